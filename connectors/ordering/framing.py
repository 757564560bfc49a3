"""Which readings belong to one row, learned from a sample of a feed's timestamps."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering.cadence import LONGEST_HOLE, nearest_whole, usual_step
from connectors.ordering.parts import digest
from connectors.timestamps import SECOND
from detector.arrays import Ints

_READINGS, _STAMPS = 32, 6
"""The readings and distinct stamps of the fastest sensor that settle the framing."""
_NEAR = 0.45
"""Stamps that are less than half a step apart cannot be those of two rows."""
_SPARE_ROWS = 1.2
"""Shared stamps may give this many rows for each step of the fastest sensor."""
_NEARLY_WHOLE = 0.02
_THINNEST_SCAN = 1 / 32
"""Stamps on a grid are a scan's, and not just rounded, if one sensor is in this share of them."""
_WORTH_JOINING = 0.75
"""Rows that came as whole ones are joined only if no more than this share of them is left."""


class Framing(NamedTuple):
    step: float = 0.0
    """The usual nanoseconds between two rows' stamps; 0 if unknown."""
    regular: bool = False
    """Whether the next stamp can be foreseen."""
    coarse: bool = False
    """Whether a sensor has several readings under one stamp, which are then consecutive rows."""
    joined: bool = False
    """Whether a row comes in several parts."""
    tolerance: int = 0
    """How long after a row's stamp its last reading may be stamped."""
    origin: int | None = None
    """The stamp of one slot, if the devices keep their own time and are put into slots."""

    def is_like(self, other: "Framing") -> bool:
        kinds = [(f.regular, f.coarse, f.joined, f.origin is None) for f in (self, other)]
        # The typical step of an irregular feed varies widely from sample to sample.
        within = 0.2 if self.regular else 0.75
        return kinds[0] == kinds[1] and math.isclose(self.step, other.step, rel_tol=within)

    def slot(self, time: int) -> int:
        """The stamp of the row that a reading at this time is for."""
        if self.origin is None:
            return time
        steps = math.ceil((time - self.origin - self.tolerance) / self.step)
        return self.origin + round(steps * self.step)


def learn_framing(
    parts: Sequence[Snapshot], lateness: int, rate: float | None, *, join: bool | None, coarse: bool
) -> tuple[Framing, bool]:
    """The framing, and whether the sample is large enough to be sure of it.

    With ``join`` None, parts are joined if their sensors take turns. Unless stamps are known to be
    ``coarse``, a reading that repeats another is taken for a message that was sent twice.
    """
    if join or (join is None and _take_turns(parts)):
        # The newest rows may still lack parts. A median, since one of the stamps may be wild.
        latest = sorted(part.time for part in parts[-9:])
        settled = [part for part in parts if part.time < latest[len(latest) // 2] - lateness]
        times, readings = _fastest(settled, coarse)
        sure = readings >= _READINGS and len(times) >= _STAMPS
        if not sure:
            times, readings = _fastest(parts, coarse)
        stamps = np.array([part.time for part in parts], np.int64)
        framing, share = _of_parts(_of_series(times, readings), times, stamps, rate)
        if join or share <= _WORTH_JOINING:
            return framing._replace(joined=True), sure
        if not sure:
            return Framing(), False
    times = np.unique([part.time for part in parts])
    repeats = len(times) < len(parts) and not coarse
    rows = len({(part.time, digest(part)) for part in parts} if repeats else parts)
    return _of_series(times, rows), len(parts) >= _READINGS and len(times) >= _STAMPS


def _take_turns(parts: Sequence[Snapshot]) -> bool:
    """Whether a part holds, on average, no more than half of the sensors."""
    sensors = set().union(*{part.sensors for part in parts})
    return 0 < 2 * sum(len(part.sensors) for part in parts) <= len(sensors) * len(parts)


def _fastest(parts: Sequence[Snapshot], coarse: bool) -> tuple[Ints, int]:
    """The distinct stamps of the sensor that has most of them, and how many readings it has."""
    series: defaultdict[str, list[tuple[int, float | None]]] = defaultdict(list)
    for part in parts:
        for name, value in zip(part.sensors, part.values, strict=True):
            series[name].append((part.time, value if value == value else None))
    readings = max(series.values(), key=lambda own: len(dict(own)), default=[])
    times = np.unique(np.array([time for time, _ in readings], np.int64))
    return times, len(readings if coarse else set(readings))


def _of_series(times: Ints, readings: int) -> Framing:
    coarse = readings >= max(len(times), 1) * 4 / 3
    return Framing(*usual_step(times), coarse) if len(times) >= _STAMPS else Framing(coarse=coarse)


def _of_parts(own: Framing, times: Ints, stamps: Ints, rate: float | None) -> tuple[Framing, float]:
    """From the fastest sensor's framing and ``times``, and the ``stamps`` of all parts.

    Also returns the number of rows for each part.
    """
    if not own.step and len(stamps) * _THINNEST_SCAN > _STAMPS * max(len(times), 1):
        # Very many sensors have each had too few readings: a row for each would be all but empty.
        first, last = np.quantile(stamps.astype(float), [0.25, 0.75])
        step = 2 * float(last - first) / max(len(times), 1)
        if step and len(np.unique(stamps)) > _READINGS:
            return Framing(step, tolerance=int(step / 2)), len(times) / len(stamps)
    if own.coarse or not own.step:
        return own._replace(regular=False), len(np.unique(stamps)) / len(stamps)
    within = stamps[(times[0] <= stamps) & (stamps <= times[-1])]
    distinct = np.unique(within)
    if rate:
        own = Framing(SECOND / rate, True)
    if not own.regular:
        if len(distinct) <= _SPARE_ROWS * len(times):
            return own, len(distinct) / len(within)
        scan, on_grid = usual_step(distinct)
        if on_grid and len(times) >= _THINNEST_SCAN * len(distinct):
            # Report by exception: a row for each scan in which a sensor has reported.
            return Framing(own.step, tolerance=int(_NEAR * scan)), len(distinct) / len(within)
        tolerance = int(np.quantile(np.diff(times.astype(float)), 0.25))
        return own._replace(tolerance=tolerance), _count_rows(distinct, tolerance) / len(within)
    tolerance = int(_NEAR * own.step)
    # The sensor may have holes that others fill, so its own steps are counted, not its readings.
    spans = np.round(np.diff(times.astype(float)) / own.step)
    steps = np.clip(spans, 1, LONGEST_HOLE).sum() + 1
    if (rows := _count_rows(distinct, tolerance)) <= _SPARE_ROWS * steps:
        return own._replace(tolerance=tolerance), rows / len(within)
    step = SECOND / (rate or nearest_whole(SECOND / own.step, _NEARLY_WHOLE))
    # The slots' edges go where the fewest stamps fall.
    start = int(times[len(times) // 2])
    phases = np.sort((distinct - start) % step)
    gaps = np.diff(phases, append=phases[0] + step)
    origin = start + round(phases[gaps.argmax()])
    return Framing(step, True, tolerance=int(gaps.max() / 2), origin=origin), steps / len(within)


def _count_rows(stamps: Ints, tolerance: int) -> int:
    count, end = 0, -math.inf
    for stamp in stamps.tolist():
        if stamp > end:
            count, end = count + 1, stamp + tolerance
    return count
