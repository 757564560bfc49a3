"""A small AC grid's recordings, as PMUs of various kinds would send them."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from connectors import archive
from detector.simulation import ac_grid
from detector.storage import trees

BUSES = 14


@cache
def grid():
    return ac_grid(BUSES, rng=np.random.default_rng(1))


def busy_lines(count):
    """The lines that carry most, of those whose loss leaves no bus with a single line."""
    degrees = np.bincount(np.ravel(grid().lines))
    order = np.argsort(-np.abs(grid().flows))
    lines = [grid().lines[k] for k in order]
    return [line for line in lines if degrees[list(line)].min() > 2][:count]


def record(events, seconds=35, rate=30, **options):
    return grid().simulate(seconds * rate, np.random.default_rng(2), events, rate=rate, **options)


def names(*buses):
    return [f"bus{k}" for k in sorted(buses)]


def filtered(rows, weights):
    rows = rows.copy()
    rows[:, 1::3] = np.unwrap(rows[:, 1::3], period=360, axis=0)
    rows = lfilter(np.divide(weights, sum(weights)), [1], rows - rows[0], axis=0) + rows[0]
    rows[:, 1::3] = (rows[:, 1::3] + 180) % 360 - 180
    return rows


def told(verdicts):
    return [(v.finding.type, v.finding.at) if v.finding else v.reason for v in verdicts]


def restarted(part):
    """A copy that has been through a checkpoint."""
    stored = archive.loads(archive.dumps(trees.pack("part", 1, part)))
    return trees.unpack("part", stored, {1: trees.from_tree})
