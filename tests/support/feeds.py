"""Feeds with times for a detector at its defaults, and what its events amount to."""

import numpy as np
from scipy.signal import lfilter

from linkwatch import Detector
from tests.support.streams import names

MINUTE, HOUR, DAY = 60, 3600, 86_400
_MONDAY = 1_772_409_600


def smooth(rng, rows, sensors, memory=0.5):
    """Independent sensors of unit variance, each of which remembers its last value."""
    noise = rng.standard_normal((rows, sensors))
    return lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise, axis=0)


def plant(rng, rows, sensors=5):
    """Readings of unit variance around 50, with a share in common."""
    return 50 + 0.6 * smooth(rng, rows, 1) + 0.8 * smooth(rng, rows, sensors)


def times(rows, step=1):
    return _MONDAY + np.arange(rows) * float(step)


def watch(rows, step=1, **settings):
    """The events of rows that are ``step`` seconds apart."""
    return Detector(names(rows.shape[1]), **settings).update(rows, times(len(rows), step))


def pages(events):
    """The first event of each episode, but for those about a sensor's own fault."""
    firsts = {}
    for event in events:
        if event.kind != "sensor":
            firsts.setdefault(event.episode, event)
    return list(firsts.values())


def endings(events):
    return [event.reason for event in events if event.state == "resolved"]
