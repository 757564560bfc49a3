"""Which readings belong to one row, learned from a feed's first timestamps."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering.cadence import Cadence, rate_hz
from connectors.timestamps import SECOND
from detector.arrays import Ints

_READINGS, _STAMPS = 32, 6
"""One sensor's first readings and distinct stamps that settle the framing."""
_SPARE_ROWS = 1.2
_NEARLY_WHOLE = 0.02


class Framing(NamedTuple):
    step: float = 0.0
    """The usual nanoseconds between two stamps of a sensor; 0 if unknown."""
    regular: bool = False
    coarse: bool = False
    """Whether a sensor has several readings under one stamp, which are then consecutive rows."""
    origin: int | None = None
    """Where a slot begins, if the devices keep their own time and are put into slots."""

    @property
    def tolerance(self) -> int:
        """How far apart the stamps of one row may lie."""
        return int(0.45 * self.step) if self.regular and self.origin is None else 0

    def slot(self, time: int) -> int:
        """The stamp of the row that a reading at this time is for."""
        if self.origin is None:
            return time
        return self.origin + round(math.floor((time - self.origin) / self.step) * self.step)


def learn_framing(
    parts: Sequence[Snapshot], lateness: int, rate: float | None, *, now: bool = False
) -> Framing | None:
    """None while more readings are needed, unless the answer is wanted ``now``."""
    # A median, since one of the stamps may be wild.
    latest = sorted(part.time for part in parts[-9:])
    until = math.inf if now else latest[len(latest) // 2] - lateness
    series: defaultdict[str, set[tuple[int, str]]] = defaultdict(set)
    for part in parts:
        if part.time < until:
            for name, value in zip(part.sensors, part.values, strict=True):
                # A set, since a message that was sent twice is no second reading.
                series[name].add((part.time, str(value)))
    readings = max(series.values(), key=len, default=set())
    times = np.unique([time for time, _ in readings])
    if not now and (len(readings) < _READINGS or len(times) < _STAMPS):
        return None
    if len(times) < 4:
        return Framing(coarse=len(readings) > len(times))
    cadence = Cadence.of(times)
    if len(readings) >= len(times) * 4 / 3:
        return Framing(cadence.step, coarse=True)
    framing = Framing(SECOND / rate if rate else cadence.step, cadence.regular or bool(rate))
    stamps = np.unique([part.time for part in parts if times[0] <= part.time <= times[-1]])
    if _count_rows(stamps, framing.tolerance) <= _SPARE_ROWS * len(times):
        return framing
    step = SECOND / (rate or _nearest_whole(rate_hz(times) or SECOND / cadence.step))
    # The slots' edges go where the fewest stamps fall.
    start = int(times[len(times) // 2])
    phases = np.sort((stamps - start) % step)
    gaps = np.diff(phases, append=phases[0] + step)
    return Framing(step, True, False, start + round(phases[gaps.argmax()] + gaps.max() / 2))


def _count_rows(stamps: Ints, tolerance: int) -> int:
    count, end = 0, -math.inf
    for stamp in stamps.tolist():
        if stamp > end:
            count, end = count + 1, stamp + tolerance
    return count


def _nearest_whole(rate: float) -> float:
    """Feeds run at whole rates or whole periods, and jitter hides that in a few readings."""
    whole = float(round(rate)) if rate >= 1 else 1 / round(1 / rate)
    return whole if abs(whole - rate) < _NEARLY_WHOLE * rate else rate
