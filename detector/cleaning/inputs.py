"""Checks of what a caller hands to a detector."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import NO_TIME, Floats, Ints
from detector.errors import InputError


def sensor_names(sensors: Iterable[str]) -> tuple[str, ...]:
    if isinstance(sensors, str) or not isinstance(sensors, Iterable):
        raise InputError(f"sensors must be a list of names, not {sensors!r}")
    names = tuple(map(str, sensors))
    if not names:
        raise InputError("a detector needs at least one sensor")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"the sensor name {name!r} stands {count} times")
    return names


def natural_order(names: Sequence[str]) -> Ints:
    """Indices that sort names as people do, s2 before s10."""

    def key(index: int) -> tuple[str, str]:
        return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), names[index]), names[index]

    return np.array(sorted(range(len(names)), key=key))


def as_rows(rows: ArrayLike, n_sensors: int) -> Floats:
    try:
        values = np.asarray(rows, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"rows must hold numbers: {error}") from error
    if values.ndim == 1:
        values = values[None] if len(values) else values.reshape(0, n_sensors)
    if values.ndim != 2 or values.shape[1] != n_sensors:
        raise InputError(
            f"rows must have the shape (n, {n_sensors}) or ({n_sensors},), not {np.shape(rows)}"
        )
    return values


def as_times(times: Any, count: int) -> Ints:
    """Nanoseconds from datetimes, ISO strings, float seconds or integer nanoseconds."""
    if times is None:
        return np.full(count, NO_TIME)
    given = np.atleast_1d(times)
    if given.shape != (count,):
        raise InputError(f"{count} rows need {count} times, not an array of shape {given.shape}")
    if given.dtype.kind in "iu":
        return given.astype(np.int64)
    if given.dtype.kind == "f":
        known = np.abs(given) < 9e9
        if not (known | np.isnan(given)).all():
            raise InputError("float times are seconds since 1970, and these lie past the year 2250")
        micros = np.round(np.where(known, given, 0) * 1e6).astype(np.int64)
        return np.where(known, micros * 1000, NO_TIME)
    try:
        if given.dtype.kind != "M":
            given = np.array([_naive_utc(time) for time in given.tolist()], "datetime64[ns]")
        return given.astype("datetime64[ns]").astype(np.int64)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot read the times: {error}") from error


def epoch_unit(value: float) -> int:
    """Nanoseconds in the unit that an epoch time of this size has; right from 1974 onwards."""
    size = abs(value)
    return 10**9 if size < 1e11 else 10**6 if size < 1e14 else 10**3 if size < 1e17 else 1


def _naive_utc(time: Any) -> Any:
    if time != time:  # NaN and pandas' NaT
        return None
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    if isinstance(time, datetime) and time.tzinfo:
        return time.astimezone(UTC).replace(tzinfo=None)
    return time
