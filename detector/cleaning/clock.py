"""Gaps in a stream's timestamps, and changes of its rate."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import NO_TIME, Bools, Floats, Ints

_OTHER_RATE = 1.3
"""A step that differs from the usual one by this factor is another rate."""
_SAME_RATE = 1.1
_HURRIED = 0.7
"""On a regular feed, a step below this share of the usual one is no step of the model."""
_RUN = 150


@dataclass
class Clock:
    """Finds the rows that do not follow their predecessor. Times are in nanoseconds."""

    step: float | None = None
    longest_step: float | None = None
    last: int = NO_TIME
    gaps: int = 0
    shortest_step: float = 0.0
    """0 for a feed that is not regular."""
    swing: float = 1.0
    """The largest factor by which the pace of a run of normal rows was off."""
    other_step: float | None = None
    """The step of the last run, if that was not the usual one."""

    def learn(self, times: Ints) -> None:
        """Take the usual step from a run of times, which may be jittered or cut to seconds."""
        steps = _steps(times, NO_TIME)
        forward = steps[steps > 0]
        if len(forward) < 2:
            return
        usual = float(np.median(forward))
        jitter = min(1.1 * float(np.quantile(forward, 0.99)), 5 * usual)
        self.longest_step = max(1.5 * usual, jitter)
        self.step = float(steps[(steps >= 0) & (steps <= self.longest_step)].mean())
        regular = (steps < _HURRIED * usual).mean() < 0.01
        self.shortest_step, self.other_step = _HURRIED * usual * regular, None
        runs = [self._pace(steps[k : k + _RUN]) for k in range(1, len(steps) - _RUN, _RUN)]
        offs = [self._off(pace) for pace in runs if pace]
        self.swing = float(np.quantile(offs, 0.95)) if offs and not self._is_steady else 1.0

    def breaks(self, times: Ints) -> Bools:
        if self.longest_step is None:
            return np.zeros(len(times), bool)
        steps = _steps(times, self.last)
        gaps = np.abs(steps) > self.longest_step
        self.last = int(times[-1])
        self.gaps += int(gaps.sum())
        return gaps | (np.abs(steps) < self.shortest_step)

    def look_back(self, times: Ints) -> Bools:
        """The breaks of the rows that it has just learned from."""
        self.last, self.gaps = NO_TIME, 0
        return self.breaks(times)

    def follow_rate(self, times: Ints) -> bool:
        """Take a run of times. True, with the new step learned, if two runs agree on another."""
        pace = self._pace(_steps(times, NO_TIME)[1:]) if self.step else None
        before, self.other_step = self.other_step, None
        if not pace or self._off(pace) < _OTHER_RATE * self.swing**2:
            return False
        self.other_step = pace
        if not before or max(pace / before, before / pace) > _SAME_RATE * self.swing:
            return False
        self.learn(times)
        return True

    def _pace(self, steps: Floats) -> float | None:
        if np.isnan(steps).any() or not len(steps):
            return None
        return (
            max(float(np.sort(steps)[len(steps) // 2] if self._is_steady else steps.mean()), 0)
            or None
        )

    @property
    def _is_steady(self) -> bool:
        """Whether most steps are the shortest. A deadband or lost rows give its multiples too."""
        return _HURRIED * (self.step or 0) < _SAME_RATE * self.shortest_step

    def _off(self, pace: float) -> float:
        assert self.step
        return max(pace / self.step, self.step / pace)


def _steps(times: Ints, before: int) -> Floats:
    earlier = np.concatenate([np.array([before], np.int64), times[:-1]])
    return np.where((times == NO_TIME) | (earlier == NO_TIME), np.nan, times - earlier)
