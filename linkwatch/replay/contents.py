"""What a whole recording holds, gathered in one pass."""

import re
from collections.abc import Sequence

import numpy as np

from connectors.block import Block
from detector.arrays import NO_TIME, Floats, Ints
from detector.cleaning.clock import Clock
from detector.cleaning.health import LARGEST_VALUE, add_dropouts, frequency_channels
from linkwatch.pipeline.codes import Codes

_ROWS_FOR_THE_STEP = 6_000
_LABEL = re.compile(r"(is[_ ]?)?(anomaly|changepoint|label|attack|fault|class|target)s?", re.I)


def labels_among(sensors: Sequence[str]) -> list[str]:
    """The columns that are named like a data set's answers."""
    return [name for name in sensors if _LABEL.fullmatch(name)]


class Contents:
    """Counts and ranges. A value is missing, and a step a gap, where the detector would say so."""

    def __init__(self, missing_values: Sequence[str]) -> None:
        self.rows = 0
        self._codes = Codes.of(missing_values)
        self._places: dict[str, int] = {}
        self._sensors: tuple[str, ...] = ()
        self._devices: list[Ints] = []
        self._present, self._lowest, self._highest = np.empty(0, np.int64), np.empty(0), np.empty(0)
        self.first_time: int | None = None
        self.last_time: int | None = None
        self.gaps = self.repeated_times = self.backward_times = 0
        self._clock = Clock()
        self._waiting: list[Ints] | None = []
        self._steps, self._span = 0, 0.0

    def add(self, block: Block) -> None:
        self.rows += len(block)
        values = self._in_all_columns(block)
        values = self._codes.blank(values)[0]
        low, high = values.min(axis=0), values.max(axis=0)
        if low.min() > -LARGEST_VALUE and high.max() < LARGEST_VALUE:
            self._present += len(values)
        else:
            absent = ~(np.abs(values) < LARGEST_VALUE)
            add_dropouts(self._devices, values, absent)
            self._present += len(values) - absent.sum(axis=0)
            low = values.min(axis=0, where=~absent, initial=np.inf)
            high = values.max(axis=0, where=~absent, initial=-np.inf)
        self._lowest, self._highest = np.minimum(self._lowest, low), np.maximum(self._highest, high)
        if block.times is None:
            return
        if self._waiting is None:
            self._add_times(block.times)
        else:
            self._waiting.append(block.times)
            if self.rows >= _ROWS_FOR_THE_STEP:
                self._learn_step()

    def finish(self, sensors: Sequence[str]) -> None:
        """``sensors`` may have some that no row had."""
        self._meet(sensors)
        self._learn_step()

    @property
    def missing(self) -> dict[str, int]:
        """Of the sensors that lack any value, how many."""
        counts = zip(self._sensors, (self.rows - self._present).tolist(), strict=True)
        return {name: count for name, count in counts if count}

    @property
    def ranges(self) -> dict[str, list[float]]:
        ends = zip(self._sensors, self._lowest.tolist(), self._highest.tolist(), strict=True)
        return {name: [low, high] for name, low, high in ends if low <= high}

    def _in_all_columns(self, block: Block) -> Floats:
        if block.sensors != self._sensors:
            self._meet(block.sensors)
        if block.sensors == self._sensors:
            return block.values
        values = np.full((len(block), len(self._sensors)), np.nan)
        values[:, [self._places[name] for name in block.sensors]] = block.values
        return values

    def _meet(self, sensors: Sequence[str]) -> None:
        for name in sensors:
            self._places.setdefault(name, len(self._places))
        if more := len(self._places) - len(self._sensors):
            self._codes.arrange(np.append(np.arange(len(self._sensors)), np.full(more, -1)))
            self._sensors = tuple(self._places)
            self._devices = frequency_channels(self._sensors)
            self._present = np.append(self._present, np.zeros(more, np.int64))
            self._lowest = np.append(self._lowest, np.full(more, np.inf))
            self._highest = np.append(self._highest, np.full(more, -np.inf))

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
