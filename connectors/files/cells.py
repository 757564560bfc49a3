"""Rows of typed cells as a text table, so that its header, numbers and times are found one way."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time, timedelta
from itertools import chain, islice

from connectors.files.tables import check_width

DELIMITER = "\t"
_ROWS_FOR_THE_WIDTH = 200
_CELLS_A_PIECE = 2**16
_BLANKS = str.maketrans("\t\r\n", "   ")


def as_text(rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    """Pieces of whole lines. A row that ends early is filled up with empty cells."""
    lines = map(_line, rows)
    first = list(islice(lines, _ROWS_FOR_THE_WIDTH))
    width = max((line.count(DELIMITER) for line in first), default=0)
    check_width(width)
    padded = (line + DELIMITER * (width - line.count(DELIMITER)) for line in chain(first, lines))
    while piece := list(islice(padded, _CELLS_A_PIECE // (width + 1) + 1)):
        yield "\n".join([*piece, ""]).encode(errors="replace")


def _line(row: Sequence[object]) -> str:
    return DELIMITER.join(map(_cell, row)).rstrip(DELIMITER)


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return repr(value)
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    text = str(value).translate(_BLANKS)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
