"""The detector alone: against its peers, against bare products, and over N."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve

from benchmarks.page import peak_bytes, table
from benchmarks.speed.workload import (
    BASELINE,
    CYCLE,
    FRAMES_PER_SECOND,
    HOP,
    WINDOW,
    Feed,
    cpu_seconds,
    verdict,
)
from connectors import archive
from detector.arrays import Floats
from detector.online import Detector

_POLL_INTERVAL = 300
"""Seconds without a poll after which kafka-python leaves its group, by default."""


class Cost(NamedTuple):
    rate: float
    median_hop: float
    longest_hop: float
    checkpoint: float
    checkpoint_bytes: int
    peak_bytes: int


def detector_cost(n: int, cycles: int) -> Cost:
    feed = Feed(n)
    detector = Detector(feed.sensors, window=WINDOW, hop=HOP, baseline=BASELINE)
    # A few hops past the warm-up, so that each cycle holds exactly one refit.
    warm_up = [cpu_seconds(detector.update, feed.take(HOP)) for _ in range(BASELINE // HOP + 8)]
    hops = [cpu_seconds(detector.update, feed.take(HOP)) for _ in range(cycles * CYCLE // HOP)]
    sizes = []
    checkpoint = cpu_seconds(lambda: sizes.append(len(archive.dumps(detector.state()))))
    rate = cycles * CYCLE / sum(hops)
    return Cost(
        rate, float(np.median(hops)), max(warm_up + hops), checkpoint, sizes[0], peak_bytes()
    )


def _river_rate(model: Any, rows: Floats, warm_up: int) -> float:
    def run(part: list[dict[str, float]]) -> None:
        for row in part:
            model.score_one(row)
            model.learn_one(row)

    names = [f"s{k}" for k in range(rows.shape[1])]
    dicts = [dict(zip(names, row, strict=True)) for row in rows.tolist()]
    run(dicts[:warm_up])
    return (len(dicts) - warm_up) / cpu_seconds(run, dicts[warm_up:])


def _trees_rate(rows: Floats) -> float:
    from river import anomaly, preprocessing

    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
    return _river_rate(model, rows, warm_up=300)


def _loda_rate(rows: Floats) -> float:
    from pysad.models import LODA

    model = LODA().fit(rows[:50])
    return 100 / cpu_seconds(model.fit_score, rows[50:150])


def _refit_rate(rows: Floats) -> float:
    """A ridge regression on each window from scratch, with no threshold or alarm."""

    def refit(x: Floats) -> None:
        gram = x[:-1].T @ x[:-1] + np.eye(x.shape[1])
        solve(gram, x[:-1].T @ x[1:], assume_a="pos")

    starts = range(0, len(rows) - WINDOW, HOP)
    return HOP / float(np.median([cpu_seconds(refit, rows[k : k + WINDOW]) for k in starts]))


def _products_rate(rows: Floats) -> float:
    """Each hop's two lag-1 products in float64: the block that enters and the one that leaves."""
    out = np.empty((rows.shape[1],) * 2)
    blocks = [rows[k : k + HOP + 1] for k in range(0, len(rows) - HOP, HOP)]
    seconds = [cpu_seconds(np.matmul, block[1:].T, block[:-1], out) for block in blocks]
    return HOP / (2 * float(np.median(seconds)))


def peers(quick: bool) -> str:
    from linkwatch.river import LinkAnomalyDetector

    rates, targets = [], []
    for n, cycles, goal in ((100, 10, 15), (1000, 2, 8)):
        rows = Feed(n).take(800 if quick else 2300)
        ours, trees = detector_cost(n, 1 if quick else cycles).rate, _trees_rate(rows)
        products = _products_rate(rows)
        found = ours, trees, _loda_rate(rows), _refit_rate(rows), products
        rates.append([f"{n:,}", *(f"{rate:,.0f}" for rate in found)])
        ratio = ours / trees
        what = f"Rate over HalfSpaceTrees', N = {n:,}"
        targets.append([what, f"{ratio:.1f}×", f"≥ {goal}×", verdict(ratio >= goal)])
    ratio = products / ours
    what = "Time over the bare products', N = 1,000"
    targets.append([what, f"{ratio:.1f}×", "≤ 2×", verdict(ratio <= 2)])

    rows = Feed(100).take(BASELINE + CYCLE)
    adapter = _river_rate(LinkAnomalyDetector(WINDOW, HOP, BASELINE), rows, BASELINE)
    ratio = adapter / _trees_rate(rows[:CYCLE])
    what = f"River adapter, row by row ({adapter:,.0f} rows/s), over HalfSpaceTrees, N = 100"
    targets.append([what, f"{ratio:.2f}×", "≥ 1×", verdict(ratio >= 1)])
    head = [
        "N",
        "linkwatch",
        "HalfSpaceTrees",
        "PySAD LODA",
        "Least-squares refit",
        "Bare products",
    ]
    return f"{table(head, rates)}\n\n{table(['Ratio', 'Measured', 'Target', ''], targets)}"


def scale(sizes: tuple[int, ...]) -> str:
    # A process for each size keeps the peaks of memory apart. A spawned one would inherit ours.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        costs = {n: pool.submit(detector_cost, n, max(1, 1000 // n // 10)).result() for n in sizes}
    head = ["N", "Rows/s", "Times 30 frames/s", "Median hop", "Longest hop", "Checkpoint"]
    rows = (
        [
            f"{n:,}",
            f"{cost.rate:,.0f}",
            f"{cost.rate / FRAMES_PER_SECOND:,.1f}",
            f"{1000 * cost.median_hop:,.1f} ms",
            f"{cost.longest_hop:.2f} s",
            f"{cost.checkpoint:.2f} s, {cost.checkpoint_bytes / 1e6:,.0f} MB",
            f"{cost.peak_bytes / 1e9:.2f} GB",
        ]
        for n, cost in costs.items()
    )
    text = table([*head, "Peak memory"], rows)
    if cost := costs.get(5000):
        text += (
            f"\n\nTargets at N = 5,000: ten times 30 frames/s, "
            f"{verdict(cost.rate >= 10 * FRAMES_PER_SECOND)}; "
            f"under 3 GB, {verdict(cost.peak_bytes < 3e9)}; "
            f"no pause of {_POLL_INTERVAL} s, which would cost group membership, "
            f"{verdict(cost.longest_hop + cost.checkpoint < _POLL_INTERVAL)}."
        )
    if cost := costs.get(1000):
        streams = cost.rate / FRAMES_PER_SECOND / 2
        text += (
            f"\n\nOn paper, a million sensors as 1,000 streams of 1,000 at 30 frames/s need "
            f"{1000 / streams:,.0f} half-loaded cores for detection, before decoding, and at most "
            f"{1000 * cost.peak_bytes / 1e9:,.0f} GB, if every stream had a process to itself."
        )
    return text
