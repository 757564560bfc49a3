"""The gain between two sensors that move together: how far one moves for a move of the other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from detector.alarms import findings
from detector.alarms.findings import Finding, Link
from detector.arrays import Floats, Ints
from detector.model.innovations import Looks
from detector.statistics.base import Scene
from detector.statistics.cusum import Measured
from detector.statistics.instant import correlations, is_drowned
from detector.statistics.noise import log_sizes
from detector.statistics.sequential import SequentialTest
from detector.statistics.standing import Change

TIED = 0.7
"""A gain means something only between sensors whose errors are correlated as much as this."""
_STILL_TIED = 0.55
"""The same within one look, with room for its sampling error."""


@dataclass
class Gains(SequentialTest):
    """A correlation is blind to a gain. The logarithm of the ratio of the errors' sizes is not."""

    name: ClassVar[str] = "gain"
    ladder: ClassVar[list[float]] = [0.2, 0.4]
    most_unrest: ClassVar[float] = 3.0

    ties: Floats | None = None
    """The usual size of each pair's correlation."""

    def fitted(self, scene: Scene, normal: Sequence[Looks], unrest: float = 1.0) -> Self:
        assert self.pairs is not None
        each = [correlations(looks, *self.pairs) for looks in normal]
        self.ties = np.abs(np.concatenate(each).mean(axis=0))
        return super().fitted(scene, normal, unrest)

    def measure(self, looks: Looks) -> Measured:
        return Measured(*self.follow(looks, slice(None)))

    def follow(self, looks: Looks, entries: Ints | slice) -> tuple[Floats, Floats]:
        assert self.pairs is not None
        (i, j), sizes = self.pairs[:, entries], log_sizes(looks)
        tied = (np.abs(correlations(looks, i, j)) >= _STILL_TIED).astype(np.float32)
        return (sizes.take(i, axis=1) - sizes.take(j, axis=1)) * tied, tied

    def explain(self, scene: Scene, change: Change) -> tuple[Finding, Ints]:
        assert self.pairs is not None
        flagged = np.flatnonzero(change.ratios >= min(1, change.ratios[0]))
        own = np.abs(log_sizes(change.looks).mean(axis=0))
        links = []
        for k in flagged:
            i, j = self.pairs[:, change.entries[k]].tolist()
            # The sensor whose own moves changed more comes first.
            i, j, moved = (i, j, change.moved[k]) if own[i] >= own[j] else (j, i, -change.moved[k])
            factor = math.exp(moved)
            links.append(Link(i, j, "instant", 1.0, factor, abs(factor - 1) / change.ratios[k]))
        assert self.ties is not None
        leader, lead = change.entries[:1], links[0]
        kept = abs(correlations(change.looks, *self.pairs[:, leader]).mean()) / self.ties[leader[0]]
        if is_drowned(lead.current, float(kept), self.ties[leader[0]], change.rows):
            return findings.noisier([scene.names[lead.a]], lead.current**2), flagged
        return findings.changed_gains(scene.names, links), flagged
