"""Rows that wait to be learned from."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.rows import Rows, regrouped

_MOST_PARTS = 64


class Run(NamedTuple):
    """Screened rows, with their times."""

    values: Floats
    breaks: Bools
    times: Ints
    wrapped: Floats | None
    """The same rows with their angles as they came, if there are any."""

    @property
    def rows(self) -> Rows:
        return Rows(self.values, self.breaks)

    @property
    def as_read(self) -> Floats:
        return self.values if self.wrapped is None else self.wrapped

    def kept(self, keep: Bools | slice) -> "Run":
        wrapped = None if self.wrapped is None else self.wrapped[keep]
        return Run(self.values[keep], self.breaks[keep], self.times[keep], wrapped)


@dataclass
class Gathered:
    parts: list[Run] = field(default_factory=list)
    count: int = 0
    interrupted: bool = False
    """Whether the latest row was left out."""

    def add(self, run: Run, alarms: Bools | None = None) -> None:
        """Rows under alarm are left out, and a break takes their place."""
        if alarms is not None and (self.interrupted or alarms.any()):
            breaks = run.breaks | np.r_[self.interrupted, alarms[:-1]]
            run, self.interrupted = run._replace(breaks=breaks).kept(~alarms), bool(alarms[-1])
        self.parts.append(run)
        self.count += len(run.times)
        # Single rows are joined now and then, so that they cost no more than a block.
        if len(self.parts) % _MOST_PARTS == 0 and len(self.parts[-_MOST_PARTS].times) < _MOST_PARTS:
            self.parts[-_MOST_PARTS:] = [_joined(self.parts[-_MOST_PARTS:])]

    def latest(self, count: int) -> Run:
        """The last ``count`` rows, and only they are kept."""
        run = _joined(self.parts).kept(slice(-count, None))
        self.parts, self.count = [run], len(run.times)
        return run

    def regroup(self, sources: Ints) -> None:
        for k, (values, breaks, times, wrapped) in enumerate(self.parts):
            as_read = None if wrapped is None else regrouped(wrapped, sources, np.nan)
            self.parts[k] = Run(regrouped(values, sources, np.nan), breaks, times, as_read)


def _joined(parts: list[Run]) -> Run:
    if len(parts) == 1:
        return parts[0]
    values, breaks, times = (np.concatenate([part[k] for part in parts]) for k in range(3))
    if all(part.wrapped is None for part in parts):
        return Run(values, breaks, times, None)
    return Run(values, breaks, times, np.concatenate([part.as_read for part in parts]))
