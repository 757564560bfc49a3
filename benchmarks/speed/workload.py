"""The streams that every measurement uses, and the clock."""

import sys
import time
from collections.abc import Callable

import numpy as np

from benchmarks.paper.systems import sparse_links
from detector.arrays import Floats, Ints
from detector.simulation import trajectory
from linkwatch import Detector

WINDOW, HOP, BASELINE = 600, 150, 6000
CYCLE = 2 * BASELINE
"""A wide stream's `--refit-every`. Rates are over whole cycles, so that they pay for all upkeep."""
WARM_UP = BASELINE + 8 * HOP
"""Past the baseline and the first window, after which every test is running."""
FRAMES_PER_SECOND = 30
COMMAND = (sys.executable, "-m", "linkwatch")
STREAMS = {"ring": 0.0, "correlated": 0.7}
"""How much of its neighbour's noise each sensor gets, within the same row."""


class Feed:
    """A quiet ring of N sensors."""

    def __init__(self, n: int, stream: str = "ring") -> None:
        self.sensors = tuple(f"s{k}" for k in range(n))
        self._links, self._last = sparse_links("ring", n), np.zeros(n)
        self._rng, self._shared = np.random.default_rng(n), STREAMS[stream]

    def take(self, rows: int) -> Floats:
        noise = self._rng.standard_normal((rows, len(self.sensors)))
        if self._shared:
            noise += self._shared * np.roll(noise, 1, axis=1)
        values = trajectory(self._links, rows, self._rng, start=self._last, noise=noise)
        self._last = values[-1].copy()
        return values


def new_detector(feed: Feed) -> Detector:
    return Detector(feed.sensors, window=WINDOW, hop=HOP, baseline=BASELINE)


def warm_detector(feed: Feed) -> Detector:
    detector = new_detector(feed)
    hop_seconds(detector, feed, WARM_UP)
    return detector


def hop_seconds(detector: Detector, feed: Feed, rows: int) -> list[float]:
    """The CPU time of each hop of so many more rows."""
    return [cpu_seconds(detector.update, feed.take(HOP)) for _ in range(rows // HOP)]


def frame_times(start: int, stop: int) -> Ints:
    return 1_700_000_000 * 10**9 + np.arange(start, stop) * 10**9 // FRAMES_PER_SECOND


def cpu_seconds(action: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    action(*arguments)
    return time.process_time() - started
