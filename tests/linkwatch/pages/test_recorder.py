import numpy as np
import pytest

from detector.online import Detector
from linkwatch.pages.recorder import Recorder
from tests.support.pages import CUT, SIZES, SPIKE, clock, faulty_ring, recorded
from tests.support.streams import names


def incident_of(recorder, kind):
    return next(one for one in recorder.record.incidents if one.lead.kind == kind)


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
    evidence = incident_of(recorded(faulty_ring()), "coupling").evidence
    row, baseline, current, epsilon = np.array(evidence.tracks[0, 1]).T
    outside = np.abs(current - baseline) > epsilon
    assert row[0] < CUT
    assert not outside[row < CUT].any()
    assert outside[row > CUT + SIZES["window"]].all()
    assert current[-1] == pytest.approx(-1 / 3, abs=0.2)


def test_a_spike_survives_in_the_signal():
    rows = faulty_ring()
    signal = incident_of(recorded(rows), "residual").evidence.signals[7]
    assert signal.width > 1
    assert signal.high.max() == rows[SPIKE, 7]
    assert 0 <= SPIKE - signal.rows[signal.high.argmax()] < signal.width


def test_a_wide_matrix_is_cut_down_to_where_it_changed():
    picture = incident_of(recorded(faulty_ring(60)[:, ::-1]), "coupling").evidence.picture
    assert len(picture.columns) == 12
    assert set(picture.leaders[0]) == {58, 59}


@pytest.mark.parametrize(("live", "listed"), [(True, 50), (False, 500)])
def test_a_storm_of_incidents_is_counted_but_not_all_kept(live, listed):
    rows = np.random.default_rng(0).standard_normal((1000 + (listed + 40) * 40, 2))
    rows[1020::40, 0] += 60
    rows[2020, 0] += 1e6
    record = recorded(rows, live=live, window=20, hop=20, baseline=1000, freeze=True).record

    opened = [one.steps[0].row for one in record.incidents if one.evidence]
    assert sum(record.totals.values()) > listed + 20
    assert listed <= len(record.incidents) <= listed + 16
    assert len(opened) <= 76
    assert len(record.score.rows) <= 2000
    assert (2020 in opened) == (not live)
    assert max(opened) > len(rows) - 100


def test_an_incident_from_before_a_restart_is_shown():
    rows, detector = faulty_ring(), Detector(names(8), **SIZES)
    detector.update(rows[:6000])
    recorder = Recorder("default", live=True)
    restored = Detector.from_state(detector.state())
    recorder.resume(restored)
    assert incident_of(recorder, "coupling").open
    recorder.process(restored, rows[6000:])

    incident = incident_of(recorder, "coupling")
    assert incident.lead.id == detector.status().incidents["coupling"].id
    assert incident.open
    assert incident.evidence.score.rows[0] == 6000
    assert incident.evidence.tracks[0, 1]
