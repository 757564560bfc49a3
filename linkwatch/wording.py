"""Small phrases that the terminal and the pages share."""


def counted(number: int, noun: str) -> str:
    """
    >>> counted(0, "gap"), counted(1, "gap"), counted(1200, "gap")
    ('no gaps', '1 gap', '1,200 gaps')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}" if number else f"no {noun}s"


def pace(rate: float) -> str:
    """
    >>> pace(29.97), pace(1), pace(1 / 3600)
    ('29.97 rows a second', 'a row every 1 s', 'a row every 60 min')
    """
    return (
        f"{float(f'{rate:.4g}'):,.10g} rows a second"
        if rate > 1
        else f"a row every {duration(1 / rate)}"
    )


def duration(seconds: float, digits: int = 3) -> str:
    """
    >>> duration(0.4), duration(90), duration(86400), duration(1e8)
    ('0.4 s', '90 s', '24 h', '3.17 years')
    """
    for unit, size in (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.{digits}g}'):,.10g} {unit}"
    return f"{float(f'{seconds:.{digits}g}'):g} s"
