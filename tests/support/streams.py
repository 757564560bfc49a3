"""Simulated streams with a known truth."""

import numpy as np

from detector.simulation import ring, trajectory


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
