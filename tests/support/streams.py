"""Simulated streams with a known truth."""

import json

import numpy as np

from detector.simulation import ring, trajectory
from linkwatch import Detector


def names(n):
    return [f"s{k}" for k in range(n)]


def cut_ring(n, before, after, seed=0):
    """The paper's ring, whose link s3 - s4 is cut at row ``before``."""
    rng, links = np.random.default_rng(seed), ring(n)
    quiet = trajectory(links, before, rng)
    links[3, 4] = links[4, 3] = 0
    return np.vstack([quiet, trajectory(links, after, rng, start=quiet[-1])])


def opened(events, *kinds):
    """The firing events of the given kinds; by default, of all but ``sensor``."""
    kinds = kinds or ("coupling", "noise", "residual")
    return [event for event in events if event.state == "firing" and event.kind in kinds]


def distinct(events):
    """Without the repeats that a restart may bring."""
    return {json.dumps(event, sort_keys=True) for event in events}


def spiky(count, seed=0):
    """Six sensors with an incident every hundred rows or so, and a lasting change halfway."""
    rows = cut_ring(6, count, 0, seed)
    rows[450::97, seed % 6] += 80
    rows[count // 2 :, 1] *= 5
    return rows


def uninterrupted(rows, stream="default"):
    """The events of `spiky` rows, a second apart."""
    detector = Detector(names(6), window=50, baseline=400, stream=stream)
    return detector.update(rows, 1.7e9 + np.arange(len(rows)))
