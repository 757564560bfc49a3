"""A feed's rhythm, read from its timestamps."""

import numpy as np

from detector.arrays import NO_TIME, Ints

_PROBE_ROWS, _PROBE_STAMPS, _PROBE_SPAN = 32, 4, 10e9
MOST_PROBE_ROWS = 4096
LONGEST_HOLE = 10
"""A longer hole, in steps, says nothing of the step."""


def usual_step(times: Ints) -> tuple[float, bool]:
    """The step between rising stamps that may have holes, and whether they keep to it."""
    steps = np.diff(times).view(np.uint64).astype(float)
    short = np.sort(steps)
    short = short[short < 1.5 * short[(len(short) - 1) // 4]]
    shortest = short[len(short) // 2]
    spans = np.maximum(np.round(steps / shortest), 1)
    fitting = (np.abs(steps / shortest - spans) <= 0.25) & (spans <= LONGEST_HOLE)
    if fitting.mean() < 0.75:
        return float(np.median(steps)), False
    return float(steps[fitting].sum() / spans[fitting].sum()), True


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
    typical = np.median(forward := steps[steps > 0])
    steady = np.mean(np.abs(forward - typical) <= typical / 4) >= 0.75
    longest = typical * (1.5 if steady else LONGEST_HOLE)
    usual = (steps > 0) & (steps <= longest)
    rate = float(1e9 * rows[usual].sum() / steps[usual].sum())
    return nearest_whole(rate, 5e-4)


def nearest_whole(rate: float, within: float) -> float:
    """Feeds run at whole rates or whole periods, which rounded or jittered stamps hide."""
    whole = float(round(rate)) if rate >= 1 else 1 / round(1 / rate)
    return whole if abs(whole - rate) < within * rate else rate
