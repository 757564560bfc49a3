"""From the pattern of a jump to its cause.

Opening a line is the same as injecting its flow at one end and drawing it at the other. Away from
those two buses each jump is a weighted mean of its neighbours', so the ends jump most, in opposite
directions. A generator or load acts at one bus, and moves all the same way. A PMU whose clock
jumps turns its own angles and nothing else.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.grid.window import Seen

LEAST_JUMP = np.radians(0.1)
"""Ordinary switching of loads stays below this."""
_SIGNIFICANT = 7.0
"""Standard errors between the highest and the lowest jump, at the alarm level."""
_ABRUPT = 5.0
"""Odds of 12 to 1 against an oscillation that sets in."""
_MAGNITUDE_WEIGHT = 0.7
"""Magnitudes help to part near ties, but a line's charging moves both its ends the same way."""
_OPPOSITE_SHARE, _OPPOSITE_ERRORS = 0.03, 2.5
_UNMOVED_SHARE, _UNMOVED_ERRORS = 0.01, 4.5
_SURE_DIP, _PASSING_DIP = 0.3, 0.05
"""No loss of a line or generator dips as deep as the first, or comes back as fast as the second."""
_LASTING = 1 / 3
"""A dip has not passed while this share of it is left."""


class Ends(NamedTuple):
    """``heights`` has each phasor's move, highest at one end and lowest at the other, or NaN."""

    heights: Floats
    error: float
    score: float


class Injection(NamedTuple):
    """``heights`` has the size of each phasor's move, or NaN; ``radians`` is the largest's."""

    heights: Floats
    error: float
    score: float
    radians: float


class ClockJump(NamedTuple):
    phasors: Ints
    radians: float
    score: float


def is_short_circuit(seen: Seen, places: Sequence[str], limits: Floats) -> bool:
    """``limits`` are the dips that noise stays under."""
    deepest = int(seen.dips.argmax())
    dip = seen.dips[deepest]
    if dip < _SURE_DIP and (dip < _PASSING_DIP or seen.last_dips[deepest] > _LASTING * dip):
        return False
    # A dip that no other place feels at all is the PMU's own.
    others = [k for k in seen.jumped if places[k] != places[deepest]]
    return not others or bool((seen.dips[others] > limits[others]).any())


def may_be_smooth(seen: Seen) -> bool:
    """Late PMUs trail a swing of the whole grid, which then looks like a jump behind a filter."""
    return seen.abruptness_if_late < _ABRUPT


def cause_of(seen: Seen, places: Sequence[str]) -> Ends | Injection | ClockJump | None:
    angles, errors, common_error = seen.angles
    if len({places[k] for k in seen.jumped}) < 2:
        return None
    points = angles + 1j * _MAGNITUDE_WEIGHT * seen.magnitudes.sizes
    first = int(np.abs(points).argmax())
    other = int(np.abs(points - points[first]).argmax())
    first = int(np.abs(points - points[other]).argmax())
    error = float(np.hypot(errors[first], errors[other]))
    score = min(
        float(abs(points[first] - points[other])) / (_SIGNIFICANT * error),
        float(max(np.ptp(angles), np.abs(angles).max()) / LEAST_JUMP),
    )
    if score < 1 or seen.abruptness < _ABRUPT:
        return None
    if clock := _clock_jump(seen, score):
        return clock
    along = (points * np.exp(-1j * np.angle(points[first] - points[other]))).real
    heights = np.full(len(places), np.nan)
    opposite = min(along[first], -along[other])
    weaker = first if opposite == along[first] else other
    if opposite > max(
        _OPPOSITE_SHARE * np.ptp(along), _OPPOSITE_ERRORS * np.hypot(common_error, errors[weaker])
    ):
        high, low = (first, other) if angles[first] > angles[other] else (other, first)
        up, down = _towards(points, high, low), _towards(points, low, high)
        side = along if high == first else -along
        heights[seen.jumped] = np.where(side > 0, up.clip(0), -down.clip(0))
        return Ends(heights, error, score)
    heights[seen.jumped] = np.abs(points)
    return Injection(heights, error, score, float(angles[np.abs(points).argmax()]))


def _towards(points: Any, end: int, other: int) -> Floats:
    """How far each jump goes in the direction in which one end stands out most.

    As complex numbers, the jumps fill a triangle whose corners are 0 and the two ends'.
    """
    sides = np.array([points[end], points[end] - points[other]])
    return (points * np.exp(-1j * np.angle((sides / np.abs(sides)).sum()))).real


def _clock_jump(seen: Seen, score: float) -> ClockJump | None:
    angles, errors, common_error = seen.angles
    largest = angles[np.abs(angles).argmax()]
    moved = np.abs(angles) > abs(largest) / 2
    if moved.all():
        return None
    size, rest = angles[moved].mean(), angles[~moved].mean()
    magnitudes = seen.magnitudes
    should_be_nil = (
        (rest, np.hypot(common_error, errors[~moved].mean())),
        (angles - np.where(moved, size, rest), errors),
        (magnitudes.sizes, np.hypot(magnitudes.errors, magnitudes.common_error)),
    )
    slack = _UNMOVED_SHARE * abs(size)
    if any(np.any(np.abs(x) > slack + _UNMOVED_ERRORS * error) for x, error in should_be_nil):
        return None
    return ClockJump(seen.jumped[moved], float(size - rest), score)
