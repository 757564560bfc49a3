"""What a detector tells about itself, for logs, metrics and pages."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from detector.arrays import Bools, Floats
from detector.events import Event, Kind, Pair


class Outcome(NamedTuple):
    """The result of a batch of n rows."""

    events: list[Event]
    scores: Floats
    """(n,): 1 at the alarm level, NaN while warming up."""
    alarms: Bools
    """(n,): whether an incident of any kind but ``sensor`` was open."""


class Notice(NamedTuple):
    """A sentence for the log."""

    level: Literal["info", "warning"]
    text: str


@dataclass(frozen=True)
class Fit:
    """How well the baseline fits the paper's model."""

    asymmetry: float
    """Largest asymmetry of the lag-1 moment, over what chance allows. Above 1 is a misfit."""
    noise_correlation: float
    """Largest correlation between two sensors' noise, over what chance allows."""
    rho: float
    """Estimated spectral radius of A."""

    @property
    def holds(self) -> bool:
        """Whether the checks find nothing against the assumptions of Theorem 2."""
        return self.asymmetry <= 1 and self.noise_correlation <= 1 and self.rho < 1


@dataclass(frozen=True)
class Status:
    """A detector's present condition."""

    rows: int
    warmup: float
    """Share of the first baseline that has been seen; 1 once the stream is watched."""
    score: float | None
    estimator: str | None
    fit: Fit | None
    missing_values: int
    gaps: int
    incidents: dict[Kind, Event]
    """The latest event of each open incident."""
    pairs: list[Pair]
    """The open coupling incident's strongest pairs, as of the latest finding."""
    open_events: list[Event] = field(default_factory=list)
    """The latest event of every open incident; several can be of kind ``sensor``."""
    paused: bool = False
    unwatched: dict[str, str] = field(default_factory=dict)
    """The sensors that are not judged now, each with one of a few fixed reasons."""
    judged_rows: int = 0
    blind: str | None = None
    """Why rows that arrive after the warm-up are not judged."""
    step: float | None = None
    """Seconds a row."""
