"""Each sensor's noise: the size of its prediction errors, the diagonal of the paper's S_0."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from detector.alarms import findings
from detector.alarms.findings import MOST_NAMED, Finding
from detector.arrays import Floats, Ints
from detector.model.innovations import Looks
from detector.statistics.base import Scene
from detector.statistics.cusum import Measured
from detector.statistics.sequential import SequentialTest
from detector.statistics.standing import Change

_DEVIATION = np.float32(0.756)
"""Of the logarithm of a mean absolute Gaussian error, times the root of its rows."""
_FLOOR = np.float32(0.05)
"""A fall to a twentieth is as plain as any; further down, the logarithm would only wobble."""


@dataclass
class NoiseLevels(SequentialTest):
    name: ClassVar[str] = "noise"
    ladder: ClassVar[list[float]] = [0.2, 0.6]
    of_links: ClassVar[bool] = False
    heed: ClassVar[float] = 0.5

    def measure(self, looks: Looks) -> Measured:
        values, seen = self._sizes(looks), looks.weights(lambda k: looks.seen[k])
        return Measured(values if seen is None else values * seen, seen)

    def follow(self, looks: Looks, entries: Ints) -> tuple[Floats, Floats]:
        seen = looks.seen[:, entries]
        return self._sizes(looks)[:, entries] * seen, seen

    def _sizes(self, looks: Looks) -> Floats:
        """Noise below half a sensor's resolution cannot be measured."""
        sizes = np.maximum(looks.sizes, self.innovations.resolution / 2)
        return np.log(sizes + _FLOOR) / _DEVIATION

    @property
    def unrest(self) -> float:
        """Noise that comes and goes in most sensors is a sign of regimes that the baseline has
        not seen. The tests of links widen their levels by this."""
        usual = self.cusum.widening[0, np.isfinite(self.innovations.unit)].astype(float)
        return float(np.median(usual)) if len(usual) else 1.0

    def allow_for(self, peaks: Floats) -> Floats:
        own = super().allow_for(peaks)
        judged = np.broadcast_to(own, peaks.shape)[:, np.isfinite(self.innovations.unit)]
        return np.maximum(own, np.median(judged, axis=1, keepdims=True)) if judged.size else own

    def ends(self, entries: Ints) -> tuple[Ints, Ints]:
        return entries, entries

    def note_unrest(self, scene: Scene, row: int, least: float) -> None:
        scene.restless[row] = {scene.names[k] for k in self.cusum.strongest(least, MOST_NAMED)[0]}

    def explain(self, scene: Scene, change: Change) -> tuple[Finding, Ints]:
        flagged = np.flatnonzero(change.ratios >= min(1, change.ratios[0]))
        # Ranked by the size of the change: the source of a disturbance moves most.
        flagged = flagged[findings.strongest(np.abs(change.moved[flagged]), 0)]
        factor = float(np.exp(2 * _DEVIATION * change.moved[flagged[0]]))
        finding = findings.noisier([scene.names[k] for k in change.entries[flagged]], factor)
        # Its faint echoes in other sensors would take hundreds of rows to be ruled out.
        sizes = np.abs(change.moved[flagged])
        return finding, flagged[sizes >= sizes[0] / 2]


def log_sizes(looks: Looks) -> Floats:
    """(looks, N)"""
    return np.log(looks.sizes + _FLOOR)
