"""The detector against other detectors, and against its own matrix products."""

from collections.abc import Callable
from typing import Any

import numpy as np
from detector.model.residual import FULL_MODEL_SENSORS
from scipy.linalg import blas, solve

from benchmarks.page import table
from benchmarks.speed.workload import (
    BASELINE,
    CYCLE,
    HOP,
    SPACED,
    WARM_UP,
    WINDOW,
    Feed,
    cpu_seconds,
    verdict,
    warm_detector,
)
from detector.arrays import Floats

GOALS = {100: 15, 1000: 8}
"""Times the rate of HalfSpaceTrees, by N."""

Turn = Callable[[], float]
"""Takes some more rows, and returns the CPU seconds for each."""


def in_turns(turns: dict[str, Turn], rounds: int) -> dict[str, float]:
    """Rows a second. Taking turns spreads a slow spell of the machine over all of them."""
    seconds = np.array([[turn() for turn in turns.values()] for _ in range(rounds)])
    return dict(zip(turns, 1 / seconds.mean(axis=0), strict=True))


def detector(n: int, refit_every: int | None = None) -> Turn:
    feed = Feed(n)
    warm = warm_detector(feed, refit_every)
    return lambda: (
        sum(cpu_seconds(warm.update, feed.take(HOP)) for _ in range(CYCLE // HOP)) / CYCLE
    )


def trees(n: int) -> Turn:
    from river import anomaly, preprocessing

    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
    return _row_by_row(model, n, warm_up=300, count=200_000 // n)


def products(n: int) -> Turn:
    """The BLAS calls of one cycle, at the detector's own sizes and precisions, and nothing else."""
    rows = Feed(n).take(BASELINE)
    y, square = rows.astype(np.float32), np.eye(n, dtype=np.float32, order="F")
    odd, even, weights = y[1::2].copy(), y[::2].copy(), np.eye(n)

    def cycle() -> None:
        for start in range(0, CYCLE // 2, HOP // 2):
            part = slice(start, start + HOP // 2)
            blas.ssyr2k(1, odd[part].T, even[part].T, 0, square, overwrite_c=True)
        # A refit needs the lag-1 moment's symmetric and antisymmetric parts, and the lag-0 moment.
        blas.ssyr2k(1, odd.T, even.T, 0, square, overwrite_c=True)
        blas.sgemm(1, odd.T, even.T, 0, square, trans_b=True, overwrite_c=True)
        blas.ssyrk(1, y.T, 0, square, overwrite_c=True)
        if n <= FULL_MODEL_SENSORS:
            # The residual model's sums, then each row's prediction and norm, in refit and live.
            blas.ssyrk(1, y.T, 0, square, overwrite_c=True)
            blas.sgemm(1, y[1:].T, y[:-1].T, 0, square, trans_b=True, overwrite_c=True)
            for _ in range(2):
                blas.sgemm(1, square, y.T)
                blas.dgemm(1, weights.T, rows[:CYCLE].T)

    return lambda: cpu_seconds(cycle) / CYCLE


def _row_by_row(model: Any, n: int, warm_up: int, count: int) -> Turn:
    feed = Feed(n)

    def run(part: list[dict[str, float]]) -> None:
        for row in part:
            model.score_one(row)
            model.learn_one(row)

    def dicts(count: int) -> list[dict[str, float]]:
        return [dict(zip(feed.sensors, row, strict=True)) for row in feed.take(count).tolist()]

    run(dicts(warm_up))
    return lambda: cpu_seconds(run, dicts(count)) / count


def _loda(n: int) -> Turn:
    from pysad.models import LODA

    feed = Feed(n)
    model = LODA().fit(feed.take(50))
    return lambda: cpu_seconds(model.fit_score, feed.take(100)) / 100


def _least_squares(n: int) -> Turn:
    """A ridge regression on each window from scratch, with no threshold or alarm."""

    def refit(x: Floats) -> None:
        solve(x[:-1].T @ x[:-1] + np.eye(n), x[:-1].T @ x[1:], assume_a="pos")

    feed = Feed(n)
    return lambda: cpu_seconds(refit, feed.take(WINDOW)) / HOP


def peers(quick: bool) -> str:
    from linkwatch.river import LinkAnomalyDetector

    contenders = {"linkwatch": detector, "HalfSpaceTrees": trees, "PySAD LODA": _loda}
    contenders |= {"Least-squares refit": _least_squares, "Bare products": products}
    spaced = f"`--refit-every {SPACED}`"
    contenders[spaced] = lambda n: detector(n, SPACED)
    lines, targets = [], []
    for n, goal in GOALS.items():
        rates = in_turns({name: make(n) for name, make in contenders.items()}, 1 if quick else 12)
        lines.append([f"{n:,}", *(f"{rate:,.0f}" for rate in rates.values())])
        ratio = rates["linkwatch"] / rates["HalfSpaceTrees"]
        what = f"Rate over HalfSpaceTrees', N = {n:,}"
        targets.append([what, f"{ratio:.1f}×", f"≥ {goal}×", verdict(ratio >= goal)])
        ratio = rates[spaced] / rates["HalfSpaceTrees"]
        targets.append([f"The same with {spaced}", f"{ratio:.1f}×", "", ""])
    ratio = rates["Bare products"] / rates["linkwatch"]
    what = "Time over the bare products', N = 1,000"
    targets.append([what, f"{ratio:.2f}×", "≤ 2×", verdict(ratio <= 2)])

    adapter = _row_by_row(LinkAnomalyDetector(WINDOW, HOP, BASELINE), 100, WARM_UP, CYCLE)
    ours, theirs = in_turns({"ours": adapter, "theirs": trees(100)}, 1 if quick else 10).values()
    what = f"River adapter, row by row ({ours:,.0f} rows/s), over HalfSpaceTrees, N = 100"
    targets.append([what, f"{ours / theirs:.2f}×", "≥ 1×", verdict(ours >= theirs)])
    verdicts = table(["Ratio", "Measured", "Target", ""], targets)
    return f"{table(['N', *contenders], lines)}\n\n{verdicts}"
