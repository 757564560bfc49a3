"""What the tests of a whole window share. They speak once a hop."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from detector.alarms.findings import Finding, Verdict, score_of
from detector.statistics.base import Reading, Scene

_CLEAR = 0.5
"""A change has ended when less than this share of its level has been left for half a window."""


@dataclass
class WindowTest(ABC):
    evidence: float = 0.0
    last_high: int | None = None
    """While a finding stands: the latest row that could not rule it out."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def judge(self, scene: Scene) -> tuple[float, Callable[[], Finding]] | None:
        """The latest window's multiple of the level, and its finding; None if it cannot tell."""

    def take(self, scene: Scene, count: int) -> Reading:
        before, row = self._shared(), scene.history.end - 1
        if scene.history.end % scene.settings.hop:
            return Reading(before)
        judged, verdicts = self.judge(scene), []
        self.evidence = judged[0] if judged else 0.0
        if judged and self.evidence >= 1:
            finding = replace(judged[1](), score=score_of(self.evidence))
            verdicts, self.last_high = [Verdict(self.name, row, finding)], row
        elif self.last_high is not None:
            if not judged or self.evidence >= _CLEAR:
                self.last_high = row
            elif row - self.last_high >= scene.settings.window // 2:
                verdicts, self.last_high = [Verdict(self.name, row, None)], None
        return Reading(np.r_[np.full(count - 1, before), self._shared()], verdicts)

    def learn(self, scene: Scene) -> None:  # noqa: B027
        """The paper's estimate is its baseline."""

    def adopt(self, scene: Scene, since: int) -> None:
        self.reset()

    def retune(self) -> None:  # noqa: B027
        """Nothing is derived from the settings ahead of a hop."""

    def reset(self) -> None:
        self.evidence, self.last_high = 0.0, None

    def _shared(self) -> float:
        """Below the level it fades fast: a whole window shares it, good rows and bad."""
        return self.evidence**8 if self.evidence < 1 else self.evidence
