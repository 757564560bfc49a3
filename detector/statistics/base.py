"""The interface of a statistic, and what it reads and returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from detector.alarms.findings import Verdict
from detector.arrays import Floats
from detector.model.innovations import Looks
from detector.model.paper import PaperEstimate
from detector.rows import STRIDE, History, is_due, pace_for
from detector.settings import DetectorSettings

_MOST_LASTING_RATE = 1 / 30_000
"""A false alarm of most statistics lasts for hundreds of rows, so they get no more than this many
a row, whatever δ allows. The rest of a large δ goes to those whose alarms are short."""
LASTING_SHARES = {
    "lag": 0.25,
    "instant": 0.05,
    "tie": 0.05,
    "gain": 0.025,
    "noise": 0.05,
    "level": 0.025,
    "burst": 0.05,
    "range": 0.1,
    "balance": 0.05,
}
"""Of the false alarms. The links have most, since a rarer alarm costs them rows of delay."""


@dataclass
class Scene:
    """What every statistic reads. The history ends with the rows that are being taken."""

    names: Sequence[str]
    settings: DetectorSettings
    history: History
    adjusted: History
    """The same rows less their seasons."""
    paper: PaperEstimate
    disturbed: bool = False
    """Whether an episode has been open since before the present stride."""
    step: float | None = None
    """Nanoseconds a row."""
    looks: Looks | None = None
    """The looks that the latest rows completed."""
    restless: dict[int, set[str]] = field(default_factory=dict)
    """For the last row of each of those looks, the sensors whose noise was off."""
    rates: dict[str, float] = field(init=False)
    """The false alarms a row that each statistic may raise."""
    pace: int = field(init=False)

    def __post_init__(self) -> None:
        self.pace = pace_for(len(self.names))
        whole = -math.log1p(-(self.settings.delta or 0)) / self.settings.window
        lasting = min(whole, _MOST_LASTING_RATE)
        self.rates = {name: share * lasting for name, share in LASTING_SHARES.items()}
        self.rates["brief"] = whole - sum(self.rates.values())

    @property
    def due(self) -> bool:
        """Whether the stride that has just ended is one to learn from."""
        return is_due(self.history.end // STRIDE, self.pace)

    @property
    def learning(self) -> bool:
        return not (self.settings.freeze or self.disturbed)


class Reading(NamedTuple):
    """A statistic's answer to some rows."""

    evidence: Floats | float
    """For each row, or for all: its multiple of the alarm level."""
    verdicts: Sequence[Verdict] = ()


class Statistic(Protocol):
    """Rows come in blocks that lie within one stride and one hop. What a statistic says may depend
    on row numbers, but never on where the blocks were cut."""

    @property
    def name(self) -> str:
        """The source of its verdicts."""

    def take(self, scene: Scene, count: int) -> Reading:
        """Judge the latest ``count`` rows of the history."""

    def learn(self, scene: Scene) -> None:
        """At the end of a stride, unless the baseline is frozen."""

    def adopt(self, scene: Scene, since: int) -> None:
        """Take what the rows from ``since`` show as normal, and drop what stands."""

    def retune(self) -> None:
        """The settings have changed."""

    def reset(self) -> None:
        """Drop the evidence and what stands, and keep what was learned."""
