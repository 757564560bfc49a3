"""A feed's rhythm, read from its timestamps."""

from typing import NamedTuple

import numpy as np

from detector.arrays import NO_TIME, Ints

_PROBE_ROWS, _PROBE_STAMPS, _PROBE_SPAN = 32, 4, 10e9
MOST_PROBE_ROWS = 4096


class Cadence(NamedTuple):
    step: int = 0
    """The usual nanoseconds between two different stamps; 0 while unknown."""
    regular: bool = False
    """Whether the next stamp can be foreseen."""
    coarse: bool = False
    """Whether rows share stamps as a rule, as whole seconds do at 30 frames/s."""

    @classmethod
    def of(cls, times: Ints) -> "Cadence":
        steps = np.diff((times - times[0]).astype(float))
        coarse = bool(np.mean(steps == 0) >= 0.25)
        forward = steps[steps > 0]
        if len(forward) < 3:
            return cls(coarse=coarse)
        usual = float(np.median(forward))
        steady = np.mean(np.abs(forward - usual) <= usual / 4) >= 0.75
        return cls(round(usual), bool(steady and forward.min() > usual / 2), coarse)


def rows_for_rate(times: Ints) -> int | None:
    """How many of a stream's first rows settle its rate; None if it takes more than these."""
    first = times[:MOST_PROBE_ROWS]
    timed = first != NO_TIME
    if len(first) >= _PROBE_ROWS and not timed[:_PROBE_ROWS].any():
        return _PROBE_ROWS
    rows = np.flatnonzero(timed)
    steps = np.maximum(np.diff(first[rows].astype(float)), 0)
    # Capped, so that one gap or wild stamp does not end the probe.
    span = np.cumsum(np.minimum(steps, _PROBE_SPAN / 10))
    enough = (rows[1:] >= _PROBE_ROWS) & (np.cumsum(steps > 0) >= _PROBE_STAMPS)
    ends = rows[1:][enough & (span >= _PROBE_SPAN)]
    if len(ends):
        return int(ends[0]) + 1
    return MOST_PROBE_ROWS if len(first) == MOST_PROBE_ROWS else None


def rate_hz(times: Ints) -> float | None:
    """Rows a second, not counting gaps. None if the stamps do not tell.

    >>> rate_hz(np.arange(7, 400) // 30 * 10**9)
    30.0
    """
    times = times[times != NO_TIME]
    changes = np.flatnonzero(times[1:] != times[:-1]) + 1
    if len(changes) < 2:
        return None
    # From change to change: the first and the last stamp may hold only some of their rows.
    steps, rows = np.diff((times[changes] - times[0]).astype(float)), np.diff(changes)
    if not (steps > 0).any():
        return None
    longest = np.median(steps[steps > 0]) * (1.5 if Cadence.of(times).regular else 10)
    usual = (steps > 0) & (steps <= longest)
    rate = float(1e9 * rows[usual].sum() / steps[usual].sum())
    return nearest_whole(rate, 5e-4)


def nearest_whole(rate: float, within: float) -> float:
    """Feeds run at whole rates or whole periods, which rounded or jittered stamps hide."""
    whole = float(round(rate)) if rate >= 1 else 1 / round(1 / rate)
    return whole if abs(whole - rate) < within * rate else rate
