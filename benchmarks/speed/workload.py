"""The stream that every measurement uses, and the clock."""

import sys
import time
from collections.abc import Callable

import numpy as np

from benchmarks.paper.systems import sparse_links
from detector.arrays import Floats, Ints
from detector.online import Detector
from detector.simulation import trajectory

WINDOW, HOP, BASELINE = 600, 150, 6000
CYCLE = 3000
"""Rows between two refits. Rates are over whole cycles, so that they pay for the refits."""
WARM_UP = BASELINE + 8 * HOP
"""A few hops past the baseline, so that each later `CYCLE` holds exactly one refit."""
SPACED = 4 * CYCLE
"""A longer `--refit-every`, shown beside the default."""
FRAMES_PER_SECOND = 30
COMMAND = (sys.executable, "-m", "linkwatch")


class Feed:
    """A quiet ring of N sensors."""

    def __init__(self, n: int) -> None:
        self.sensors = tuple(f"s{k}" for k in range(n))
        self._links, self._last = sparse_links("ring", n), np.zeros(n)
        self._rng = np.random.default_rng(n)

    def take(self, rows: int) -> Floats:
        noise = self._rng.standard_normal((rows, len(self.sensors)))
        values = trajectory(self._links, rows, self._rng, start=self._last, noise=noise)
        self._last = values[-1].copy()
        return values


def new_detector(feed: Feed, refit_every: int | None = None) -> Detector:
    return Detector(
        feed.sensors, window=WINDOW, hop=HOP, baseline=BASELINE, refit_every=refit_every
    )


def warm_detector(feed: Feed, refit_every: int | None = None) -> Detector:
    detector = new_detector(feed, refit_every)
    detector.update(feed.take(WARM_UP))
    return detector


def frame_times(start: int, stop: int) -> Ints:
    return 1_700_000_000 * 10**9 + np.arange(start, stop) * 10**9 // FRAMES_PER_SECOND


def cpu_seconds(action: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    action(*arguments)
    return time.process_time() - started


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"
