"""What a whole recording holds, gathered in one pass."""

import numpy as np

from connectors.block import Block
from detector.arrays import NO_TIME, Ints
from detector.cleaning.clock import Clock

_ROWS_FOR_THE_STEP = 6_000


class Summary:
    """Counts and ranges. A gap is what the detector would take for one."""

    def __init__(self, sensors: int) -> None:
        self.rows = 0
        self.missing = np.zeros(sensors, np.int64)
        self.lowest = np.full(sensors, np.inf)
        self.highest = np.full(sensors, -np.inf)
        self.first_time: int | None = None
        self.last_time: int | None = None
        self.gaps = self.repeated_times = self.backward_times = 0
        self._clock = Clock()
        self._waiting: list[Ints] | None = []
        self._steps, self._span = 0, 0.0

    def add(self, block: Block) -> None:
        self.rows += len(block)
        finite = np.isfinite(block.values)
        self.missing += len(block) - finite.sum(axis=0)
        self.lowest = np.minimum(self.lowest, block.values.min(0, where=finite, initial=np.inf))
        self.highest = np.maximum(self.highest, block.values.max(0, where=finite, initial=-np.inf))
        if block.times is None:
            return
        if self._waiting is None:
            self._add_times(block.times)
        else:
            self._waiting.append(block.times)
            if self.rows >= _ROWS_FOR_THE_STEP:
                self.finish()

    def finish(self) -> None:
        """Count the times that were held back to learn the usual step from."""
        if self._waiting:
            times, self._waiting = np.concatenate(self._waiting), None
            self._clock.learn(times[:_ROWS_FOR_THE_STEP])
            self._add_times(times)

    @property
    def rate_hz(self) -> float | None:
        """Rows a second, outside gaps."""
        return float(f"{self._steps / self._span * 1e9:.6g}") if self._span else None

    def _add_times(self, times: Ints) -> None:
        known = times[times != NO_TIME]
        if not len(known):
            return
        if self.last_time is None:
            self.first_time = int(known[0])
        # A row without a time lengthens the step across it, but is no gap.
        pairs = (times[1:] != NO_TIME) & (times[:-1] != NO_TIME)
        steps = np.diff(times)[pairs].astype(float)
        if self.last_time is not None and NO_TIME not in (self._clock.last, times[0]):
            steps = np.append(steps, float(int(times[0]) - self._clock.last))
        self._clock.last, self.last_time = int(times[-1]), int(known[-1])
        long = steps > (self._clock.longest_step or np.inf)
        usual = steps[(steps >= 0) & ~long]
        self.gaps += int(long.sum())
        self.repeated_times += int((steps == 0).sum())
        self.backward_times += int((steps < 0).sum())
        self._steps += len(usual)
        self._span += float(usual.sum())
