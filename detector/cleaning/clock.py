"""Gaps in a stream's timestamps."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import NO_TIME, Bools, Floats, Ints


@dataclass
class Clock:
    """Finds the rows that do not follow their predecessor. Times are in nanoseconds."""

    step: float | None = None
    longest_step: float | None = None
    last: int = NO_TIME
    gaps: int = 0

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

    def breaks(self, times: Ints) -> Bools:
        if self.longest_step is None:
            return np.zeros(len(times), bool)
        breaks = np.abs(_steps(times, self.last)) > self.longest_step
        self.last = int(times[-1])
        self.gaps += int(breaks.sum())
        return breaks


def _steps(times: Ints, before: int) -> Floats:
    earlier = np.concatenate([np.array([before], np.int64), times[:-1]])
    return np.where((times == NO_TIME) | (earlier == NO_TIME), np.nan, times - earlier)
