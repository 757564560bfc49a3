"""The detector's cost over N: rate, pauses and memory."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from benchmarks.page import peak_bytes, table
from benchmarks.speed.workload import (
    CYCLE,
    FRAMES_PER_SECOND,
    HOP,
    SPACED,
    WARM_UP,
    Feed,
    cpu_seconds,
    new_detector,
    verdict,
)
from connectors import archive

_POLL_INTERVAL = 300
"""Seconds without a poll after which kafka-python leaves its group, by default."""


class Cost(NamedTuple):
    rate: float
    median_hop: float
    longest_hop: float
    checkpoint: float
    checkpoint_bytes: int
    peak_bytes: int


def detector_cost(n: int, cycles: int, refit_every: int | None = None) -> Cost:
    feed = Feed(n)
    detector = new_detector(feed, refit_every)
    warm_up = [cpu_seconds(detector.update, feed.take(HOP)) for _ in range(WARM_UP // HOP)]
    hops = [cpu_seconds(detector.update, feed.take(HOP)) for _ in range(cycles * CYCLE // HOP)]
    sizes = []
    checkpoint = cpu_seconds(lambda: sizes.append(len(archive.dumps(detector.state(copy=False)))))
    rate = cycles * CYCLE / sum(hops)
    return Cost(
        rate, float(np.median(hops)), max(warm_up + hops), checkpoint, sizes[0], peak_bytes()
    )


def scale(sizes: tuple[int, ...]) -> str:
    # A process for each size keeps the peaks of memory apart. A spawned one would inherit ours.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        costs = {
            n: pool.submit(detector_cost, n, max(1, min(2000 // n, 10))).result() for n in sizes
        }
        spaced = (
            5000 in sizes and pool.submit(detector_cost, 5000, SPACED // CYCLE, SPACED).result()
        )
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
    if spaced and (cost := costs[5000]):
        text += (
            f"\n\nTargets at N = 5,000: ten times 30 frames/s, "
            f"{verdict(cost.rate >= 10 * FRAMES_PER_SECOND)}; "
            f"under 3 GB, {verdict(cost.peak_bytes < 3e9)}; "
            f"no pause of {_POLL_INTERVAL} s, which would cost group membership, "
            f"{verdict(cost.longest_hop + cost.checkpoint < _POLL_INTERVAL)}. "
            f"With `--refit-every {SPACED}` it takes {spaced.rate:,.0f} rows/s."
        )
    return text
