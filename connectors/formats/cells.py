"""What one field of a record is: a number, a time, a name or a quality."""

import math
import re
from datetime import date
from functools import lru_cache
from typing import Any

from connectors.quantities import looks_like_quantity
from connectors.timestamps import SECOND, epoch_unit, parse_time
from detector.errors import InputError

Record = dict[str, Any]

ABSENT: Any = object()
"""Stands for a field that is not there, or holds no number."""
_NO_VALUE = {"", "nan", "null", "none", "na", "n/a"}
_TRUTH = dict.fromkeys(("true", "yes", "on"), 1.0) | dict.fromkeys(("false", "no", "off"), 0.0)
_TIMES = ("time", "timestamp", "ts")
_SURE_TIMES = (*_TIMES, "datetime", "sourcetimestamp")
_LIKELY_TIME = re.compile(
    r"^t$|^ts(ms|us|ns)?$|time|stamp|date|epoch|(?<=ed)at$|^last(changed|seen)"
)
_PLAUSIBLE = range(946_684_800 * SECOND, 4_102_444_800 * SECOND)
"""The years 2000 to 2099: another number under a name such as ``t`` or ``uptime`` is a reading."""
_DAY, _TIME_OF_DAY = re.compile(r"\d{4}-\d\d-\d\d"), re.compile(r"\d\d?:[\d:.]+( ?[AP]M)?")
_SECONDS = ("seconds", "sec", "secs", "epochsecond", "timeinseconds")
_NANOSECONDS = ("nanos", "nanosec", "nsec", "nsecs", "nano", "offsetinnanos")
_HIDDEN_NUMBER = re.compile(r"\s*(?:[-+]?\d+(?:[.,]\d+)?\s?[^\d\s:.-]{0,8}$|[\[{].{0,200}\d)")


@lru_cache(maxsize=4096)
def plain(key: str) -> str:
    """A key without its case and separators.

    >>> plain("Source_Timestamp"), plain("@timestamp")
    ('sourcetimestamp', 'timestamp')
    """
    return re.sub(r"[-_@$ ]", "", key.lower())


def number(cell: Any) -> float | None:
    """None for a missing value, and ``ABSENT`` for what is no number."""
    if cell is None or (isinstance(cell, str) and cell.strip().lower() in _NO_VALUE):
        return None
    if isinstance(cell, str) and cell.lower() in _TRUTH:
        return _TRUTH[cell.lower()]
    try:
        return float(cell)
    except OverflowError:
        return math.inf
    except (ValueError, TypeError):
        return ABSENT


def holds_numbers(cell: Any) -> bool:
    """Whether something that is left out may have been a reading, as ``"5,9 bar"`` is."""
    waiting = [cell]
    while waiting:
        cell = waiting.pop()
        if isinstance(cell, dict | list):
            waiting += cell.values() if isinstance(cell, dict) else cell
        elif type(cell) in (int, float) or (isinstance(cell, str) and _hides_a_number(cell)):
            return True
    return False


def encodable(value: Any) -> str:
    """JSON can spell half a surrogate pair, which nothing can store or show."""
    text = str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()


def pop(record: Record, path: str) -> Any:
    """Take out the field with this dotted name; ``ABSENT`` if there is none."""
    if path in record:
        return record.pop(path)
    for place in (k for k, letter in enumerate(path) if letter == "."):
        if isinstance(inner := record.get(path[:place]), dict):
            record[path[:place]] = inner = dict(inner)
            if (found := pop(inner, path[place + 1 :])) is not ABSENT:
                return found
    return ABSENT


def time_keys(record: Record, *, trusting: bool = False) -> list[str]:
    """The keys of a record's times, the likeliest first.

    If ``trusting``, the first may be known by its name alone: it may count from any start.
    """
    keys: list[str] = []
    for key, sure in _named_like_times(tuple(record)):
        cell = time_cell(record[key])
        # "Time" may also head a time of day, which is none.
        usable = key in _TIMES or not (isinstance(cell, str) and _TIME_OF_DAY.fullmatch(cell))
        by_name = trusting and sure and usable and not keys and not isinstance(cell, dict | list)
        if by_name or _is_plausible(cell):
            keys.append(key)
    return keys


def may_be_time(key: str) -> bool:
    return _LIKELY_TIME.search(plain(key[:100])) is not None


def time_cell(cell: Any) -> Any:
    """Text or a number for `parse_time`, from the objects in which some writers put a time."""
    if isinstance(cell, date):
        return cell.isoformat()
    if not isinstance(cell, dict) or len(cell) > 2:
        return cell
    inner = {plain(key): value for key, value in cell.items()}
    seconds = next((number(inner[key]) for key in _SECONDS if key in inner), None)
    rest = next((number(inner[key]) for key in _NANOSECONDS if key in inner), 0.0)
    if isinstance(seconds, float) and isinstance(rest, float) and math.isfinite(seconds + rest):
        time = int(seconds) * SECOND + int(rest)
        return time if epoch_unit(min(time, 2**64)) == 1 else seconds + rest / SECOND
    if len(cell) == 1 and (wrapped := inner.get("date", inner.get("numberlong"))) is not None:
        return wrapped.get("$numberLong", cell) if isinstance(wrapped, dict) else wrapped
    return cell


@lru_cache(maxsize=64)
def _named_like_times(keys: tuple[str, ...]) -> list[tuple[str, bool]]:
    sure = [key for key in _TIMES if key in keys]
    sure += [key for name in _SURE_TIMES for key in keys if plain(key) == name and key not in sure]
    likely = [key for key in keys if may_be_time(key) and key not in sure]
    return [(key, key in sure) for key in sure + likely]


def _hides_a_number(text: str) -> bool:
    return bool(_HIDDEN_NUMBER.match(text)) or looks_like_quantity(text)


def _is_plausible(cell: Any) -> bool:
    # A day alone would give all of its rows one time.
    if not isinstance(cell, str | int | float) or (isinstance(cell, str) and _DAY.fullmatch(cell)):
        return False
    try:
        return parse_time(cell) in _PLAUSIBLE
    except InputError:
        return False
