"""What a whole recording holds, gathered in one pass."""

from collections.abc import Sequence

import numpy as np

from connectors.block import Block
from detector.arrays import NO_TIME, Ints
from detector.cleaning.clock import Clock
from detector.cleaning.health import LARGEST_VALUE

_ROWS_FOR_THE_STEP = 6_000


class Summary:
    """Counts and ranges. A gap is what the detector would take for one."""

    def __init__(self) -> None:
        self.rows = 0
        self._places: dict[str, int] = {}
        self._present, self.lowest, self.highest = np.empty(0, np.int64), np.empty(0), np.empty(0)
        self.first_time: int | None = None
        self.last_time: int | None = None
        self.gaps = self.repeated_times = self.backward_times = 0
        self._clock = Clock()
        self._waiting: list[Ints] | None = []
        self._steps, self._span = 0, 0.0

    def add(self, block: Block) -> None:
        self.rows += len(block)
        at, values = self._columns(block.sensors), block.values
        known = np.abs(values) < LARGEST_VALUE
        self._present[at] += known.sum(axis=0)
        self.lowest[at] = np.minimum(self.lowest[at], values.min(0, where=known, initial=np.inf))
        self.highest[at] = np.maximum(self.highest[at], values.max(0, where=known, initial=-np.inf))
        if block.times is None:
            return
        if self._waiting is None:
            self._add_times(block.times)
        else:
            self._waiting.append(block.times)
            if self.rows >= _ROWS_FOR_THE_STEP:
                self._learn_step()

    def finish(self, sensors: Sequence[str]) -> None:
        """Afterwards ``missing``, ``lowest`` and ``highest`` are in the order of these sensors."""
        at = self._columns(sensors)
        self.missing = self.rows - self._present[at]
        self.lowest, self.highest = self.lowest[at], self.highest[at]
        self._learn_step()

    def _columns(self, sensors: Sequence[str]) -> list[int]:
        places = [self._places.setdefault(name, len(self._places)) for name in sensors]
        if more := len(self._places) - len(self._present):
            self._present = np.append(self._present, np.zeros(more, np.int64))
            self.lowest = np.append(self.lowest, np.full(more, np.inf))
            self.highest = np.append(self.highest, np.full(more, -np.inf))
        return places

    def _learn_step(self) -> None:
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
