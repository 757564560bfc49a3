"""Each picture's numbers, against what was put into the rows."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector.online import Detector
from linkwatch.pages import pictures
from linkwatch.pages.plain import encode
from linkwatch.pages.recorder import Recorder
from tests.support.events import EPISODE, event
from tests.support.pages import (
    FAULT,
    SIZES,
    SPIKE,
    clock,
    episode_of,
    faulty_ring,
    grid,
    plant,
    recorded,
)
from tests.support.streams import names


def picture_of(recorder, diagnosis):
    picture = episode_of(recorder, diagnosis).drawing.picture
    encode(picture)
    return picture


def outside(picture):
    low, high = np.array([picture["low"], picture["high"] or picture["low"]], float)
    floor, ceiling = np.array([picture["band"]["low"], picture["band"]["high"]], float)
    return np.array(picture["rows"]), (low < floor) | (high > ceiling)


def test_a_flipped_link_turns_its_cloud_round():
    picture = picture_of(recorded(faulty_ring()), "link")
    assert (picture["form"], picture["y"]["name"], picture["x"]["name"]) == ("lagged", "s0", "s1")
    assert picture["before"]["line"][2] == pytest.approx(0.4, abs=0.15)
    assert picture["after"]["line"][2] == pytest.approx(-0.4, abs=0.15)


def test_a_loose_sensor_is_set_against_a_partner_that_it_has_left():
    picture = picture_of(plant("loose-sensor"), "loose-sensor")
    assert picture["y"]["name"] == "pump.pressure"
    assert picture["x"]["name"].startswith("pump.")
    assert picture["before"]["correlation"] > 0.9
    assert abs(picture["after"]["correlation"]) < 0.4


def test_a_level_within_its_own_range_leaves_the_band_that_the_others_set():
    picture = picture_of(plant("level"), "level")
    rows, out = outside(picture)
    assert (picture["sensor"]["name"], picture["band"]["basis"]) == ("pump.pressure", "others")
    assert out[rows < FAULT - 4].mean() < 0.02
    assert out[rows >= FAULT].mean() > 0.95


def told(values, diagnosis, *at, **own):
    """The picture of a change at row FAULT, whatever the detector makes of it."""
    detector, recorder = Detector(names(values.shape[1]), **SIZES), Recorder("default")
    recorder.process(detector, values[:FAULT])
    recorder.tell([event(FAULT, diagnosis, *at, onset_row=FAULT, **own)])
    recorder.process(detector, values[FAULT:])
    recorder.flush()
    return next(one for one in recorder.record.episodes if one.story.id == EPISODE).drawing.picture


def test_noise_that_a_wide_range_hides_leaves_the_band_of_the_noise_before():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((4400, 2))
    noise[FAULT:, 0] *= 5
    picture = told(noise + 100 * np.sin(np.arange(4400) / 200)[:, None], "noise", "s0")
    rows, out = outside(picture)
    assert picture["band"]["basis"] == "noise"
    assert out[rows < FAULT - 4].mean() < 0.02
    assert out[rows >= FAULT].mean() > 0.5


@pytest.mark.parametrize("changed", [True, False])
def test_a_link_that_other_sensors_drown_is_shown_without_them_or_called_faint(changed):
    values = np.random.default_rng(0).standard_normal((4400, 4))
    values[:, 0] += np.where(changed & (np.arange(4400) >= FAULT), -1, 1) * values[:, 1]
    values[1:, :2] += 20 * values[:-1, 2:]
    picture = told(values, "link", "s0", "s1", pairs=[{"a": "s0", "b": "s1", "measure": "instant"}])
    assert (picture["form"] == "errors", picture["faint"]) == (changed, not changed)
    if changed:
        assert picture["before"]["line"][2] == pytest.approx(1, abs=0.15)
        assert picture["after"]["line"][2] == pytest.approx(-1, abs=0.15)


def test_a_tripped_lines_ends_jump_furthest_apart_by_what_the_event_says():
    episode = episode_of(grid("line-trip"), "line-trip")
    picture, (pair,) = episode.drawing.picture, episode.story.lead.pairs
    assert {picture["buses"][0], picture["buses"][-1]} == {"bus1", "bus2"}
    assert np.subtract(*np.take(picture["degrees"], picture["named"])) == pytest.approx(
        pair["change"], rel=0.1
    )


def test_a_loaded_bus_falls_furthest_behind():
    picture = picture_of(grid("injection"), "injection")
    assert picture["named"] == [len(picture["buses"]) - 1]
    assert picture["degrees"][-1] < 0


@pytest.mark.parametrize("timed", [True, False])
def test_an_oscillation_peaks_at_its_frequency_and_amplitude(timed):
    values = np.random.default_rng(0).standard_normal((5000, 3))
    values[FAULT:, 1] += 1.5 * np.sin(np.arange(5000 - FAULT) * 2 * np.pi / 25)
    picture = picture_of(recorded(values, times=clock(5000) if timed else None), "oscillation")
    top = np.argmax(picture["after"])
    assert picture["frequencies"][top] == pytest.approx((30 if timed else 1) / 25, rel=0.03)
    assert picture["after"][top] == pytest.approx(1.5, rel=0.2)
    assert max(picture["before"]) < 0.4


def test_a_spike_is_seen_from_near():
    rows, out = outside(picture_of(recorded(faulty_ring()), "spike"))
    assert len(rows) < 200
    assert rows[out][0] == SPIKE


def test_an_adopted_level_is_still_shown_against_the_band_from_before():
    values = np.random.default_rng(0).standard_normal((5500, 2))
    values[FAULT:, 0] += 20
    rows, out = outside(picture_of(recorded(values, adopt_after=300), "level"))
    assert rows[-1] > FAULT + 300
    assert out[rows >= FAULT].all()


def test_an_angle_is_shown_without_the_rotation_that_all_share():
    rng = np.random.default_rng(0)
    angles = rng.standard_normal((4200, 4)) * 0.1 + np.arange(4200)[:, None] * 7.0
    angles[FAULT:, 2] += 8
    sensors = [f"joint{k} angle" for k in range(4)]
    picture = picture_of(recorded((angles + 180) % 360 - 180, sensors), "level")
    assert picture["sensor"] == {"name": "joint2 angle", "relative": True}
    assert picture["low"][-1] - picture["low"][0] == pytest.approx(8 * 3 / 4, abs=0.5)


@pytest.mark.slow
@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from(["link", "line-trip", "injection", "oscillation", "level", "noise", "stuck"]),
    st.sampled_from(["lag", "instant", "angle"]),
    st.lists(st.sampled_from([np.nan, 0.0, 1e300, -np.inf]), min_size=1, max_size=2),
    st.lists(st.integers(0, 400), min_size=4, max_size=4),
)
def test_any_rows_give_a_picture_or_none_but_no_error(diagnosis, measure, flaws, marks):
    sensors = [f"bus{k}.angle" for k in range(4)]
    values = np.random.default_rng(0).standard_normal((401, 4))
    (start, stop), (onset, told) = sorted(marks[:2]), sorted(marks[2:])
    values[start:stop, : len(flaws)] = flaws
    detector, recorder = Detector(sensors, window=20, baseline=100), Recorder("default")
    pair = {"a": sensors[0], "b": sensors[1], "measure": measure}
    own = {"sensors": sensors[:2], "pairs": [pair], "onset_row": onset}
    with mock.patch.object(pictures._log, "exception") as complain:
        recorder.process(detector, values[: told + 1], clock(401)[: told + 1])
        recorder.tell([event(told, diagnosis, *sensors[:2], **own)])
        recorder.flush()
        recorder.process(detector, values[told + 1 :], clock(401)[told + 1 :])
        recorder.flush()
    complain.assert_not_called()
    assert encode(
        {"all": [one.drawing and one.drawing.picture for one in recorder.record.episodes]}
    )
