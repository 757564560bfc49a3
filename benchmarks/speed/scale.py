"""The detector's cost over N: rate, pauses and memory."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.page import peak_bytes, table
from benchmarks.speed.workload import (
    CYCLE,
    FRAMES_PER_SECOND,
    HOP,
    WARM_UP,
    Feed,
    cpu_seconds,
    hop_seconds,
    new_detector,
)
from connectors import archive


def _cost(n: int) -> dict[str, str]:
    feed, sizes = Feed(n), []
    detector = new_detector(feed)
    warm_up = hop_seconds(detector, feed, WARM_UP)
    hops = hop_seconds(detector, feed, max(1, min(3000 // n, 10)) * CYCLE)
    checkpoint = cpu_seconds(lambda: sizes.append(len(archive.dumps(detector.state(copy=False)))))
    mean = sum(hops) / len(hops)
    return {
        "N": f"{n:,}",
        "Rows/s": f"{HOP / mean:,.0f}",
        f"Times {FRAMES_PER_SECOND} frames/s": f"{HOP / mean / FRAMES_PER_SECOND:,.1f}",
        "Mean hop": f"{1000 * mean:,.1f} ms",
        "Longest hop": f"{1000 * max(hops):,.1f} ms",
        "First fit": f"{max(warm_up):.2f} s",
        "Checkpoint": f"{checkpoint:.2f} s, {sizes[0] / 1e6:,.1f} MB",
        "Peak memory": f"{peak_bytes() / 1e9:.2f} GB",
    }


def scale(sizes: tuple[int, ...]) -> str:
    # A process for each size keeps the peaks of memory apart. A spawned one would inherit ours.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        costs = [pool.submit(_cost, n).result() for n in sizes]
    return table(list(costs[0]), (list(cost.values()) for cost in costs))
