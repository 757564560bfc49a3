from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from detector.online import Detector
from linkwatch.pages.recorder import Recorder
from tests.support.events import event
from tests.support.pages import CUT, SIZES, SPIKE, clock, episode_of, faulty_ring, recorded
from tests.support.streams import names


@pytest.mark.parametrize("estimator", ["moments", "least-squares"])
@pytest.mark.parametrize(("batch", "live"), [(7, True), (150, False), (10_000, True)])
def test_recording_changes_no_result(estimator, batch, live):
    rows = faulty_ring()
    rows[4000:4300, 2] = np.nan
    times, settings = clock(len(rows)), {**SIZES, "estimator": estimator, "adopt_after": 900}
    expected = Detector(names(8), **settings).process(rows, times)

    detector, recorder = Detector(names(8), **settings), Recorder("default", live=live)
    parts = [slice(start, start + batch) for start in range(0, len(rows), batch)]
    found = [recorder.process(detector, rows[part], times[part]) for part in parts]

    assert {event.kind for event in expected.events} >= {"coupling", "residual", "sensor"}
    assert [event for one in found for event in one.events] == expected.events
    assert np.array_equal(np.concatenate([one.alarms for one in found]), expected.alarms)
    scores = np.concatenate([one.scores for one in found])
    np.testing.assert_allclose(scores, expected.scores, rtol=1e-5)


def test_a_changed_link_is_traced_from_before_its_onset():
    evidence = episode_of(recorded(faulty_ring()), "link").evidence
    row, baseline, current, epsilon = np.array(evidence.tracks["s0", "s1"]).T
    outside = np.abs(current - baseline) > epsilon
    assert row[0] < CUT
    assert not outside[row < CUT].any()
    assert outside[row > CUT + SIZES["window"]].all()
    assert current[-1] == pytest.approx(-1 / 3, abs=0.2)


def test_a_spike_survives_in_the_signal():
    rows = faulty_ring()
    signal = episode_of(recorded(rows), "spike").evidence.signals["s7"]
    assert signal.width > 1
    assert signal.high.max() == rows[SPIKE, 7]
    assert 0 <= SPIKE - signal.rows[signal.high.argmax()] < signal.width


def test_a_wide_matrix_is_cut_down_to_where_it_changed():
    matrix = episode_of(recorded(faulty_ring(60)[:, ::-1]), "link").evidence.matrix
    assert (len(matrix.part.sensors), matrix.sensors_total) == (12, 60)
    assert set(matrix.leaders[0]) == {"s58", "s59"}


@pytest.mark.parametrize(("live", "listed"), [(True, 50), (False, 500)])
def test_a_storm_of_episodes_is_counted_but_not_all_kept(live, listed):
    detector = Detector(names(2), window=20, baseline=100_000)
    recorder, rows = Recorder("default", live=live), np.random.default_rng(0).random((10, 2))
    for row in range(9, 10 * (listed + 40), 10):
        recorder.process(detector, rows)
        own = {"episode": str(row), "id": str(row), "onset_row": row, "score": 1 + (row == 29)}
        recorder.tell(event(row, "spike", "s0", state=s, **own) for s in ("firing", "recovered"))
    record = recorder.record

    opened = [one.story.opened.row for one in record.episodes if one.evidence]
    assert record.episodes_total == record.incidents["residual"] == listed + 40
    assert listed <= len(record.episodes) <= listed + 13
    assert len(opened) <= 73
    assert len(record.score.rows) <= 2000
    assert (29 in opened) == (not live)
    assert max(opened) == row


@pytest.mark.parametrize("remembered", [False, True])
def test_episodes_from_before_a_restart_are_shown(remembered):
    rows, detector = faulty_ring(), Detector(names(8), **SIZES)
    past = detector.update(rows[:6000])
    recorder = Recorder("default", live=True)
    restored = Detector.from_state(detector.state())
    recorder.resume(restored, past if remembered else ())
    assert [one.story.type for one in recorder.record.episodes] == ["spike"] * remembered + ["link"]
    recorder.process(restored, rows[6000:])

    episode = episode_of(recorder, "link")
    assert episode.story.id == detector.status().incidents["coupling"].episode
    assert episode.story.closed is None
    assert episode.evidence.score.rows[0] == 6000
    assert episode.evidence.tracks["s0", "s1"]
    assert episode.drawing.picture["before"] is None
    assert episode.drawing.picture["after"]["correlation"] < -0.2


def test_sensors_and_settings_may_change_in_the_middle_of_an_episode():
    rows, detector = faulty_ring(), Detector(names(8), **SIZES)
    rows = np.c_[rows, np.random.default_rng(1).standard_normal(len(rows))]
    recorder, kept = Recorder("default", live=True), [0, 1, 2, 3, 5, 6, 7, 8]
    recorder.process(detector, rows[:5200, :8])
    recorder.process(detector, rows[5200:5203, :8])
    detector.add_sensors(["a"])
    recorder.process(detector, rows[5203:5300])
    recorder.tell(detector.retire(["s4"]))
    recorder.process(detector, rows[5300:5400, kept])
    recorder.tell(detector.retune(replace(detector.settings, window=400, hop=80)))
    recorder.process(detector, rows[5400:6000, kept])
    recorder.flush()

    record, episode = recorder.record, episode_of(recorder, "link")
    assert (record.sensors, record.settings.window) == (detector.sensors, 400)
    assert "s4" not in record.learned["sensors"]
    assert episode.evidence.signals["s1"].high.max() == rows[episode.evidence.start : 6000, 1].max()
    assert (episode.evidence.tracks["s0", "s1"][-1][0] + 1) % 80 == 0
    assert episode.drawing.picture["after"]["correlation"] < -0.2


def test_an_adopted_change_that_goes_back_ends_its_old_episode():
    rows = np.random.default_rng(0).standard_normal((9000, 3))
    rows[3500:7000, 0] += 30
    record = recorded(rows[:6900], adopt_after=600).record
    assert [one.story.reason for one in record.episodes] == ["adopted"]
    record = recorded(rows, adopt_after=600).record
    assert [one.story.reason for one in record.episodes] == ["recovered"]
    assert record.episodes[0].story.closed.row >= 7000


def test_the_map_of_a_wide_ring_is_a_connected_stretch_of_it():
    learned = recorded(faulty_ring(70)[:3100]).record.learned
    numbers = [int(name[1:]) for name in learned["sensors"]]
    assert (len(learned["links"]), learned["linked_total"]) == (len(numbers) - 1, 70)
    assert {abs(numbers[one["a"]] - numbers[one["b"]]) for one in learned["links"]} <= {1, 69}


def test_the_last_rows_before_a_lull_reach_the_record():
    rows, detector = faulty_ring(), Detector(names(8), **SIZES)
    recorder = Recorder("default", live=True)
    with mock.patch("linkwatch.pages.recorder.time") as clock:
        clock.monotonic.return_value = 100.0
        recorder.process(detector, rows[:3300])
        recorder.process(detector, rows[3300:3340])
        waiting = recorder.record.score
        recorder.rest()
        assert recorder.record.score is waiting
        clock.monotonic.return_value = 110.0
        recorder.rest()
        rested = recorder.record
        recorder.rest()
    assert waiting.rows[-1] < 3300 < rested.score.rows[-1]
    assert recorder.record is rested
