"""Links within one row: the correlation of two sensors' errors, which is the paper's S_0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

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

STRONG = 0.4
"""The correlation from which a link is followed for its loss."""
_LOUDER, _STILL_FOLLOWS = 1.15, 0.55
"""A noisier sensor has errors so many times as large, and keeps this share of its slope."""
_DOUBT_SIGMAS = 2.0
_SAMPLE_LOOKS = 10
_ROWS_A_PRODUCT = 500


@dataclass
class InstantLinks(SequentialTest):
    """Of all pairs, or of the given ``pairs`` only."""

    name: ClassVar[str] = "instant"
    ladder: ClassVar[list[float]] = [0.17, 0.35]

    def fitted(self, scene: Scene, normal: Sequence[Looks], unrest: float = 1.0) -> Self:
        super().fitted(scene, normal, unrest)
        if self.pairs is None:  # a sensor's correlation with itself says nothing
            self.cusum.widen(np.array(np.inf), symmetric.diagonal(len(scene.names)))
        return self

    def measure(self, looks: Looks) -> Measured:
        if self.pairs is None:
            seen = looks.error_weights
            weights = looks.weights(lambda k: symmetric.outer(seen[k]))
            products = fastest(symmetric.stacked_products, seen.shape[1])
            return Measured(products(looks.errors), weights)
        i, j = self.pairs
        weights = looks.weights(lambda k: looks.error_weights[k, i] * looks.error_weights[k, j])
        return Measured(correlations(looks, i, j), weights)

    def follow(self, looks: Looks, entries: Ints) -> tuple[Floats, Floats]:
        i, j = self.ends(entries)
        return correlations(looks, i, j), looks.error_weights[:, i] * looks.error_weights[:, j]

    def explain(self, scene: Scene, change: Change) -> tuple[Finding, Ints]:
        i, j = self.ends(change.entries)
        now = (change.usual + change.moved).clip(-1, 1)
        epsilons = np.abs(change.moved) / change.ratios
        links = [
            Link(int(i[k]), int(j[k]), "instant", change.usual[k], now[k], epsilons[k])
            for k in range(len(i))
        ]
        flagged = np.flatnonzero(change.ratios >= min(1, change.ratios[0]))
        sizes = self.innovations.rises(change.looks)
        rise = (sizes[i[0]] + 1e-6) / (sizes[j[0]] + 1e-6)
        louder = (i if rise > 1 else j)[0]
        kept = now[0] / (change.usual[0] or 1)
        if sizes[louder] > _LOUDER and is_drowned(
            max(rise, 1 / rise), kept, change.usual[0], change.rows
        ):
            return findings.noisier([scene.names[louder]], float(sizes[louder] ** 2)), flagged
        return findings.changed_links(scene.names, links), flagged


@dataclass
class Ties(InstantLinks):
    """The strong links, tested for their loss alone. On real feeds weak links come and go, while a
    strong one holds: so these keep sharp levels of their own."""

    name: ClassVar[str] = "tie"
    ladder: ClassVar[list[float]] = [0.35]
    most_unrest: ClassVar[float] = 3.0

    def allow_for(self, peaks: Floats) -> Floats:
        return peaks


def is_drowned(rise: float, kept: float, usual: float, rows: int) -> bool:
    """Whether a sensor has only become noisier, beside its partner, by the factor ``rise``.

    It then follows the partner as far as ever, and their ``usual`` correlation keeps the share
    1 / rise. While so few ``rows`` cannot rule that out, no link is blamed.
    """
    doubt = _DOUBT_SIGMAS / math.sqrt(rows) / max(abs(usual), STRONG)
    least, most = kept - doubt * max(1 - (kept * usual) ** 2, 0), kept + doubt
    return rise > _LOUDER and most * rise > max(_STILL_FOLLOWS, rise**-0.8) and least < rise**-0.5


def correlations(looks: Looks, i: Ints, j: Ints) -> Floats:
    """(looks, pairs)"""
    return fastest(pair_products, looks.errors.shape[2])(looks.errors, i, j)


def pair_products(errors: Floats, first: Ints, second: Ints) -> Floats:
    columns = np.ascontiguousarray(errors.transpose(0, 2, 1))
    return np.einsum("ket,ket->ke", columns.take(first, axis=1), columns.take(second, axis=1))


def partners(normal: Sequence[Looks], most: int, floors: Sequence[float]) -> list[Ints]:
    """For each floor, (2, pairs): each sensor with its strongest few that correlate as much."""
    parts = [one for looks in normal for one in looks.errors]
    if len(parts[0][0]) > _ROWS_A_PRODUCT:
        parts = parts[:: len(parts) // _SAMPLE_LOOKS or 1]
    errors, found, strengths = np.concatenate(parts), [], []
    errors /= np.sqrt(np.einsum("ti,ti->i", errors, errors)) + np.float32(1e-6)
    n = errors.shape[1]
    for start in range(0, n, _ROWS_A_PRODUCT):
        own = np.arange(start, min(start + _ROWS_A_PRODUCT, n))
        ties = np.abs(errors[:, own].T @ errors)
        ties[own - start, own] = 0
        for _ in range(most):
            best = ties.argmax(axis=1)
            found.append(symmetric.place(own, best))
            strengths.append(ties[own - start, best])
            ties[own - start, best] = 0
    places, strength = np.concatenate(found), np.concatenate(strengths)
    return [np.array(symmetric.ends(np.unique(places[strength >= least]))) for least in floors]
