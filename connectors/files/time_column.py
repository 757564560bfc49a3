"""Which of a file's columns tell the time."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.files import dates, numbers
from connectors.timestamps import SECOND, epoch_unit
from detector.arrays import Floats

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
        if holds_dates(column):
            ranks[index] = 0 if _is_sure(name) else 1 if named or not name else 3
        elif _is_sure(name) and len(present(column)):
            ranks[index] = 0 if is_epoch(finite_values(column)) else 2
        elif named or index == 0 or (not name and index == len(names) - 1):
            values = finite_values(column)
            # An energy meter also rises, and may pass for epoch seconds, but not in even steps.
            plain = len(words(name)) == 1 and name != "T"  # which may be a temperature
            if _rises(values) and (
                (named and (is_epoch(values) or _is_even(values) or plain))
                or (is_epoch(values) and (not name or _is_even(values)))
                or (not name and _is_even(values) and not is_counter(values))
            ):
                ranks[index] = 4
    return sorted(ranks, key=ranks.__getitem__)


def stated_unit(name: str, values: Floats) -> str | None:
    """The unit that ends a name such as ``Time [ms]``, where the values' size tells none."""
    return None if is_epoch(values) else _unit_named("".join(words(name)[-1:]))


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
            parts = dates.split_moments(without_midnight(present(columns[index]))).drop_null()
            has = [numbers.matches(parts.field(name), ".").any() for name in ("date", "hour")]
            halves.setdefault((bool(has[0]), bool(has[1])), index)
    pair = [halves.get((True, False), -1), halves.get((False, True), -1)]
    return pair if -1 not in pair and found[0] in pair else [found[0]]


def _is_sure(name: str) -> bool:
    found = words(name)
    if len(found) > 1 and _unit_named(found[-1]):
        found.pop()
    return _SURE_NAME.fullmatch(" ".join(found)) is not None


def _unit_named(word: str) -> str | None:
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), None)


def present(column: pa.Array) -> pa.Array:
    return (numbers.without_missing(column) if numbers.is_text(column) else column).drop_null()


def without_midnight(text: pa.Array) -> pa.Array:
    """Spreadsheets and databases give a date the time 00:00."""
    return pc.replace_substring_regex(text, r"(\d)[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$", r"\1")


def is_compact(column: pa.Array) -> bool:
    """Whether the column starts like 20250304100000."""
    if not (numbers.is_text(column) or pa.types.is_integer(column.type)):
        return False
    return any(re.match(dates.COMPACT, str(cell)) for cell in column[:1].to_pylist())


def holds_dates(column: pa.Array) -> bool:
    if pa.types.is_temporal(column.type) or is_compact(column):
        return True
    if not numbers.is_text(column) or numbers.plain_floats(column[:20]) is not None:
        return False
    cells = present(column)[:20].to_pylist()
    return 2 * sum(map(dates.looks_like_time, cells)) > len(cells)


def decimal_mark(column: pa.Array) -> str:
    comma = r"^\s*-?(\d+,\d+|\d+(\.\d{3}){2,}|[\d.]+\.\d{3},\d+)\s*$"
    return "," if numbers.is_text(column) and numbers.matches(column, comma).any() else "."


def finite_values(column: pa.Array) -> Floats:
    values = numbers.to_floats(column, decimal_mark(column))[0]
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


def is_epoch(values: Floats) -> bool:
    """Whether the values are times from 1990 to 2100."""
    middle = float(np.median(values)) if len(values) else 0.0
    return 6.3e8 < middle * epoch_unit(middle) / SECOND < 4.1e9
