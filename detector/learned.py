"""The strongest links of a baseline, for a person to check against what they know."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from detector.arrays import Floats
from detector.model.paper import PaperEstimate
from detector.model.thresholds import gaussian_level
from detector.numerics import symmetric
from detector.statistics.instant import InstantLinks
from detector.watch import Watch

_DOUBT = 0.01
"""The chance that unrelated sensors show any link at all."""
_WEAKEST = 0.1
"""A link below this explains under a hundredth of a sensor's noise."""


class LearnedLink(NamedTuple):
    """With ``directed``, it is the pull of ``b`` on ``a``."""

    a: str
    b: str
    measure: Literal["lag", "instant"]
    value: float
    """As in an event's pair: an entry of A, or a correlation within one row."""
    strength: float
    """From 0 to 1, whatever the sensors' units: the size of a correlation."""
    directed: bool


def strongest_links(watch: Watch, per_sensor: int) -> list[LearnedLink]:
    """Each sensor's strongest few of each measure, where chance does not explain them."""
    names, retired = watch.names, watch.columns < 0
    level, links = gaussian_level(len(names), _DOUBT), []
    for measure, values, strengths, directed in _matrices(watch, level):
        strengths[retired] = strengths[:, retired] = 0
        np.fill_diagonal(strengths, 0)
        links += [
            LearnedLink(names[i], names[j], measure, float(values[i, j]), strength, directed)
            for i, j, strength in _leaders(strengths, per_sensor)
        ]
    return sorted(links, key=lambda link: -link.strength)


def _matrices(
    watch: Watch, level: float
) -> Iterator[tuple[Literal["lag", "instant"], Floats, Floats, bool]]:
    """(N, N) values and strengths. A strength is 0 within ``level`` standard errors of none."""
    yield "lag", *_lagged(watch.paper, level), watch.paper.regression is not None
    # The test of all pairs, which a wide stream lacks, or else that of the strong ones.
    tests = [test for test in watch.tests if isinstance(test, InstantLinks)]
    if test := min(tests, key=lambda one: one.pairs is not None, default=None):
        if test.pairs is None:
            values = symmetric.upper(test.cusum.usual)
        else:
            values = np.zeros((len(watch.names),) * 2, np.float32)
            values[tuple(test.pairs)] = test.cusum.usual
        sizes = np.abs(values)
        yield "instant", values, sizes * (sizes > level / test.cusum.rows**0.5), False


def _lagged(paper: PaperEstimate, level: float) -> tuple[Floats, Floats]:
    if regression := paper.regression:
        values, variances = regression.estimate
        sigmas = np.abs(values) / np.sqrt(variances)
        # The partial correlation, given all other sensors.
        return values, sigmas / np.sqrt(sigmas**2 + regression.count) * (sigmas > level)
    packed, errors = paper.baseline_links()
    sizes = np.abs(packed)
    return symmetric.upper(packed), symmetric.upper(sizes * (sizes > level * errors))


def _leaders(strengths: Floats, most: int) -> Iterator[tuple[int, int, float]]:
    """Each pair once, by its stronger direction."""
    either, own = np.maximum(strengths, strengths.T), np.arange(len(strengths))
    pairs: set[tuple[int, int]] = set()
    for _ in range(min(most, len(own))):
        best = either.argmax(axis=1)
        strong = either[own, best] >= _WEAKEST
        pairs.update(zip(own[strong].tolist(), best[strong].tolist(), strict=True))
        either[own, best] = 0
    for i, j in sorted({(min(pair), max(pair)) for pair in pairs}):
        a, b = (i, j) if strengths[i, j] >= strengths[j, i] else (j, i)
        yield a, b, min(float(strengths[a, b]), 1.0)
