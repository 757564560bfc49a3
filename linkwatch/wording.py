"""Small phrases that the terminal and the pages share."""


def counted(number: int, noun: str) -> str:
    """
    >>> counted(0, "gap"), counted(1, "gap"), counted(1200, "gap")
    ('no gaps', '1 gap', '1,200 gaps')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}" if number else f"no {noun}s"
