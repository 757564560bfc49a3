"""The detector's rate beside other streaming detectors'."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import solve

from benchmarks.page import table
from benchmarks.speed.workload import (
    BASELINE,
    CYCLE,
    HOP,
    STREAMS,
    WARM_UP,
    WINDOW,
    Feed,
    cpu_seconds,
    hop_seconds,
    warm_detector,
)
from detector.arrays import Floats

_ROUNDS = {100: 8, 1000: 4, 5000: 1}
"""By N."""
_PEER_WARM_UP = 300
"""Rows: past HalfSpaceTrees' first window, and enough to fill the forest's samples."""
_PEER_VALUES = 100_000
"""Readings in a peer's turn."""
_WIDEST_REFIT = 1000

Turn = Callable[[], float]
"""Takes some more rows, and returns the CPU seconds for each."""


def _in_turns(turns: dict[str, Turn], rounds: int) -> dict[str, float]:
    """Rows a second. Taking turns spreads a slow spell of the machine over all of them."""
    seconds = np.array([[turn() for turn in turns.values()] for _ in range(rounds)])
    return dict(zip(turns, 1 / seconds.mean(axis=0), strict=True))


def _peer_rows(feed: Feed) -> int:
    return max(_PEER_VALUES // len(feed.sensors), 100)


def _row_by_row(
    score: Callable[[Any], object],
    learn: Callable[[Any], object],
    take: Callable[[int], list[Any]],
    count: int,
    warm_up: int = _PEER_WARM_UP,
) -> Turn:
    """``take`` gives rows in the model's own form, and is not timed."""

    def run(rows: list[Any]) -> None:
        for row in rows:
            score(row)
            learn(row)

    for row in take(warm_up):
        learn(row)
    return lambda: cpu_seconds(run, take(count)) / count


def _dicts(feed: Feed) -> Callable[[int], list[dict[str, float]]]:
    return lambda n: [dict(zip(feed.sensors, row, strict=True)) for row in feed.take(n).tolist()]


def _linkwatch(feed: Feed) -> Turn:
    detector = warm_detector(feed)
    return lambda: sum(hop_seconds(detector, feed, CYCLE)) / CYCLE


def _adapter(feed: Feed) -> Turn:
    from linkwatch.river import LinkAnomalyDetector

    model = LinkAnomalyDetector(WINDOW, HOP, BASELINE)
    return _row_by_row(model.score_one, model.learn_one, _dicts(feed), CYCLE, WARM_UP)


def _half_space_trees(feed: Feed) -> Turn:
    from river import anomaly, preprocessing

    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
    return _row_by_row(model.score_one, model.learn_one, _dicts(feed), _peer_rows(feed))


def _random_cut_forest(feed: Feed) -> Turn:
    from krcf import RandomCutForest

    forest = RandomCutForest({"dimensions": len(feed.sensors), "shingle_size": 1, "random_seed": 0})
    return _row_by_row(
        forest.score, forest.update, lambda n: feed.take(n).tolist(), _peer_rows(feed)
    )


def _loda(feed: Feed) -> Turn:
    from pysad.models import LODA

    model, count = LODA().fit(feed.take(_PEER_WARM_UP)), _peer_rows(feed)
    return lambda: cpu_seconds(model.fit_score, feed.take(count)) / count


def _least_squares(feed: Feed) -> Turn:
    """A ridge regression on each window from scratch, with no threshold or alarm."""

    def refit(x: Floats) -> None:
        solve(x[:-1].T @ x[:-1] + np.eye(x.shape[1]), x[:-1].T @ x[1:], assume_a="pos")

    return lambda: cpu_seconds(refit, feed.take(WINDOW)) / HOP


_CONTENDERS = {
    "linkwatch": _linkwatch,
    "HalfSpaceTrees": _half_space_trees,
    "Random Cut Forest": _random_cut_forest,
    "LODA": _loda,
    "Least-squares refit": _least_squares,
}


def _line(stream: str, n: int, rounds: int) -> list[str]:
    turns = {
        name: make(Feed(n, stream))
        for name, make in _CONTENDERS.items()
        if make is not _least_squares or n <= _WIDEST_REFIT
    }
    (_, ours), *theirs = _in_turns(turns, rounds).items()
    cells = {name: f"{rate:,.0f} ({ours / rate:.1f}×)" for name, rate in theirs}
    peer_cells = (cells.get(name, "not run") for name in list(_CONTENDERS)[1:])
    return [stream, f"{n:,}", f"{ours:,.0f}", *peer_cells]


def peers(quick: bool) -> str:
    rounds = {100: 1} if quick else _ROUNDS
    lines = [_line(stream, n, count) for stream in STREAMS for n, count in rounds.items()]
    turns = {"ours": _adapter(Feed(100)), "theirs": _half_space_trees(Feed(100))}
    ours, theirs = _in_turns(turns, rounds[100]).values()
    return (
        f"{table(['Stream', 'N', *_CONTENDERS], lines)}\n\n"
        f"Row by row through the river adapter, linkwatch takes {ours:,.0f} rows a second of the "
        f"ring at N = 100, which is {ours / theirs:.1f} times HalfSpaceTrees' rate."
    )
