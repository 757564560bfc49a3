"""The whole detector on a grid: what the specialists' verdicts become as events."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from detector.cleaning.intake import Intake
from detector.online import Detector
from detector.simulation import ForcedOscillation, GeneratorTrip, LineTrip, LoadStep
from tests.support.grids import busy_lines, grid, names, record

BASELINE, AT = 3000, 3100
LINE, OTHER = busy_lines(2)


def times(rows):
    return np.arange(len(rows)) / 30


@cache
def warm(**options):
    detector, rows = Detector(grid().sensors, baseline=BASELINE, **options), record([], 100)
    detector.update(rows, times(rows))
    return detector.state()


def watch(rows, detector=None, start=BASELINE, **options):
    detector = detector or Detector.from_state(deepcopy(warm(**options)))
    return detector.update(rows[start:], times(rows)[start:])


def of_kind(kind, events):
    return [(e.state, e.diagnosis["type"], e.diagnosis["at"]) for e in events if e.kind == kind]


TWO_TRIPS = record([LineTrip(AT, LINE, until=AT + 600), LineTrip(AT + 60, OTHER)], 135)


def test_a_second_trip_is_an_episode_of_its_own_and_each_ends_by_itself():
    events = watch(TWO_TRIPS)
    assert of_kind("coupling", events) == [
        ("firing", "line-trip", names(*LINE)),
        ("firing", "line-trip", names(*OTHER)),
        ("resolved", "line-trip", names(*LINE)),
    ]
    first, second, closed = (event for event in events if event.kind == "coupling")
    assert events[0].episode == first.episode == closed.episode != second.episode
    assert (second.onset_row, closed.reason) == (AT + 60, "recovered")


@pytest.mark.parametrize("stop", [AT + 5, AT + 100])
def test_a_restart_within_an_event_changes_nothing(stop):
    detector = Detector.from_state(warm())
    before = watch(TWO_TRIPS[:stop], detector)
    assert before + watch(TWO_TRIPS, Detector.from_state(detector.state()), stop) == watch(
        TWO_TRIPS
    )


def test_a_line_that_closes_after_its_trip_was_adopted_is_no_new_trip():
    events = watch(record([LineTrip(AT, LINE, until=AT + 900)], 140), adopt_after=300)
    states = [
        (e.state, e.get("reason")) for e in events if e.diagnosis["type"] == "line-trip" and e.pairs
    ]
    assert states == [("firing", None), ("resolved", "adopted"), ("resolved", "recovered")]


def test_a_generators_trip_and_an_oscillation_blame_no_link():
    bus = grid().generators[1]
    for cause, name in ((GeneratorTrip, "injection"), (ForcedOscillation, "oscillation")):
        events = watch(record([cause(AT, bus)], 140))
        assert not of_kind("coupling", events)
        last = [event for event in events if event.state != "resolved"][-1]
        assert (last.diagnosis["type"], last.diagnosis["at"][0]) == (name, f"bus{bus}")
        assert len({event.episode for event in events}) == 1


def test_a_clock_jump_raises_nothing_but_a_sensor_incident():
    rows = record([], 125)
    rows[AT : AT + 300, 10] += 8
    rows[[AT, AT + 300], 11] += [0.67, -0.67]  # the PMU's frequency is the angle's slope
    events = watch(rows)
    assert of_kind("sensor", events) == [
        (s, "clock-jump", ["bus3"]) for s in ("firing", "resolved")
    ]
    assert len(events) == 2


def test_a_wild_current_angle_does_not_move_the_voltages_angles():
    rows, cleaned = record([], 5), []
    for spread in (0, 100):
        current = np.random.default_rng(0).normal([100, 0], [1, spread], (len(rows), 2))
        intake = Intake.of([*grid().sensors, "bus0.im", "bus0.ia"], None, {}, ())
        run, _ = intake.clean(np.hstack([rows, current]), np.arange(len(rows)))
        cleaned.append(np.delete(run.values, intake.names.index("bus0.ia"), axis=1))
    assert np.array_equal(*cleaned)


def with_currents(rows):
    """Each line's current at its first end, in amperes and degrees, as a PMU there would add."""
    voltages, (near, far) = (
        rows[:, ::3] * np.exp(1j * np.radians(rows[:, 1::3])),
        grid().network.ends.T,
    )
    currents = 400 * grid().network.series * (voltages[:, near] - voltages[:, far])
    parts = np.stack([np.abs(currents), np.angle(currents, deg=True)], axis=2)
    sensors = [f"Sub:{i}:Ln:{j}.{what}" for i, j in grid().lines for what in ("IM", "IA")]
    return [*grid().sensors, *sensors], np.hstack([rows, parts.reshape(len(rows), -1)])


@pytest.mark.parametrize("power", [0.05, 0.4])
def test_a_step_in_a_current_with_ringing_is_one_episode_that_is_adopted_for_good(power):
    """More load is more current for good, and it sets the machines swinging."""
    sensors, rows = with_currents(record([LoadStep(AT, grid().loads[0], power)], 260))
    detector = Detector(sensors, baseline=BASELINE)
    outcome = detector.process(rows, times(rows))
    events = outcome.events
    assert AT <= events[0].row < AT + 30
    assert len({event.episode for event in events}) == 1
    assert not of_kind("coupling", events)
    assert (events[-1].state, events[-1].get("reason")) == ("resolved", "adopted")
    assert events[-1].row < len(rows) - 900
    assert not outcome.alarms[events[-1].row + 1 :].any()


def test_a_list_of_lines_given_later_is_used_at_once():
    detector = Detector.from_state(warm())
    detector.retune(replace(detector.settings, lines=[OTHER]))
    trip = next(e for e in watch(TWO_TRIPS[: AT + 30], detector) if e.kind == "coupling")
    assert "no listed line" in trip.summary


def test_a_proved_threshold_keeps_coupling_to_itself():
    events = watch(TWO_TRIPS[: AT + 30], threshold="theorem2", rho=0.5)
    assert not of_kind("coupling", events)
    assert events[-1].diagnosis == {"type": "line-trip", "at": names(*LINE)}


def test_new_englands_oscillation_is_one_episode_at_its_substation(recordings):
    path = recordings / "isone/case3.csv"
    devices, quantities = (line.split(",")[1:] for line in path.read_text().splitlines()[:2])
    rows = np.genfromtxt(path, delimiter=",", skip_header=4, max_rows=3900)[:, 1:]
    sensors = [f"{device}.{quantity}" for device, quantity in zip(devices, quantities, strict=True)]
    events = watch(rows, Detector(sensors, baseline=1800), 0)
    found = next(event for event in events if event.diagnosis["type"] == "oscillation")
    assert found.row < 2250
    assert found.diagnosis["hz"] == pytest.approx(1.13, abs=0.05)
    assert "growing, largest at Sub:2" in found.summary
    assert len({event.episode for event in events}) == 1
    assert not of_kind("coupling", events)
