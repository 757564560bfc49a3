"""The one calibrator: an alarm level from the stream's own peaks."""

import bisect
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

CRITICAL = 30
"""Quiet data reach the critical level this many times more rarely than the alarm level."""
_ANCHOR = 5
"""Extrapolation starts at the peak of this rank. So fewer events than this do not raise the level,
and what recurs more often becomes normal."""
_DEEPEST = 30
"""The tail's weight is measured between the anchor and the peak of this rank."""
_MODEL_SLOPE, _CHANCE_SLOPE = 1.1, 1.3
"""Nats of evidence for each factor e of rarity: 1 under the model, here with a margin; and the
most that chance makes of that among so few peaks."""
_HEAVIEST = 0.6
"""The largest Pareto exponent. Squares of t(4) noise have 0.5."""
_USUAL, _PRIOR_PEAKS = 0.1, 25
"""From under five peaks, the exponent is more this one than their own."""
_LOWEST = 1.5
"""Nats. Less than this is not worth telling, whatever δ allows."""
_REMEMBERED_ALARMS, _MOST_BASELINES = 40, 10
"""Peaks are kept for as long as so many false alarms take, but for one to ten baselines."""
_MOST_PEAKS = 128
_WITH_EVENTS = 1.2
"""Peaks for each false alarm: some of a stream's highest are real events."""
_RIPPLE = 0.2
"""Nats. Less is no rise and no fall."""
_APART = 120
"""Peaks closer than so many rows are taken for one event."""
_TOGETHER = 60
"""The same for the peaks of two statistics, which come together by chance more often."""


@dataclass
class Calibrator:
    """Evidence is in nats: under a statistic's Gaussian model, a peak that is one higher is e times
    rarer. Real streams have heavier tails, and their peaks show by how much.

    Peaks under alarm count too, one for each excursion, however long.

    >>> calibrator = Calibrator()
    >>> calibrator.observe([0, 50, 0, 40, 0, 30, 0, 20, 0, 10, 0, 5, 0], rows_each=100)
    >>> calibrator.level(6 / 1300)
    5.0
    """

    heights: list[float] = field(default_factory=list)
    """Highest first."""
    rows: list[int] = field(default_factory=list)
    seen: int = 0
    oldest: int = 0
    extreme: float = 0.0
    rising: bool = True
    latest: list[float] | None = None
    """The height and the row of the last peak."""
    alarms: list[int] = field(default_factory=list)
    """The rows of the latest few peaks that were alarms."""

    def observe(self, evidence: Iterable[float], rows_each: int, level: float = math.inf) -> None:
        """A peak counts once the evidence has halved, and the next starts once it has doubled.

        ``level`` is the alarm level that was in force.
        """
        for value in evidence:
            self.seen += rows_each
            if not self.rising:
                self.rising = value > 2 * self.extreme + _RIPPLE
                self.extreme = value if self.rising else min(self.extreme, value)
            elif 2 * value + _RIPPLE < self.extreme:
                self._keep(self.extreme)
                if self.extreme >= level:
                    self.alarms = [*self.alarms[-2 * _ANCHOR :], self.seen]
                self.rising, self.extreme = False, value
            else:
                self.extreme = max(self.extreme, value)

    def forget(self, rate: float, baseline: int) -> None:
        memory = min(max(_REMEMBERED_ALARMS / rate, baseline), _MOST_BASELINES * baseline)
        self.oldest = max(self.oldest, self.seen - int(memory))
        if self.oldest and self.rows and min(self.rows) < self.oldest:
            kept = [k for k, row in enumerate(self.rows) if row >= self.oldest]
            self.heights, self.rows = [self.heights[k] for k in kept], [self.rows[k] for k in kept]

    def level(self, rate: float) -> float:
        """What quiet data pass ``rate`` times a row; extrapolated only beyond the anchor."""
        heights, expected = self.heights, rate * max(self.seen - self.oldest, 1)
        anchor = _ANCHOR
        if len(heights) < _ANCHOR + 2:
            # So few are no habit: events stay out, and the lowest say little of the tail.
            heights = [
                h for h, row in zip(heights, self.rows, strict=True) if row not in self.alarms
            ]
            anchor = max(len(heights) - 2, 1)
        if not (count := len(heights)):
            return max(_MODEL_SLOPE * math.log(1 / expected), _LOWEST)
        deep = min(_DEEPEST, count)
        if expected >= anchor:
            return max(
                float(np.interp(_WITH_EVENTS * expected - 1, range(count), heights)), _LOWEST
            )
        top, rarer, exponent = heights[anchor - 1], math.log(anchor / expected), 0.0
        if deep > anchor:
            span = math.log(deep / anchor)
            explained = heights[deep - 1] + _CHANCE_SLOPE * span
            exponent = min(math.log(max(top / explained, 1)) / span, _HEAVIEST)
        exponent += (_USUAL - exponent) * _PRIOR_PEAKS / (_PRIOR_PEAKS + (deep - anchor) ** 2)
        reach = math.expm1(exponent * rarer) / exponent
        return max(top + (_MODEL_SLOPE + exponent * top) * reach, _LOWEST)

    def _keep(self, height: float) -> None:
        if self.latest is not None and self.seen - self.latest[1] <= _APART:
            if height <= self.latest[0]:
                return
            if self.latest[1] in self.rows:
                place = self.rows.index(int(self.latest[1]))
                del self.heights[place], self.rows[place]
        self.latest = [height, self.seen]
        if len(self.heights) < _MOST_PEAKS or height > self.heights[-1]:
            place = bisect.bisect(self.heights, -height, key=operator.neg)
            self.heights.insert(place, height)
            self.rows.insert(place, self.seen)
            del self.heights[_MOST_PEAKS:], self.rows[_MOST_PEAKS:]


def overlap(calibrators: Sequence[Calibrator], shares: Sequence[float], rate: float) -> float:
    """How many of these statistics fire for one event, when they share ``rate`` events a row.

    An event counts once, however many see it, so each may fire this many times more often.

    >>> twins = [Calibrator(), Calibrator()]
    >>> for one in twins:
    ...     one.observe([0, 50, 0, 40, 0, 30, 0, 20, 0, 10, 0, 5, 0] * 2, rows_each=100)
    >>> round(overlap(twins, [0.5, 0.5], 5 / 2600))
    2
    """
    expected = _WITH_EVENTS * rate * (calibrators[0].seen - calibrators[0].oldest)
    if expected < _ANCHOR:
        return 1.0
    peaks = sorted(
        (rank / share, row)
        for one, share in zip(calibrators, shares, strict=True)
        for rank, row in enumerate(one.rows[: math.ceil(expected)], 1)
    )
    rows: list[int] = []
    for reach, row in peaks:
        place = bisect.bisect(rows, row - _TOGETHER)
        if place == len(rows) or rows[place] >= row + _TOGETHER:
            rows.insert(place, row)
        if len(rows) >= expected:
            return max(reach / len(rows), 1.0)
    return 1.0
