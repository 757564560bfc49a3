"""Feeds that are stopped while rows wait, for the tests of stored streams."""

import json

import numpy as np

from connectors.formats.snapshot import Snapshot

ROWS, SENSORS, START = 700, ("a", "b", "c"), 1_700_000_000 * 10**9
STOPS = {"whole": 455, "shared stamps": 3 * 455 + 1, "own clocks": 3 * 455 + 1, "first parts": 40}
"""How many of each feed's snapshots a stored stream has taken."""


def snapshots(feed):
    """Row 450 comes ten rows late, or lacks a reading till then. Sensor b jumps at row 600."""
    values = np.random.default_rng(0).standard_normal((ROWS, 3))
    values[600:603, 1] += 80
    if feed == "whole":
        parts = [Snapshot(START + k * 10**9 // 30, SENSORS, row) for k, row in enumerate(values)]
    else:
        step, apart = (10**9, 10**9 // 4) if feed == "own clocks" else (10**9 // 30, 0)
        parts = [
            Snapshot(START + k * step + j * apart, (SENSORS[j],), (float(values[k, j]),))
            for k, j in np.ndindex(values.shape)
        ]
    if feed != "own clocks":
        each = len(parts) // ROWS
        parts.insert(460 * each, parts.pop(450 * each))
    return parts


RENAMED = {"envelope": "payload.b", "reading": "value"}
"""The name that sensor b had in format 1, in messages of each shape."""


def messages(shape):
    bodies = []
    for k, (_, _, (a, b, _), *_) in enumerate(sorted(snapshots("whole"), key=lambda one: one.time)):
        time = START // 10**9 + k
        inner = {"schema": {"type": "struct"}, "payload": {"a": a, "b": b}}
        bodies.append(inner if shape == "envelope" else {"time": time, "sensor": "b", "value": b})
    return [json.dumps(body).encode() for body in bodies]


def metered():
    """A plant with a counter, a sequence number, a code and a late sensor. b jumps at row 1,200."""
    rng, rows = np.random.default_rng(1), np.arange(2 * ROWS)
    values = np.c_[rng.normal(50, 1, (2 * ROWS, 3)), rng.poisson(40, 2 * ROWS).cumsum(), rows]
    values[::97, 0] = -9999
    values[1200:1204, 1] += 80
    names = (*SENSORS, "bytes", "seq")
    return [
        Snapshot(START + k * 10**9, tuple(own), tuple(own.values()))
        for k, row in enumerate(values.tolist())
        for own in [{name: x for name, x in zip(names, row, strict=True) if name != "c" or k > 800}]
    ]


METERED_STOP = 1001
"""How many of them a stored pipeline has taken: half of a mean waits."""
