import numpy as np
import pytest

from connectors.ordering.average import Averager
from connectors.ordering.rows import Numbered
from detector.arrays import NO_TIME
from detector.errors import InputError


def averaged(values, period, sensors, angles=(), size=10**6):
    values = np.array(values, float)
    averager, parts = Averager(period), []
    averager.watch(sensors, np.isin(sensors, angles), np.full(len(sensors), -1))
    for start in range(0, len(values), size):
        rows = np.arange(start, min(start + size, len(values)))
        parts.append(averager.push(Numbered(values[rows], rows, rows)))
    return Numbered.joined([*parts, averager.finish()])


@pytest.mark.parametrize("size", [1, 7, 10, 33])
def test_means_are_those_of_each_stretch_for_any_batching(size):
    values = np.random.default_rng(0).normal(size=(60, 2))
    values[::7, 0] = np.nan
    rows = averaged(values, 10, ["a", "b"], size=size)
    np.testing.assert_allclose(rows.values, np.nanmean(values.reshape(6, 10, 2), axis=1))
    assert (rows.values == averaged(values, 10, ["a", "b"]).values).all()
    assert rows.times.tolist() == [0, 10, 20, 30, 40, 50]
    assert rows.origins.tolist() == [9, 19, 29, 39, 49, 59]


@pytest.mark.parametrize(
    ("angles", "mean"),
    [([177, -179], 179), ([357, 1], 359), ([-5, -5.5], -5.25), ([6.2, 0.2], 3.2 - np.pi)],
)
def test_angles_are_averaged_on_the_circle(angles, mean):
    assert averaged(np.c_[angles], 2, ["a"], ["a"]).values[0, 0] == pytest.approx(mean)


def test_drop_outs_and_infinities_stay_out_of_the_mean():
    values = [[60, 1], [0, np.nan], [60, np.inf], [np.nan, np.nan]]
    rows = averaged(values, 3, ["pmu.freq", "pmu.v"])
    np.testing.assert_equal(rows.values, [[60, 1], [np.nan, np.nan]])


def test_averaging_needs_times():
    averager = Averager(10)
    averager.watch(["a"], np.array([False]), np.array([-1]))
    with pytest.raises(InputError, match="--average needs timestamps"):
        averager.push(Numbered(np.ones((1, 1)), np.array([NO_TIME]), np.array([0])))
