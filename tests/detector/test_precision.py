"""Reduced precision changes no decision."""

import numpy as np
import pytest

from detector import arrays
from detector.simulation.scenario import scenario
from linkwatch import Detector
from tests.support.streams import cut_ring, names, spiky


def dirty():
    rows = cut_ring(20, 2600, 1400)
    rows[np.random.default_rng(0).random(rows.shape) < 0.03] = np.nan
    rows[:, 8], rows[:, 9], rows[:, 10] = rows[:, 7], 1, 1e-20 * rows[:, 10]
    rows[:, 11] += 5e8
    rows[2200:2400, 12] *= 1e15
    rows[2100, 7:9] = 1e25
    return names(20), rows, {"window": 400, "baseline": 2000}


def grid():
    made = scenario("grid", 12, 6000, "cut", 4800, seed=1)
    return made.sensors, made.values, {"window": 600, "baseline": 3000}


CASES = {
    "spiky": lambda: (names(6), spiky(4000), {"window": 50, "baseline": 400}),
    "wide": lambda: (names(320), cut_ring(320, 3300, 900), {"window": 600, "baseline": 2400}),
    "dirty": dirty,
    "grid": grid,
}


@pytest.mark.parametrize("case", CASES)
def test_float32_and_float64_give_the_same_incidents(monkeypatch, case):
    sensors, rows, sizes = CASES[case]()
    single = Detector(sensors, **sizes).process(rows)
    monkeypatch.setattr(arrays, "REDUCED", np.float64)
    double = Detector(sensors, **sizes).process(rows)
    decisions = [
        [(e.id, e.state, e.row, e.sensors, e.pairs_total) for e in outcome.events]
        for outcome in (single, double)
    ]
    assert decisions[0] == decisions[1] != []
    assert not np.array_equal(single.scores, double.scores, equal_nan=True)
    np.testing.assert_allclose(single.scores, double.scores, atol=5e-3)
