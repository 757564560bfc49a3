"""The times of JSON messages in a file, which may be written in all the ways of a table's."""

import re
from datetime import date

import pyarrow as pa

from connectors.files import dates
from connectors.files.column_clock import in_unit
from connectors.files.notes import quote
from connectors.files.options import ReadOptions
from connectors.timestamps import parse_time
from detector.arrays import NO_TIME
from detector.errors import InputError

_ZONE = re.compile(r"(?i)(z|utc|gmt|[a-z]{1,3}[sd]t|:\d\d\S* ?[+-]\d\d(:?\d\d)?)\s*$")


class CellClock:
    """Reads one time after the other; whatever the service takes, just as the service does."""

    def __init__(self, options: ReadOptions) -> None:
        self._options, self._order = options, options.date_order
        self.is_local = False
        """Whether the latest time was what a wall clock showed."""
        self.needed = bool(options.time_format or options.time_unit or options.timezone)
        """Whether it does more than the service's own reading of times."""
        self.doubt: InputError | None = None
        """Why no time can be trusted, which is more than one message's fault."""
        self._latest: tuple[object, int] = (None, NO_TIME)

    def __call__(self, cell: str | int | float | date) -> int:
        if cell != self._latest[0]:
            text = cell.isoformat() if isinstance(cell, date) else cell
            self._latest = cell, self._read(text)
            dated = isinstance(text, str) and ":" in text and not _ZONE.search(text)
            self.is_local = dated or self._options.time_unit == "excel"
        return self._latest[1]

    def _read(self, cell: str | int | float) -> int:
        options = self._options
        if not (options.time_format or options.time_unit):
            try:
                return parse_time(cell)
            except InputError:
                if not (isinstance(cell, str) and dates.looks_like_time(cell)):
                    raise
        self.needed = True
        text = pa.array([str(cell).strip().encode(errors="replace")], pa.string())
        if options.time_format:
            time = dates.parse_with_format(text, options.time_format)[0]
        elif options.time_unit:
            time = in_unit(text, options.time_unit, ".")[0]
        else:
            time = dates.parse_moments(text, self._find_order(text))[0]
        if time == NO_TIME:
            raise InputError(f"{quote(cell)} is not a time: see --time-format and --time-unit")
        return int(time)

    def _find_order(self, text: pa.Array) -> str:
        try:
            self._order = self._order or dates.find_order([text])
        except InputError as error:
            self.doubt = error
            raise
        return self._order
