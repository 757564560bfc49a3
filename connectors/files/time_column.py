"""A file's time column: finding it and reading it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.files import dates, numbers
from connectors.files.notes import Notes, quote
from connectors.files.options import ReadOptions
from connectors.timestamps import COARSE, LATEST, SECOND, UNITS, epoch_unit
from detector.arrays import NO_TIME, Floats, Ints
from detector.errors import InputError

TIME_UNITS = UNITS | {"min": 60 * SECOND, "h": 3600 * SECOND, "d": dates.DAY, "excel": dates.DAY}
_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "us|[µμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "days?",
}
_SURE_NAME = re.compile(r"(date ?)?time( ?stamp)?( utc)?|date|zeit(stempel)?|datum")
_TIME_WORDS = {"time", "timestamp", "datetime", "date", "ts", "epoch", "unix", "elapsed", "zeit"}
_TIME_NAMES = {"t", "utc", "soc", "sec", "secs", "seconds", "temps", "tiempo", "tempo"}
_EXCEL_1970 = 25_569
_LOGGING_MINUTES = np.array([2, 5, 10, 15, 20, 30, 60])


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_time_name(name: str) -> bool:
    found = words(name)
    if len(found) > 1 and _unit_named(found[-1]):
        found.pop()
    return bool(_TIME_WORDS.intersection(found)) or " ".join(found) in _TIME_NAMES or _is_sure(name)


def find_time_columns(names: Sequence[str], columns: Sequence[pa.Array]) -> list[int]:
    """Every column that tells the time, the likeliest first."""
    ranks = {}
    for index, (name, column) in enumerate(zip(names, columns, strict=True)):
        named = is_time_name(name)
        if _holds_dates(column):
            ranks[index] = 0 if _is_sure(name) else 1 if named or not name else 3
        elif _is_sure(name) and len(_present(column)):
            ranks[index] = 0 if _is_epoch(_values(column)) else 2
        elif named or index == 0 or (not name and index == len(names) - 1):
            values = _values(column)
            # An energy meter also rises, and may pass for epoch seconds, but not in even steps.
            plain = len(words(name)) == 1 and name != "T"  # which may be a temperature
            if _rises(values) and (
                (named and (_is_epoch(values) or _is_even(values) or plain))
                or (_is_epoch(values) and (not name or _is_even(values)))
                or (not name and _is_even(values) and not is_counter(values))
            ):
                ranks[index] = 4
    return sorted(ranks, key=ranks.__getitem__)


def stated_unit(name: str, values: Floats) -> str | None:
    """The unit that ends a name such as ``Time [ms]``, where the values' size tells none."""
    return None if _is_epoch(values) else _unit_named("".join(words(name)[-1:]))


def is_counter(values: Floats) -> bool:
    return len(values) > 2 and values[0] < 1e8 and bool((np.diff(values) == 1).mean() > 0.9)


def is_row_names(values: Floats) -> bool:
    """Whether these are row numbers, of which a filter may have taken many."""
    rising = len(values) > 2 and 0 <= values[0] < 1e8 and (np.diff(values) > 0).all()
    return bool(rising and (values % 1 == 0).all())


def date_and_time_of_day(found: Sequence[int], columns: Sequence[pa.Array]) -> list[int]:
    """The first of the ``found`` columns, with its other half if date and time stand apart."""
    halves: dict[tuple[bool, bool], int] = {}
    for index in found if len(found) > 1 else ():
        if numbers.is_text(columns[index]):
            parts = dates.split_moments(_without_midnight(_present(columns[index]))).drop_null()
            has = [numbers.matches(parts.field(name), ".").any() for name in ("date", "hour")]
            halves.setdefault((bool(has[0]), bool(has[1])), index)
    pair = [halves.get((True, False), -1), halves.get((False, True), -1)]
    return pair if -1 not in pair and found[0] in pair else [found[0]]


def in_unit(cells: pa.Array, name: str, decimal: str) -> Ints:
    """Nanoseconds of numbers in one of the `TIME_UNITS`."""
    unit = TIME_UNITS[name]
    if name == "excel":
        days = numbers.to_floats(cells, decimal)[0] - _EXCEL_1970
        return _from_floats(np.round(days * 86_400_000), UNITS["ms"])
    if (whole := _integers(cells)) is not None:
        return np.where((whole != NO_TIME) & (abs(whole) <= LATEST // unit), whole * unit, NO_TIME)
    return _from_floats(numbers.to_floats(cells, decimal)[0], unit)


class Clock:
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
        self._decimal = options.decimal or _decimal_mark(cells)
        if options.time_format or pa.types.is_temporal(cells.type):
            pass
        elif _holds_dates(cells) and not options.time_unit:

            def ahead() -> Iterator[pa.Array]:
                yield from map(self._cells, read_ahead())

            self._order = options.date_order or dates.find_order(chain([cells], ahead()))
        else:
            self._unit = options.time_unit or self._find_unit(_values(cells), unit)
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
        parts = dates.split_moments(_present(cells)[:20].cast(pa.string())).drop_null().to_pylist()
        return not any(part["zone"] or part["offset"] for part in parts)

    def _cells(self, columns: Sequence[pa.Array]) -> pa.Array:
        cells = [columns[index] for index in self.columns]
        if len(cells) == 2:
            day, hour = map(pc.utf8_trim_whitespace, cells)
            return pc.binary_join_element_wise(_without_midnight(day), hour, " ")
        if self._options.time_format or _is_compact(cells[0]):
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
        if not _is_epoch(values) and abs(middle) < 1e11:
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


def _is_sure(name: str) -> bool:
    found = words(name)
    if len(found) > 1 and _unit_named(found[-1]):
        found.pop()
    return _SURE_NAME.fullmatch(" ".join(found)) is not None


def _unit_named(word: str) -> str | None:
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), None)


def _present(column: pa.Array) -> pa.Array:
    return (numbers.without_missing(column) if numbers.is_text(column) else column).drop_null()


def _without_midnight(text: pa.Array) -> pa.Array:
    """Spreadsheets and databases give a date the time 00:00."""
    return pc.replace_substring_regex(text, r"(\d)[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$", r"\1")


def _is_compact(column: pa.Array) -> bool:
    """Whether the column starts like 20250304100000."""
    if not (numbers.is_text(column) or pa.types.is_integer(column.type)):
        return False
    return any(re.match(dates.COMPACT, str(cell)) for cell in column[:1].to_pylist())


def _holds_dates(column: pa.Array) -> bool:
    if pa.types.is_temporal(column.type) or _is_compact(column):
        return True
    if not numbers.is_text(column) or numbers.plain_floats(column[:20]) is not None:
        return False
    cells = _present(column)[:20].to_pylist()
    return 2 * sum(map(dates.looks_like_time, cells)) > len(cells)


def _decimal_mark(column: pa.Array) -> str:
    comma = r"^\s*-?(\d+,\d+|\d+(\.\d{3}){2,}|[\d.]+\.\d{3},\d+)\s*$"
    return "," if numbers.is_text(column) and numbers.matches(column, comma).any() else "."


def _values(column: pa.Array) -> Floats:
    values = numbers.to_floats(column, _decimal_mark(column))[0]
    return values[abs(values) < 1e19]


def _rises(values: Floats) -> bool:
    """Or falls: some exports put the newest row first."""
    steps = np.diff(values)
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(max(up, down) > 9 * min(up, down) and max(up, down) > 1)


def _is_even(values: Floats) -> bool:
    steps = np.diff(values)
    steps = steps[steps != 0]
    return len(steps) > 3 and bool((abs(steps / np.median(steps) - 1) < 0.15).mean() > 0.9)


def _is_epoch(values: Floats) -> bool:
    """Whether the values are times from 1990 to 2100."""
    middle = float(np.median(values)) if len(values) else 0.0
    return 6.3e8 < middle * epoch_unit(middle) / SECOND < 4.1e9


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
