"""The flags that say how files are read, shared by every command that takes a recording."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

from linkwatch.settings import setting

if TYPE_CHECKING:
    from connectors.files import Recording
    from connectors.files.reader import Origin


@dataclass(frozen=True)
class ReadingSettings:
    """None stands for what the file itself shows."""

    ignore: tuple[str, ...] = setting(
        (), "Columns to leave out: comma-separated names or globs.", metavar="NAMES"
    )
    time_column: str | None = setting(
        None, "The file's column of times, or 'none'. By default found.", metavar="NAME"
    )
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d", "excel"] | None = setting(
        None, "Unit of a file's numeric times. By default from their name or size."
    )
    time_format: str | None = setting(
        None, "A strptime pattern for unusual times, such as '%Y%j %H%M%S'.", metavar="PATTERN"
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = setting(
        None, "How to read a date such as 03/04/2025."
    )
    timezone: str | None = setting(
        None, "The zone of a file's local times, such as Europe/Berlin.", metavar="ZONE"
    )
    sheet: str | None = setting(None, "A workbook's sheet. By default found.", metavar="NAME")
    delimiter: str | None = setting(
        None, "What separates cells: a character, 'tab' or 'space'.", metavar="CHARACTER"
    )
    decimal: Literal[".", ","] | None = setting(None, "The decimal mark. By default found.")
    encoding: str | None = setting(
        None, "Text encoding, such as cp1251. By default UTF-8, UTF-16 or cp1252.", metavar="NAME"
    )
    skip_rows: int | None = setting(
        None, "Lines above the table. By default found.", at_least=0, at_most=1_000_000
    )
    header_rows: int | None = setting(
        None, "Rows of names and units; 0 for none. By default found.", at_least=0, at_most=100
    )
    sensor_column: str | None = setting(
        None, "In a long table, the columns that name the sensor; or 'none'.", metavar="NAMES"
    )
    value_column: str | None = setting(
        None, "In a long table, the column that holds the value.", metavar="NAME"
    )

    def open(self, paths: Sequence["Origin"], **options: Any) -> "Recording":
        """The files as one stream; "-" is standard input. ``options`` are further `ReadOptions`."""
        from connectors.files import ReadOptions, open_recording

        return open_recording(paths, ReadOptions(**asdict(self), **options))
