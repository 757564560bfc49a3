"""Small phrases that the terminal and the pages share."""


def counted(number: int, noun: str) -> str:
    """
    >>> counted(0, "gap"), counted(1, "gap"), counted(1200, "gap")
    ('no gaps', '1 gap', '1,200 gaps')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}" if number else f"no {noun}s"


def duration(seconds: float, digits: int = 3) -> str:
    """
    >>> duration(0.4), duration(90), duration(86400), duration(1e8)
    ('0.4 s', '90 s', '24 h', '3.17 years')
    """
    for unit, size in (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.{digits}g}'):,.10g} {unit}"
    return f"{float(f'{seconds:.{digits}g}'):g} s"
