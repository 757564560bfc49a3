import csv

import numpy as np
import pytest

from linkwatch import Detector
from tests.support.streams import opened


@pytest.fixture(scope="module")
def isone(recordings):
    path = recordings / "isone" / "case3.csv"
    with path.open() as file:
        header = csv.reader(file)
        sensors = [f"{a}.{b}" for a, b in zip(next(header), next(header), strict=True)]
    table = np.genfromtxt(path, delimiter=",", skip_header=4)
    return sensors[1:], table[:, 1:], table[:, 0]


def test_the_oscillation_is_reported_by_60_s_and_the_step_under_it_is_adopted(isone):
    sensors, rows, times = isone
    outcome = Detector(sensors, window=150, baseline=900).process(rows, times)
    incidents = opened(outcome.events)
    assert 30 < times[incidents[0].row] <= 60
    assert any(e.sensors[0].startswith("Sub:2:") for e in outcome.events if times[e.row] <= 80)
    assert len(incidents) <= 10
    assert outcome.alarms[1800:3300].mean() >= 0.9
    # The swings are gone by 140 s, but the angle of a current there never comes back.
    across = rows[:, sensors.index("Sub:2:Ln:4.IA")] - rows[:, sensors.index("Sub:3:Ln:5.VA")]
    assert np.median(across[-300:] % 360) - np.median(across[:900] % 360) > 0.9
    residual = [event for event in outcome.events if event.kind == "residual"]
    swings = [event for event in residual if event.diagnosis["type"] == "oscillation"]
    assert "decaying" in swings[-1].summary
    assert (residual[-1].reason, residual[-1].diagnosis["type"]) == ("adopted", "level")
    assert residual[-1].episode == swings[0].episode
    assert not outcome.alarms[-300:].any()


def test_a_lasting_step_in_a_current_is_reported_and_then_quiet(isone):
    sensors, rows, times = isone
    rows = rows[:1400].copy()
    rows[1000:, sensors.index("Sub:3:Ln:5.IM")] += 40
    detector = Detector(sensors, window=150, baseline=900, adopt_after=150)
    outcome = detector.process(rows, times[:1400])
    first = opened(outcome.events)[0]
    assert 1000 <= first.row < 1030
    assert first.sensors[0] == "Sub:3:Ln:5.IM"
    assert not outcome.alarms[1250:].any()


def test_the_blackout_is_reported_within_three_rows(recordings):
    path = recordings / "toledo" / "toledo_data.csv"
    rows = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=range(4))
    events = Detector(["L1", "L2", "L3", "Frequency"], window=120, baseline=1200).update(rows)
    assert any(2799 <= event.row <= 2805 for event in opened(events, "residual"))
