"""Other detectors. Each learns from normal rows and then scores later ones, from the past alone."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks.detection.cache import remembered
from benchmarks.detection.recordings import Run, load
from benchmarks.detection.work import each
from detector.arrays import Floats

_SMOOTHED_ROWS = 8


def standardised(train: Floats, rows: Floats) -> Floats:
    """A sensor that was constant keeps its own unit."""
    return (rows - train.mean(axis=0)) / np.where(np.ptp(train, axis=0) > 0, train.std(axis=0), 1)


def _unit_range(train: Floats, rows: Floats) -> Floats:
    """The training rows fill the middle half of [0, 1], which leaves room for anomalies."""
    return np.clip(0.25 + (rows - train.min(0)) / (2 * np.ptp(train, axis=0) + 1e-12), 0, 1)


def pca_residuals(train: Floats, rows: Floats) -> Floats:
    """What is left of standardised rows beside the components that hold 90 % of the variance."""
    variances, axes = np.linalg.eigh(train.T @ train)
    minor = axes[:, np.cumsum(variances) <= 0.1 * variances.sum()]
    return rows @ minor @ minor.T


def _pca(train: Floats, test: Floats) -> Floats:
    return (pca_residuals(train, test) ** 2).sum(axis=1)


def _mahalanobis(train: Floats, test: Floats) -> Floats:
    covariance = train.T @ train / len(train) + 1e-3 * np.eye(train.shape[1])
    return (test @ np.linalg.inv(covariance) * test).sum(axis=1)


def _random_cut_forest(train: Floats, test: Floats) -> Floats:
    from krcf import RandomCutForest

    forest = RandomCutForest({"dimensions": train.shape[1], "shingle_size": 1, "random_seed": 0})
    for row in train.tolist():
        forest.update(row)
    scores = []
    for row in test.tolist():
        scores.append(forest.score(row))
        forest.update(row)
    return np.array(scores)


def _half_space_trees(train: Floats, test: Floats) -> Floats:
    from river.anomaly import HalfSpaceTrees

    model = HalfSpaceTrees(n_trees=25, window_size=len(train), seed=0)
    for row in train.tolist():
        model.learn_one(dict(enumerate(row)))
    return np.array([model.score_one(dict(enumerate(row))) for row in test.tolist()])


def _loda(train: Floats, test: Floats) -> Floats:
    from pysad.models import LODA

    np.random.seed(0)
    return LODA().fit(train).score(test)


def _rs_hash(train: Floats, test: Floats) -> Floats:
    from pysad.models import RSHash

    np.random.seed(0)
    n = train.shape[1]
    model = RSHash(np.zeros(n), np.ones(n), decay=1 / len(train), num_components=25)
    return model.fit(train).score(test)


class _Peer(NamedTuple):
    scale: Callable[[Floats, Floats], Floats]
    score: Callable[[Floats, Floats], Floats]
    package: str | None = None
    """What a peer that is slow enough to be cached comes from."""


PEERS = {
    "Random Cut Forest": _Peer(standardised, _random_cut_forest, "krcf"),
    "HalfSpaceTrees": _Peer(_unit_range, _half_space_trees, "river"),
    "LODA": _Peer(_unit_range, _loda, "pysad"),
    "RSHash": _Peer(_unit_range, _rs_hash, "pysad"),
    "PCA Q": _Peer(standardised, _pca),
    "Mahalanobis distance": _Peer(standardised, _mahalanobis),
}


def peer_scores(name: str, run: Run, *, pooled: bool) -> tuple[Floats, Floats]:
    """The test rows' scores as they come, and as a trailing mean.

    Runs that are ``pooled`` need one scale: that of the peer's scores on its own training rows.
    """
    scale, score, package = PEERS[name]
    arrays = scale(run.train, run.train), scale(run.train, run.rows if pooled else run.test)
    scores = remembered(score, package, *arrays) if package else score(*arrays)
    if pooled:
        scores = standardised(*np.split(scores, [len(run.train)]))
    return scores, np.convolve(scores, np.ones(_SMOOTHED_ROWS) / _SMOOTHED_ROWS)[: len(scores)]


@cache
def peer_variants(name: str, data_set: str) -> list[tuple[Floats, ...]]:
    """For each of the two forms of `peer_scores`, the scores of every run."""
    found = each(partial(peer_scores, name, pooled=data_set == "SKAB"), load(data_set))
    return list(zip(*found, strict=True))
