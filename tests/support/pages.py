"""Recorded streams for the pages' tests."""

import json
import re

import numpy as np
from scipy.signal import lfilter

from detector.online import Detector
from detector.simulation import ForcedOscillation, LineTrip, LoadStep, ac_grid, ring, trajectory
from linkwatch.pages.recorder import Recorder
from tests.support.streams import names

AWKWARD = ["<b>T&P</b>", "</script>", 'a"b\\c', "Süd 1"]
SIZES = {"window": 600, "hop": 150, "baseline": 3000}
SPIKE, FAULT, CUT = 3500, 3600, 5000
PLANT = [
    *(f"pump.{part}" for part in ("flow", "pressure", "current", "speed")),
    *("tank.level", "tank.outflow", "tank.heat", "room.humidity"),
]


def faulty_ring(count=8, rows=6800):
    """A spike in the last sensor at row SPIKE; the link 0 - 1 flips at row CUT."""
    rng, links = np.random.default_rng(0), ring(count)
    before = trajectory(links, CUT, rng)
    before[SPIKE, -1] += 25
    links[0, 1] = links[1, 0] = -1 / 3
    return np.vstack([before, trajectory(links, rows - CUT, rng, start=before[-1])])


def plant(fault=None, rows=4400):
    """A pump's four sensors, a tank's three and a lone one. ``fault`` begins at row FAULT."""
    rng = np.random.default_rng(1)
    loads = lfilter([0.4], [1, -0.9], rng.standard_normal((rows, 3)), axis=0)
    drivers = loads[:, [0, 0, 0, 0, 1, 1, 1, 2]]
    if fault == "loose-sensor":
        drivers[FAULT:, 1] = loads[FAULT:, 2]
    values = 50 + drivers * [3, 2, 2.5, 4, 2, 3, 1, 0] + 0.4 * rng.standard_normal((rows, 8))
    values[FAULT:, 1] += 4 * (fault == "level")
    return recorded(values, PLANT, times=clock(rows), stream="plant")


def grid(fault, rows=4400):
    """14 buses, with a fault at row FAULT."""
    rng = np.random.default_rng(1)
    network = ac_grid(14, rng=rng)
    change = {
        "line-trip": LineTrip(FAULT, (1, 2)),
        "injection": LoadStep(FAULT, network.loads[2]),
        "oscillation": ForcedOscillation(FAULT, network.generators[1], hz=0.7),
    }[fault]
    values = network.simulate(rows, rng, [change])
    return recorded(values, network.sensors, times=clock(rows), stream="grid")


def episode_of(recorder, diagnosis):
    return next(one for one in recorder.record.episodes if one.story.type == diagnosis)


def clock(rows):
    """30 rows a second from the start of 2026."""
    return 1_767_225_600 * 10**9 + np.arange(rows) * 10**9 // 30


def recorded(rows, sensors=None, *, times=None, stream="default", live=False, **settings):
    detector = Detector(sensors or names(rows.shape[1]), stream=stream, **(SIZES | settings))
    recorder = Recorder(stream, live=live)
    recorder.process(detector, rows, times)
    recorder.note(detector.take_notices())
    recorder.flush()
    return recorder


def report_data(path):
    found = re.search(r'<script id="data"[^>]*>(.*?)</script>', path.read_text("utf-8"), re.S)
    return json.loads(found[1])
