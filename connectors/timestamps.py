"""One timestamp, as text or a number, to nanoseconds since 1970."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from detector.cleaning.inputs import epoch_unit as epoch_unit
from detector.errors import InputError

SECOND = 1_000_000_000
UNITS = {"s": SECOND, "ms": 1_000_000, "us": 1_000, "ns": 1}
"""Nanoseconds in each unit that an epoch time comes in."""
LATEST = 2**63 - 1
COARSE = 2**52
"""Past this many nanoseconds (52 days) a float is good to the microsecond only."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NANOSECONDS = re.compile(r"[.,]\d{6}(\d{1,3})")
_UTC_LINES = re.compile(r"(?:20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?Z\n)+", re.ASCII)
_LONGEST = 64


def parse_time(value: str | int | float) -> int:
    """Nanoseconds since 1970 of an ISO 8601 time (UTC without an offset) or an epoch number.

    >>> parse_time("1970-01-01T00:00:01.5Z"), parse_time(1.5), parse_time(1_700_000_000_033)
    (1500000000, 1500000000, 1700000000033000000)
    """
    try:
        time = _from_text(value.strip()) if isinstance(value, str) else _from_number(value)
    except (ValueError, OverflowError, TypeError):
        raise InputError(
            f"{_shown(value)} is not a time: write ISO 8601, or seconds to nanoseconds since 1970"
        ) from None
    if abs(time) > LATEST:
        raise InputError(f"the time {_shown(value)} is outside the years 1678 to 2261")
    return time


def parse_times(values: Sequence[Any]) -> list[int]:
    """`parse_time` of each, and much faster if all are written like 2026-01-01T00:00:00.5Z."""
    with suppress(TypeError, ValueError):
        lines = "\n".join(values) + "\n"
        if _UTC_LINES.fullmatch(lines) and len(bare := lines.split("Z\n")[:-1]) == len(values):
            return list(np.array(bare, "M8[ns]").view(np.int64).tolist())
    return [*map(parse_time, values)]


def _from_number(value: int | float) -> int:
    if isinstance(value, bool):
        raise TypeError
    unit = epoch_unit(value)
    if isinstance(value, int):
        return value * unit
    whole = math.floor(value)
    step = min(1000, unit) if abs(value) * unit > COARSE else 1
    return whole * unit + round((value - whole) * (unit / step)) * step


@lru_cache(maxsize=256)
def _from_text(text: str) -> int:
    """Cached, since the parts of a snapshot all carry its time."""
    if len(text) > _LONGEST:
        raise ValueError
    if ":" not in text and _NUMBER.fullmatch(text):
        return _from_number(int(text) if text.lstrip("+-").isdigit() else float(text))
    moment = datetime.fromisoformat(text.upper().removesuffix(" UTC"))
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    rest = _NANOSECONDS.search(text, 15)
    return (moment - _EPOCH) // _MICROSECOND * 1000 + (int(rest[1].ljust(3, "0")) if rest else 0)


def _shown(value: object) -> str:
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    return repr(value[:40] if isinstance(value, str) else value)[:60]
