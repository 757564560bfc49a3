"""What a user can say about a file, and the limits on any file."""

from dataclasses import dataclass, field

from connectors.formats.records import Fields

MAX_LINE_BYTES = 16 * 2**20
MAX_COLUMNS = 50_000
MAX_EXPANSION = 400
"""Unpacked bytes for each packed one. Measurements stay far below it, even constant ones."""
MAX_BLANK_LINES = 1_100_000
"""In a row, in packed data. A spreadsheet may export all its 1,048,576 rows, most of them empty."""
MAX_REPEATS, MAX_REPEATED_BYTES = 50_000, 8 * 2**20
"""Of any other line in packed data, or a few in turn: they cost much time for next to no input."""

NONE = "none"
"""As a time or sensor column: the file has no such column."""


@dataclass(frozen=True)
class ReadOptions:
    """How to read a recording. Whatever is None is found from the file."""

    ignore: tuple[str, ...] = ()
    """Names or globs of columns to leave out."""
    time_column: str | None = None
    time_unit: str | None = None
    """Of numeric times: s, ms, us, ns, min, h, d, or excel for a spreadsheet's serial days."""
    time_format: str | None = None
    """A ``strptime`` pattern."""
    date_order: str | None = None
    """dmy, mdy or ymd."""
    timezone: str | None = None
    """The zone of times that name none, such as Europe/Berlin."""
    sheet: str | None = None
    delimiter: str | None = None
    """One character, "tab" or "space"."""
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    header_rows: int | None = None
    sensor_column: str | None = None
    """In a long table, the column that names each row's sensor."""
    value_column: str | None = None
    fields: Fields = field(default_factory=Fields)
    """What the fields of JSON messages mean, where the columns above do not say it."""
    lateness: int | None = None
    """With ``rate``, what assembly is told where the file holds readings and not rows."""
    rate: float | None = None
