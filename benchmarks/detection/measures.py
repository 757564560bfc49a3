"""Scores and alarms against labels. Nothing here adjusts a point."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np
from sklearn.metrics import average_precision_score

from benchmarks.detection.recordings import Run
from detector.arrays import Bools, Floats, Ints

_TEP_RANK = 10
_SKAB_FALSE_ALARMS = 0.14
"""About that of the best detector in SKAB's own table."""
_GRACE_ROWS = 5
"""Some labelled events are a row or two long."""
_AFTERMATH_ROWS, _AFTERMATH_SECONDS = 300, 2 * 86_400
"""After an event, the shorter of these counts neither as the event nor as quiet."""
_EPISODE_GAP = 30
"""A peer's alarms that are no more rows apart are one episode."""


def mean_precision(runs: list[Run], scores: Sequence[Floats]) -> float:
    pairs = zip(runs, scores, strict=True)
    return float(np.mean([average_precision_score(run.labels, own) for run, own in pairs]))


def faulty_rows_found(runs: list[Run], scores: Sequence[Floats]) -> float:
    """Tennessee Eastman's protocol. The first run is normal, and sets the threshold."""
    level, faults = np.sort(scores[0])[-_TEP_RANK], zip(runs[1:], scores[1:], strict=True)
    return float(np.mean([(own[run.labels] > level).mean() for run, own in faults]))


def pooled_f1(runs: list[Run], scores: Sequence[Floats]) -> float:
    """At the threshold that puts a fixed share of all the runs' normal rows in alarm."""
    labels, pooled = np.concatenate([run.labels for run in runs]), np.concatenate(scores)
    raised = pooled > np.quantile(pooled[~labels], 1 - _SKAB_FALSE_ALARMS)
    return float(2 * (labels & raised).sum() / (labels.sum() + raised.sum()))


def event_spans(run: Run) -> Ints:
    """(events, 2): the first row in which an alarm catches each, and the row after the last."""
    edges = np.flatnonzero(np.diff(run.labels, prepend=False, append=False))
    return edges.reshape(-1, 2) + np.array([0, _GRACE_ROWS])


def caught(run: Run, alarms: Bools) -> int:
    return sum(bool(alarms[start:stop].any()) for start, stop in event_spans(run))


def quiet_rows(run: Run) -> Bools:
    aftermath = int(min(_AFTERMATH_ROWS, _AFTERMATH_SECONDS / (run.step or 1)))
    return np.convolve(run.labels, np.ones(1 + aftermath))[: len(run.labels)] == 0


def lowest_level(scores: Floats, quiet: Bools, most_rows: int, most_episodes: int) -> float:
    """How far a threshold can come down before it passes either limit on false alarms."""
    places = np.flatnonzero(quiet)
    alarmed: list[int] = []
    episodes = 0
    for row in places[np.argsort(-scores[places])].tolist():
        k = bisect(alarmed, row)
        near = [
            other for other in alarmed[max(k - 1, 0) : k + 1] if abs(other - row) <= _EPISODE_GAP
        ]
        bridges = len(near) == 2 and near[1] - near[0] > _EPISODE_GAP
        episodes += (not near) - bridges
        alarmed.insert(k, row)
        if episodes > most_episodes or len(alarmed) > most_rows:
            return float(scores[row])
    return -np.inf
