"""Each contender learns from normal rows and then scores later ones, from the past alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pysad.models import LODA, RSHash
from river.anomaly import HalfSpaceTrees
from sklearn.decomposition import PCA

from benchmarks.detection.recordings import Run
from detector.arrays import Bools, Floats
from linkwatch import Detector, Event


class Watched(NamedTuple):
    """Over the test rows. Events count their rows from the first training row."""

    scores: Floats
    alarms: Bools
    coupling: Floats
    events: list[Event]


def watch(run: Run, window: int, *, delta: float = 0.001, freeze: bool = True) -> Watched:
    names = [str(k) for k in range(run.train.shape[1])]
    detector = Detector(names, window=window, baseline=len(run.train), delta=delta, freeze=freeze)
    detector.update(run.train)
    hop, outcomes, coupling, strength = detector.settings.hop, [], [], 0.0
    for rows in np.split(run.test, range(hop - len(run.train) % hop, len(run.test), hop)):
        outcomes.append(detector.process(rows))
        coupling += [strength] * len(rows)
        if freeze and (links := detector.links()):
            strength = float((np.abs(links.current - links.baseline) / links.epsilon).max())
    return Watched(
        np.concatenate([outcome.scores for outcome in outcomes]),
        np.concatenate([outcome.alarms for outcome in outcomes]),
        np.array(coupling),
        [event for outcome in outcomes for event in outcome.events],
    )


def _unit_range(train: Floats, rows: Floats) -> Floats:
    """The training rows fill the middle half of [0, 1], which leaves room for anomalies."""
    return np.clip(0.25 + (rows - train.min(0)) / (2 * np.ptp(train, axis=0) + 1e-12), 0, 1)


def half_space_trees(train: Floats, test: Floats) -> Floats:
    model = HalfSpaceTrees(n_trees=25, window_size=len(train), seed=0)
    for row in _unit_range(train, train).tolist():
        model.learn_one(dict(enumerate(row)))
    return np.array(
        [model.score_one(dict(enumerate(r))) for r in _unit_range(train, test).tolist()]
    )


def loda(train: Floats, test: Floats) -> Floats:
    np.random.seed(0)
    return LODA().fit(_unit_range(train, train)).score(_unit_range(train, test))


def rs_hash(train: Floats, test: Floats) -> Floats:
    np.random.seed(0)
    n = train.shape[1]
    model = RSHash(np.zeros(n), np.ones(n), decay=1 / len(train), num_components=25)
    return model.fit(_unit_range(train, train)).score(_unit_range(train, test))


def pca(train: Floats, test: Floats) -> Floats:
    """Q, the squared distance from the components that hold 90 % of the variance."""
    live = np.ptp(train, axis=0) > 0
    centre, size = train[:, live].mean(0), train[:, live].std(0)
    model = PCA(0.9).fit((train[:, live] - centre) / size)
    rows = (test[:, live] - centre) / size
    return ((rows - model.inverse_transform(model.transform(rows))) ** 2).sum(axis=1)


PEERS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "PCA Q": pca,
    "river HalfSpaceTrees": half_space_trees,
    "PySAD LODA": loda,
    "PySAD RSHash": rs_hash,
}
