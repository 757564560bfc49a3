import numpy as np
import pytest

from linkwatch import Detector
from tests.support.streams import cut_ring, names, opened

CUT = 9000


def missing_at_random(rows, times):
    rows[np.random.default_rng(1).random(rows.shape) < 0.03] = np.nan


def silent(rows, times):
    rows[5000:6500, 10] = np.nan


def frozen(rows, times):
    rows[5000:6500, 10] = rows[5000, 10]


def infinity(rows, times):
    rows[[100, 5000], 7] = np.inf, -np.inf


def constant_and_duplicate(rows, times):
    rows[:, 10], rows[:, 12], rows[:, 15] = 60.0, rows[:, 13], rows[:, 15] > 0
    rows[6000:, 10] += 1


def rounded(rows, times):
    rows[:] = rows.round()


def gap(rows, times):
    times[5000:] += 60


def far_future(rows, times):
    times[5000] = 4.07e9


def whole_seconds(rows, times):
    times[:] = np.floor(times)


@pytest.mark.parametrize(
    "spoil",
    [
        *(missing_at_random, silent, frozen, infinity, constant_and_duplicate, rounded),
        *(gap, far_future, whole_seconds),
    ],
)
@pytest.mark.parametrize("estimator", ["auto", "least-squares"])
def test_dirt_raises_nothing_and_hides_nothing(spoil, estimator):
    rows = cut_ring(20, CUT, 2400)
    times = 1.7e9 + np.arange(len(rows)) / 30
    spoil(rows, times)
    events = Detector(names(20), window=600, baseline=4000, estimator=estimator).update(rows, times)
    assert all(event.row >= CUT for event in opened(events))
    # Least squares uses complete rows only, and scattered losses leave it too few for this cut.
    if (estimator, spoil) != ("least-squares", missing_at_random):
        assert set(opened(events, "coupling")[0].sensors[:2]) == {"s3", "s4"}
    faults = [(e.state, e.sensors) for e in events if e.kind == "sensor"]
    assert faults == [("firing", ["s10"]), ("resolved", ["s10"])] * (spoil in (silent, frozen))


def test_heavy_loss_biases_no_link():
    rows = cut_ring(8, 40_000, 0)
    rows[np.random.default_rng(1).random(rows.shape) < 0.3] = np.nan
    detector = Detector(names(8), window=3000, baseline=30_000)
    assert detector.update(rows) == []
    assert np.diag(detector.links().baseline, 1).mean() == pytest.approx(1 / 3, abs=0.02)
    assert detector.status().missing_values == np.isnan(rows).sum()


@pytest.mark.parametrize(("low", "period"), [(-180, 360), (0, 360), (-np.pi, 2 * np.pi)])
def test_angles_that_wrap_and_drift_together_are_quiet(low, period):
    rng = np.random.default_rng(2)
    drift = np.cumsum(np.linspace(0, 3, 12_000) + rng.standard_normal(12_000))
    rows = cut_ring(8, 12_000, 0) + drift[:, None] + rng.uniform(0, 360, 8)
    rows = (rows * period / 360 - low) % period + low
    rows[rng.random(rows.shape) < 0.002] = np.nan
    detector = Detector([f"bus{k}.angle" for k in range(8)])
    assert detector.update(rows) == []
    assert detector.status().warmup == 1


def test_a_pmu_drop_out_is_missing_data():
    sensors = ["a.F", "a.VM", "a.IM", "a-1.F", "a-1.VM", "a-1.IM"]
    rows = 60 + cut_ring(6, 7000, 0) / 100
    rows[6500:6505, :3] = 0, np.nan, np.nan
    detector = Detector(sensors)
    assert detector.update(rows) == []
    assert detector.status().missing_values == 15


def test_a_dead_feed_says_why_its_warm_up_does_not_end():
    detector = Detector(names(2), window=20, baseline=100)
    detector.update(np.ones((250, 2)))
    assert detector.status().warmup < 1
    assert any("no sensor has moved" in notice.text for notice in detector.take_notices())
