import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector.simulation import ring, trajectory
from linkwatch import Detector, InputError
from tests.support.streams import cut_ring, names, opened


def test_cut_link_is_the_top_pair_within_750_rows_whatever_the_units():
    found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rows = cut_ring(100, 7200, 750, seed) * 10 ** rng.uniform(-2, 3, 100)
        rows += rng.uniform(-5e5, 5e5, 100)
        events = opened(Detector(names(100), window=600, baseline=6000).update(rows))
        found += [(e.kind, e.sensors[:2], e.row >= 7200) for e in events] == [
            ("coupling", ["s3", "s4"], True)
        ]
    assert found >= 9


@pytest.mark.parametrize(("after", "fires"), [(-0.3, True), (0.1, False)])
def test_theorem2_certifies_a_large_change_only(after, fires):
    rng, links = np.random.default_rng(0), np.zeros((4, 4))
    detector = Detector(
        names(4), window=400_000, baseline=400_000, threshold="theorem2", rho=0.3, delta=0.01
    )
    events = []
    for value in (0.3, after):
        links[0, 1] = links[1, 0] = value
        events += detector.update(trajectory(links, 410_000, rng))
    assert [event.kind for event in events] == ["coupling"] * fires
    for event in events:
        (pair,) = event.pairs
        assert (pair.a, pair.b, pair.certified) == ("s0", "s1", True)
        assert pair.epsilon == pair.theorem2_epsilon == pytest.approx(0.357, rel=0.02)


def test_sharp_threshold_fires_where_theorem2_cannot():
    rows = cut_ring(8, 20_000, 6000)
    sharp = Detector(names(8), window=5000, baseline=20_000, threshold="sharp")
    assert [(e.sensors, e.pairs[0].certified) for e in opened(sharp.update(rows))] == [
        (["s3", "s4"], False)
    ]
    theorem2 = Detector(names(8), window=5000, baseline=20_000, threshold="theorem2", rho=0.67)
    (notice,) = theorem2.take_notices()
    assert "cannot fire" in notice.text
    assert "needs a window" in notice.text
    assert theorem2.update(rows) == []


def eventful():
    rng = np.random.default_rng(1)
    rows = cut_ring(6, 1500, 1500)
    rows[:, :2] = (rows[:, :2] + np.arange(3000)[:, None] + 180) % 360 - 180
    rows[rng.random(rows.shape) < 0.01] = np.nan
    rows[1100, 2] = 50
    rows[1200:1300, 5] = np.nan
    rows[2000:, 2] *= 4
    times = np.arange(3000) * 10**9
    times[1400:] += 60 * 10**9
    return rows, times


def small(**changes):
    sizes = {"window": 150, "hop": 40, "baseline": 700, "adopt_after": 500}
    return Detector(names(6), angles=["s0", "s1"], **sizes | changes)


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, 3000), max_size=30),
    st.integers(0, 2950),
    st.sampled_from(["moments", "least-squares"]),
)
def test_any_batching_and_any_restart_give_the_same_events(cuts, singles, estimator):
    rows, times = eventful()
    whole = small(estimator=estimator).process(rows, times)
    assert {event.kind for event in whole.events} >= {"noise", "residual", "sensor"}
    edges = sorted([*cuts, *range(singles, singles + 50)])
    detector, events, scores = small(estimator=estimator), [], []
    for k, part in enumerate(np.split(np.arange(3000), edges)):
        outcome = detector.process(rows[part], times[part])
        events += outcome.events
        scores.append(outcome.scores)
        if k % 5 == 0:
            detector = Detector.from_state(detector.state())
    assert json.dumps(events, allow_nan=False) == json.dumps(whole.events)
    np.testing.assert_allclose(np.concatenate(scores), whole.scores, rtol=1e-8)


def test_column_order_does_not_matter():
    rows, order = cut_ring(12, 7000, 900), np.random.default_rng(0).permutation(12)
    events = Detector(names(12)).update(rows)
    assert events
    assert Detector(np.array(names(12))[order]).update(rows[:, order]) == events


def test_a_lasting_change_is_one_incident_and_then_adopted():
    events = Detector(names(10)).update(cut_ring(10, 7000, 12_000))
    assert [(e.state, e.severity, e.get("reason")) for e in events] == [
        ("firing", "warning", None),
        ("updated", "critical", None),
        ("resolved", "critical", "adopted"),
    ]
    assert len({event.id for event in events}) == 1
    assert "still stands" in events[-1].summary
    assert abs(events[0].onset_row - 7000) < 200


def test_a_frozen_baseline_waits_for_recovery():
    rows = np.vstack([cut_ring(10, 7000, 6000), cut_ring(10, 2000, 0, seed=1)])
    firing, *_, resolved = Detector(names(10), freeze=True).update(rows)
    assert (firing.state, resolved.reason) == ("firing", "recovered")
    assert resolved.row > 13_000


@pytest.mark.parametrize("freeze", [False, True])
def test_only_a_living_baseline_follows_slow_drift(freeze):
    rows = cut_ring(8, 100_000, 0)
    rows[:, 2] *= np.geomspace(1, 2, len(rows))
    assert bool(Detector(names(8), freeze=freeze).update(rows)) == freeze


def test_refits_can_be_spaced_out():
    rows = cut_ring(6, 1900, 0)
    often, seldom, never = (
        Detector(names(6), window=40, baseline=400, refit_every=every).process(rows).scores
        for every in (None, 900, 10**6)
    )
    assert np.array_equal(seldom[:1200], never[:1200], equal_nan=True)
    assert not np.array_equal(seldom[1200:], never[1200:])
    assert not np.array_equal(often[600:1200], never[600:1200])


def test_a_noisier_sensor_is_no_changed_link():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((9000, 10))
    noise[7000:, 5] *= 1.5
    events = opened(Detector(names(10)).update(trajectory(ring(10), 9000, rng, noise=noise)))
    assert [(event.kind, event.sensors[0]) for event in events] == [("noise", "s5")]


def test_two_spikes_are_both_reported_despite_spikes_in_the_baseline():
    rows = cut_ring(10, 7000, 0)
    rows[[30, 900], [2, 7]] = 1e6
    rows[[6500, 6560], [2, 7]] += 40
    events = opened(Detector(names(10)).update(rows))
    assert [(e.kind, e.row, e.sensors[0]) for e in events] == [
        ("residual", 6500, "s2"),
        ("residual", 6560, "s7"),
    ]


def test_a_sensor_that_loses_all_its_links_is_named():
    rng, links = np.random.default_rng(0), np.zeros((10, 10))
    links[5, :4] = links[:4, 5] = 0.4
    rows = np.vstack([trajectory(links, 7000, rng), rng.standard_normal((1200, 10))])
    last = [e for e in Detector(names(10)).update(rows) if e.kind == "coupling"][-1]
    assert "links of s5 changed together" in last.summary
    assert last.sensors[0] == "s5"


def test_an_exported_baseline_skips_the_warm_up():
    teacher, pupil = Detector(names(10)), Detector(names(10)[::-1])
    teacher.update(cut_ring(10, 6000, 0, seed=5))
    pupil.import_baseline(teacher.export_baseline())
    (event,) = opened(pupil.update(cut_ring(10, 900, 900)[:, ::-1]))
    assert event.sensors == ["s3", "s4"]
    with pytest.raises(InputError, match="other sensors"):
        Detector(names(9)).import_baseline(teacher.export_baseline())


def test_state_does_not_grow_with_the_stream():
    def size(tree):
        if isinstance(tree, dict):
            return sum(map(size, tree.values()))
        return getattr(tree, "nbytes", 0)

    detector, sizes = Detector(names(6), window=100, baseline=500), []
    for seed in range(3):
        detector.update(cut_ring(6, 5000, 0, seed))
        sizes.append(size(detector.state()))
    assert max(sizes) <= 1.1 * sizes[0]


def test_wide_streams_are_watched_too():
    rows = cut_ring(320, 900, 0)
    rows[850, 17] += 200
    (event,) = opened(Detector(names(320), window=100, baseline=700).update(rows))
    assert (event.kind, event.row, event.sensors[0]) == ("residual", 850, "s17")


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(1, 4), st.floats(0, 1), st.floats(), st.integers(10, 40))
def test_odd_values_never_break_the_detector(seed, n, share, odd, window):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((300, n))
    rows[rng.random(rows.shape) < share] = odd
    rows[200:, 0] = odd
    outcome = Detector(names(n), window=window, baseline=40, adopt_after=20).process(rows)
    json.dumps(outcome.events, allow_nan=False)
    assert not np.isinf(outcome.scores).any()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Detector(["a", "a"]), "stands 2 times"),
        (lambda: Detector(["a"], window=100, hop=200), "--hop"),
        (lambda: Detector(["a"], delta=0), "--delta"),
        (lambda: Detector(["a"], threshold="sharp", estimator="least-squares"), "moments"),
        (lambda: Detector(["a"]).update([[1, 2]]), "shape"),
        (lambda: Detector(["a"]).update([["x"]]), "numbers"),
        (lambda: Detector(["a"]).update([1], times=[1, 2]), "times"),
        (lambda: Detector.from_state({"kind": "detector", "format": 99}), "upgrade"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
