"""Which readings belong to one row, learned from a feed's first timestamps."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering.cadence import nearest_whole
from connectors.timestamps import SECOND
from detector.arrays import Ints

_READINGS, _STAMPS = 32, 6
"""One sensor's first readings and distinct stamps that settle the framing."""
_SPARE_ROWS = 1.2
_LONGEST_HOLE = 10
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

    def is_like(self, other: "Framing") -> bool:
        kinds = [(one.regular, one.coarse, one.origin is None) for one in (self, other)]
        near = math.isclose(self.step, other.step, rel_tol=0.2) or not self.regular
        return kinds[0] == kinds[1] and near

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
    # By distinct stamps, since a clock may be stuck.
    readings = max(series.values(), key=lambda own: len({t for t, _ in own}), default=set())
    times = np.unique([time for time, _ in readings])
    if not now and (len(readings) < _READINGS or len(times) < _STAMPS):
        return None
    coarse = len(readings) >= len(times) * 4 / 3
    if len(times) < _STAMPS:
        return Framing(coarse=coarse)
    step, regular = _usual_step(times)
    if coarse:
        return Framing(step, coarse=True)
    framing = Framing(SECOND / rate, True) if rate else Framing(step, regular)
    stamps = np.unique([part.time for part in parts if times[0] <= part.time <= times[-1]])
    # The sensor may have holes that others fill, so its own steps are counted, not its readings.
    steps = np.clip(np.round(np.diff(times) / framing.step), 1, _LONGEST_HOLE).sum()
    if not framing.regular or _count_rows(stamps, framing.tolerance) <= _SPARE_ROWS * (steps + 1):
        return framing
    step = SECOND / (rate or nearest_whole(SECOND / step, _NEARLY_WHOLE))
    # The slots' edges go where the fewest stamps fall.
    start = int(times[len(times) // 2])
    phases = np.sort((stamps - start) % step)
    gaps = np.diff(phases, append=phases[0] + step)
    return Framing(step, True, False, start + round(phases[gaps.argmax()] + gaps.max() / 2))


def _usual_step(times: Ints) -> tuple[float, bool]:
    """The step between distinct stamps that may have holes, and whether they keep to it."""
    steps = np.diff(times).astype(float)
    shortest = np.median(steps[steps < 1.5 * np.quantile(steps, 0.25)])
    spans = np.maximum(np.round(steps / shortest), 1)
    fitting = (np.abs(steps / shortest - spans) <= 0.25) & (spans <= _LONGEST_HOLE)
    if fitting.mean() < 0.75:
        return float(np.median(steps)), False
    return float(steps[fitting].sum() / spans[fitting].sum()), True


def _count_rows(stamps: Ints, tolerance: int) -> int:
    count, end = 0, -math.inf
    for stamp in stamps.tolist():
        if stamp > end:
            count, end = count + 1, stamp + tolerance
    return count
