"""What a detector shows of its baseline, against systems whose truth is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from detector.online import Detector
from detector.simulation import ring, trajectory
from tests.support.streams import names

SIZES = {"window": 300, "baseline": 3000}


def taught(rows, times=None, **settings):
    detector = Detector(names(rows.shape[1]), **(SIZES | settings))
    detector.update(rows, times)
    return detector


def noise(rows, sensors, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, sensors))


def inside(band, values):
    return (band.low <= values) & (values <= band.high)


@pytest.mark.parametrize("estimator", ["moments", "least-squares"])
def test_a_ring_is_learned_as_a_ring(estimator):
    rows = trajectory(ring(12), 3000, np.random.default_rng(0))
    links = taught(rows, estimator=estimator).learned_links()
    truth = {frozenset((f"s{k}", f"s{(k + 1) % 12}")) for k in range(12)}
    assert {frozenset(link[:2]) for link in links} == truth
    assert {link.measure for link in links} == {"lag"}
    assert [link.value for link in links] == pytest.approx([1 / 3] * 12, abs=0.1)


def test_unrelated_sensors_have_no_links_and_neither_has_a_warm_up():
    assert taught(noise(3000, 30)).learned_links() == []
    assert taught(noise(100, 3)).learned_links() == []
    assert taught(noise(100, 3)).expectation() is None


def test_a_link_has_its_direction_and_measure_whatever_the_units():
    rows = noise(3000, 5)
    rows[1:, 0] += 0.8 * rows[:-1, 1]
    rows[:, 3] -= rows[:, 2]
    instant, lag = taught(rows * [1e4, 1, 1e-3, 1, 1]).learned_links()
    assert (*lag[:3], lag.directed) == ("s0", "s1", "lag", True)
    assert lag.strength == pytest.approx(0.8 / 1.64**0.5, abs=0.05)
    assert (*instant[:3], instant.directed) == ("s2", "s3", "instant", False)
    assert instant.value == pytest.approx(-(0.5**0.5), abs=0.05)


def test_a_retired_sensor_leaves_the_links():
    detector = taught(trajectory(ring(6), 3000, np.random.default_rng(0)))
    detector.retire(["s2"])
    assert {name for link in detector.learned_links() for name in link[:2]} == {*names(6)} - {"s2"}


@pytest.mark.parametrize("basis", ["range", "others", "past", "season"])
def test_a_band_holds_normal_rows_and_not_a_shifted_level(basis):
    rows, times = noise(4400, 3), np.arange(4400) * 600 * 10**9
    if basis == "others":
        rows += 20 * lfilter([0.6], [1, -0.8], noise(4400, 1, seed=1), axis=0)
    elif basis == "past":
        rows = rows.cumsum(axis=0) / 8
    elif basis == "season":
        rows += 30 * np.sin(np.arange(4400)[:, None] * 2 * np.pi / 144 + [0, 2, 4])
    rows = 50 + rows / 10
    detector = taught(rows[:4000], times[:4000])
    expectation, later = detector.expectation(), rows[4000:]
    later[300:, 0] += 1.2
    band = expectation.band("s0", later, times[4000:], 300)

    assert band.basis == basis
    assert inside(band, later[:, 0])[1:300].mean() > 0.98
    assert inside(band, later[:, 0])[300:].mean() < 0.05
    detector.update(later, times[4000:])
    detector.adopt()
    unmoved = expectation.band("s0", later, times[4000:], 300)
    assert inside(unmoved, later[:, 0])[300:].mean() < 0.05
