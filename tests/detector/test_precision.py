"""Single precision changes no decision, whatever the sensors' units."""

import numpy as np
import pytest

from detector.simulation.scenario import scenario
from linkwatch import Detector
from tests.support.streams import cut_ring, names, spiky


def dirty():
    rows = cut_ring(20, 2600, 1400)
    rows[np.random.default_rng(0).random(rows.shape) < 0.03] = np.nan
    rows[:, 8], rows[:, 9] = rows[:, 7], 1
    rows[2200:2400, 12] *= 1e15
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
def test_other_units_and_offsets_give_the_same_incidents(case):
    sensors, rows, sizes = CASES[case]()
    rescaled = rows.copy()
    plain = [k for k, name in enumerate(sensors) if "angle" not in name]
    rescaled[:, plain[0]] *= 1e-20
    rescaled[:, plain[1]] *= 1e12
    rescaled[:, plain[3]] += 5e6
    outcomes = [Detector(sensors, **sizes).process(one) for one in (rows, rescaled)]
    decisions = [[(e.id, e.state, e.row, e.sensors) for e in one.events] for one in outcomes]
    assert decisions[0] == decisions[1] != []
    np.testing.assert_allclose(outcomes[0].scores, outcomes[1].scores, atol=5e-3)
