"""The times in a file's time column, as nanoseconds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.files import dates, numbers
from connectors.files.notes import Notes, quote
from connectors.files.options import ReadOptions
from connectors.files.time_column import (
    decimal_mark,
    finite_values,
    holds_dates,
    is_compact,
    is_epoch,
    present,
    stated_unit,
    without_midnight,
    words,
)
from connectors.timestamps import COARSE, LATEST, SECOND, UNITS, epoch_unit
from detector.arrays import NO_TIME, Floats, Ints
from detector.errors import InputError

TIME_UNITS = UNITS | {"min": 60 * SECOND, "h": 3600 * SECOND, "d": dates.DAY, "excel": dates.DAY}
_EXCEL_1970 = 25_569
_LOGGING_MINUTES = np.array([2, 5, 10, 15, 20, 30, 60])


class ColumnClock:
    """Reads the times of a file's chunks, in order, in the one way that its sample shows."""

    def __init__(
        self,
        columns: Sequence[int],
        name: str,
        unit: str,
        sample: Sequence[pa.Array],
        options: ReadOptions,
        notes: Notes,
        read_ahead: Callable[[], Iterable[Sequence[pa.Array]]],
    ) -> None:
        self.columns, self.name = columns, name
        self._options, self._notes = options, notes
        self._unit: str | None = None
        self._order = "ymd"
        self._previous: int | None = None
        cells = self._cells(sample)
        self._decimal = options.decimal or decimal_mark(cells)
        if options.time_format or pa.types.is_temporal(cells.type):
            pass
        elif holds_dates(cells) and not options.time_unit:

            def ahead() -> Iterator[pa.Array]:
                yield from map(self._cells, read_ahead())

            self._order = options.date_order or dates.find_order(chain([cells], ahead()))
        else:
            self._unit = options.time_unit or self._find_unit(finite_values(cells), unit)
        times = self._parse(cells)
        self._check(cells, times, at_least=1)
        known = times[times != NO_TIME]
        steps = np.diff(known)
        self.first = int(known[0]) if len(known) else None
        self.runs_backwards = bool((steps < 0).sum() > max(1, 9 * (steps > 0).sum()))
        self.distinct_share = len(np.unique(known)) / max(len(known), 1)
        self._of_day = self._unit is None and self.first is not None and 0 <= self.first < dates.DAY
        self.is_local = not self._of_day and self._names_no_zone(cells)
        """Whether the times are what a wall clock showed."""
        if options.timezone and not self.is_local:
            notes.add(f"--timezone is not used: column {quote(name)} holds no local times.")

    def read(self, columns: Sequence[pa.Array]) -> Ints:
        cells = self._cells(columns)
        times = self._parse(cells)
        if (unknown := times == NO_TIME).any():
            self._check(cells, times, at_least=100)
            cell = cells.slice(int(unknown.argmax()), 1).cast(pa.string())[0].as_py() or ""
            self._notes.fault(
                "rows have no readable time",
                f"{quote(cell)} in column {quote(self.name)} is not a time: that row has none.",
                int(unknown.sum()),
            )
        return self._past_midnight(times) if self._of_day and not self.runs_backwards else times

    def _names_no_zone(self, cells: pa.Array) -> bool:
        if self._options.time_format:
            return "%z" not in self._options.time_format
        if pa.types.is_temporal(cells.type):
            return pa.types.is_timestamp(cells.type) and cells.type.tz is None
        if self._unit is not None:
            return self._unit == "excel"
        parts = dates.split_moments(present(cells)[:20].cast(pa.string())).drop_null().to_pylist()
        return not any(part["zone"] or part["offset"] for part in parts)

    def _cells(self, columns: Sequence[pa.Array]) -> pa.Array:
        cells = [columns[index] for index in self.columns]
        if len(cells) == 2:
            day, hour = map(pc.utf8_trim_whitespace, cells)
            return pc.binary_join_element_wise(without_midnight(day), hour, " ")
        if self._options.time_format or is_compact(cells[0]):
            cells[0] = cells[0].cast(pa.string())
        return pc.utf8_trim_whitespace(cells[0]) if numbers.is_text(cells[0]) else cells[0]

    def _parse(self, cells: pa.Array) -> Ints:
        if self._options.time_format:
            return dates.parse_with_format(cells, self._options.time_format)
        if pa.types.is_temporal(cells.type):
            return _from_temporal(cells)
        if self._unit is None:
            return dates.parse_moments(cells.cast(pa.string()), self._order)
        return in_unit(cells, self._unit, self._decimal)

    def _find_unit(self, values: Floats, unit: str) -> str:
        if not len(values):
            return "s"
        middle = float(np.median(values))
        if stated := stated_unit("".join(words(unit)), values) or stated_unit(self.name, values):
            return stated
        steps = abs(np.diff(values))
        if 32_874 < middle < 62_094 and steps.any():  # 1990 to 2070 as a spreadsheet counts
            minutes = float(np.median(steps[steps > 0])) * 1440
            usual = np.isclose(minutes, _LOGGING_MINUTES, rtol=1e-3).any()
            if minutes < 1.4 or usual or "date" in self.name.lower():
                raise InputError(
                    f"the time {values[0]} in column {quote(self.name)} may be a spreadsheet's "
                    "serial date or seconds: give --time-unit excel or --time-unit s"
                )
        if not is_epoch(values) and abs(middle) < 1e11:
            self._notes.add(
                f"Column {quote(self.name)} was read as seconds; --time-unit gives another unit."
            )
        return next(name for name, size in UNITS.items() if size == epoch_unit(middle))

    def _check(self, cells: pa.Array, times: Ints, at_least: int) -> None:
        given = numbers.without_missing(cells) if numbers.is_text(cells) else cells
        bad = (times == NO_TIME) & ~numbers.flags(given.is_null(nan_is_null=True))
        if bad.sum() >= at_least and bad.mean() > 0.5:
            cell = cells.slice(int(bad.argmax()), 1).cast(pa.string())[0]
            raise InputError(
                f"{quote(cell)} in column {quote(self.name)} cannot be read as a time: give "
                "--time-format, --time-unit or --date-order, or another --time-column (or none)"
            )

    def _past_midnight(self, times: Ints) -> Ints:
        """Times of day without a date start again every night."""
        times = times.copy()
        known = times != NO_TIME
        if known.any():
            clock = times[known]
            before = clock[0] if self._previous is None else self._previous
            nights = -np.round(np.diff(clock, prepend=before) / dates.DAY).astype(np.int64)
            times[known] = clock + np.cumsum(nights) * dates.DAY
            self._previous = int(times[known][-1])
        return times


def in_unit(cells: pa.Array, name: str, decimal: str) -> Ints:
    """Nanoseconds of numbers in one of the `TIME_UNITS`."""
    unit = TIME_UNITS[name]
    if name == "excel":
        days = numbers.to_floats(cells, decimal)[0] - _EXCEL_1970
        return _from_floats(np.round(days * 86_400_000), UNITS["ms"])
    if (whole := _integers(cells)) is not None:
        return np.where((whole != NO_TIME) & (abs(whole) <= LATEST // unit), whole * unit, NO_TIME)
    return _from_floats(numbers.to_floats(cells, decimal)[0], unit)


def _integers(cells: pa.Array) -> Ints | None:
    """Nanosecond counts have more digits than a float holds."""
    if numbers.is_text(cells):
        if numbers.matches(cells, r"^[+-]?\d+[ '’\xa0\x{202f}]\d|^[+-]?\d*[.,]|\d[eE]").any():
            return None
        cells = pc.if_else(numbers.matches(cells, r"^-?[0-8]?\d{1,18}$"), cells, None)
    elif not pa.types.is_signed_integer(cells.type) and cells.type != pa.uint64():
        return None
    return cells.cast(pa.int64(), safe=False).fill_null(NO_TIME).to_numpy()


def _from_floats(values: Floats, unit: int) -> Ints:
    """As ``parse_time`` does it, so that a file and a message agree to the nanosecond."""
    valid = abs(values) < LATEST / unit - 2
    values = np.where(valid, values, 0.0)
    whole = np.floor(values)
    step = np.where(abs(values) * unit > COARSE, min(1000, unit), 1)
    rest = np.round((values - whole) * (unit / step)).astype(np.int64) * step
    return np.where(valid, whole.astype(np.int64) * unit + rest, NO_TIME)


def _from_temporal(cells: pa.Array) -> Ints:
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    unit = UNITS[cells.type.unit]
    raw = cells.view(pa.int64() if cells.type.bit_width == 64 else pa.int32())
    whole = raw.cast(pa.int64()).fill_null(NO_TIME).to_numpy()
    return np.where((whole != NO_TIME) & (abs(whole) <= LATEST // unit), whole * unit, NO_TIME)
