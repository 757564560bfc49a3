"""Changed entries of A. The mean of e[t] x[t − 1]ᵀ is (A − Â) Σ, the likelihood's score."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from detector.alarms import findings
from detector.alarms.findings import Finding, Link
from detector.arrays import Floats, Ints
from detector.compiled import fastest
from detector.model.innovations import Looks
from detector.numerics import symmetric
from detector.statistics.base import Scene
from detector.statistics.cusum import Measured
from detector.statistics.sequential import SequentialTest
from detector.statistics.standing import Change

_HALF_ROOT = np.float32(math.sqrt(0.5))
_CLEAR_SIGMAS = 4.5
"""What a further entry must explain, once the stronger ones have explained theirs."""
_MOST_STEPS = 12
_LOUDER = 1.5
"""A sensor drowns in noise when its errors have grown so many times more than its partner's."""


@dataclass
class LagLinks(SequentialTest):
    """Where A is symmetric, an entry and its mirror are one, which doubles the evidence."""

    name: ClassVar[str] = "lag"
    ladder: ClassVar[list[float]] = [0.1, 0.25, 0.55]

    symmetric: bool = True

    def measure(self, looks: Looks) -> Measured:
        errors, before = looks.errors, looks.before
        told, known = looks.error_weights, looks.before_weights
        if not self.symmetric:
            both = (errors.transpose(0, 2, 1) @ before).reshape(len(errors), -1)
            return Measured(both, looks.weights(lambda k: np.outer(told[k], known[k]).ravel()))
        values = fastest(symmetric.stacked_products, errors.shape[2])(errors, before)
        weights = looks.weights(lambda k: symmetric.products(told[k, None], known[k, None], 0.5))
        return Measured(values, weights)

    def follow(self, looks: Looks, entries: Ints) -> tuple[Floats, Floats]:
        def directed(i: Ints, j: Ints) -> Floats:
            values = np.einsum("kte,kte->ke", looks.errors[:, :, i], looks.before[:, :, j])
            return np.array([values, looks.error_weights[:, i] * looks.before_weights[:, j]])

        i, j = self.ends(entries)
        values, weights = directed(i, j) + directed(j, i) if self.symmetric else directed(i, j)
        if self.symmetric:
            return values * np.where(i == j, 0.5, _HALF_ROOT), weights / 2
        return values, weights

    def explain(self, scene: Scene, change: Change) -> tuple[Finding, Ints]:
        """Σ smears a change over the neighbours' entries, so entries are chosen one at a time, each
        for what the earlier ones leave unexplained."""
        i, j = self.ends(change.entries)
        overlap = self._overlap(change.looks, i, j)
        # In standard deviations, with each entry's own level allowed for.
        sigmas = math.sqrt(change.rows) / np.sqrt(
            self.cusum.widening[:, change.entries].min(axis=0)
        )
        left = change.moved.copy()
        chosen: list[int] = []
        while len(chosen) < _MOST_STEPS:
            best = int(np.argmax(np.abs(left) * sigmas))
            if chosen and abs(left[best]) * sigmas[best] < _CLEAR_SIGMAS:
                break
            chosen.append(best)
            fit = np.linalg.lstsq(overlap[np.ix_(chosen, chosen)], change.moved[chosen], 1e-2)[0]
            left = change.moved - overlap[:, chosen] @ fit
            left[chosen] = 0
        links = [
            self._link(scene, change, int(i[k]), int(j[k]), moved, change.ratios[k])
            for k, moved in zip(chosen, fit.tolist(), strict=True)
        ]
        if noise := self._as_noise(scene, change.looks, links[0]):
            return noise, np.array(chosen)
        if links[0].a == links[0].b:
            return findings.own_past(scene.names, links), np.array(chosen)
        finding = findings.changed_links(scene.names, [one for one in links if one.a != one.b])
        # Where two sensors move almost as one, the data cannot tell whose link it is.
        strength = np.abs(change.moved) * sigmas
        rivals = (strength[chosen[0]] ** 2 - strength**2 < 4) & (np.abs(overlap[chosen[0]]) > 0.5)
        rivals[chosen] = False
        if finding.type == "link" and rivals.any():
            a, b = (scene.names[end[np.argmax(rivals)]] for end in (i, j))
            finding = replace(finding, summary=f"{finding.summary}; or else it is {a} - {b}")
        return finding, np.array(chosen)

    def ends(self, entries: Ints) -> tuple[Ints, Ints]:
        if self.symmetric:
            return symmetric.ends(entries)
        return np.divmod(entries, len(self.innovations.unit))

    def _as_noise(self, scene: Scene, looks: Looks, link: Link) -> Finding | None:
        """The finding, if an end of the link has only become noisier.

        Noise in a reading makes it a worse predictor, of the others and of itself: its errors grow,
        and each undoes the one before. A changed link leaves its source's errors alone, or disturbs
        both ends alike.
        """
        ends = [link.a, link.b]
        rises = self.innovations.rises(looks)[ends]
        louder = int(rises.argmax()) if self.symmetric else 1
        errors = looks.errors[:, :, ends[louder]]
        memory = np.vecdot(errors[:, 1:], errors[:, :-1]).mean()
        if rises[louder] > _LOUDER * max(rises[1 - louder], 1) and memory < 0:
            return findings.noisier([scene.names[ends[louder]]], float(rises[louder]) ** 2)
        return None

    def _overlap(self, looks: Looks, i: Ints, j: Ints) -> Floats:
        """How much a change of each entry moves the measure of each other."""
        columns, places = np.unique(np.r_[i, j], return_inverse=True)
        before = looks.before[:, :, columns].reshape(-1, len(columns)).astype(float)
        before /= np.sqrt((before**2).sum(axis=0)) + 1e-12
        correlation, (a, b) = before.T @ before, places.reshape(2, -1)
        ways = [(a, b), (b, a)] if self.symmetric else [(a, b)]
        overlap = sum(
            (p[:, None] == r) * correlation[np.ix_(q, s)] for p, q in ways for r, s in ways
        )
        size = np.sqrt(np.maximum(np.diag(overlap), 1e-12))
        return overlap / size / size[:, None]

    def _link(
        self, scene: Scene, change: Change, i: int, j: int, moved: float, ratio: float
    ) -> Link:
        """From a correlation back to the units of A."""
        errors = change.looks.sizes.mean(axis=0) * math.sqrt(math.pi / 2)
        spreads, units = change.looks.spreads.mean(axis=0), scene.paper.units()

        def slope(p: int, q: int) -> float:
            in_errors = self.innovations.unit[p] / self.innovations.unit[q]
            return float(errors[p] / spreads[q] * in_errors * units[q] / units[p])

        if self.symmetric and i != j:
            moved *= math.sqrt(2) / (1 / slope(i, j) + 1 / slope(j, i))
        else:
            moved *= slope(i, j)
        usual = scene.paper.usual(i, j)
        theorem2, certified = scene.paper.certificate(scene.history, change.row, i, j)
        return Link(i, j, "lag", usual, usual + moved, abs(moved) / ratio, theorem2, certified)
