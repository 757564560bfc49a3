"""The running sums, the cumulative sums and the calibrator, each beside a naive formula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector.model.lagged import LaggedSums
from detector.model.moments import Moments
from detector.numerics import symmetric
from detector.rows import is_due
from detector.statistics.calibrator import Calibrator, overlap
from detector.statistics.cusum import Cusum, Measured

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(1, 5), st.integers(2, 38))
def test_moments_of_two_runs_add_up_to_the_papers_estimate(seed, n, cut):
    y = np.random.default_rng(seed).standard_normal((41, n))
    total = Moments.total([Moments.of(y[: cut + 1]), Moments.of(y[cut:])])
    lag_0, lag_1 = (y[1:] ** 2).mean(axis=0), y[1:].T @ y[:-1] / 40
    naive = (lag_1 + lag_1.T) / np.sqrt(np.outer(lag_0, lag_0))
    np.testing.assert_allclose(total.links(np.zeros(n)), symmetric.pack(naive), atol=1e-9)


@given(seeds, st.integers(1, 5))
def test_a_missing_value_costs_only_its_own_products(seed, n):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random((30, n)) < 0.2, np.nan, rng.standard_normal((30, n)))
    seen = (~np.isnan(y)).astype(float)
    both = seen[1:].T @ seen[:-1]
    np.testing.assert_allclose(Moments.of(y).counts(), symmetric.pack((both + both.T) / 2))


@given(seeds, st.booleans())
def test_shifted_sums_are_those_of_the_shifted_rows(seed, full):
    rng = np.random.default_rng(seed)
    u, move, breaks = (
        rng.standard_normal((20, 3)),
        50 * rng.standard_normal(3),
        rng.random(20) < 0.2,
    )
    shifted, naive = (
        LaggedSums.of(u, breaks, full).shifted(move),
        LaggedSums.of(u - move, breaks, full),
    )
    for name, value in vars(naive).items():
        np.testing.assert_allclose(getattr(shifted, name), value, atol=1e-7)


def fitted(rng, entries=4, look=30):
    normal = (rng.standard_normal((200, entries)) / look**0.5).astype(np.float32)
    return Cusum.fit(lambda: [Measured(normal.copy())], look, [0.15, 0.4], 1e-6)[0]


@given(seeds)
def test_the_sums_follow_crosiers_recursion(seed):
    rng = np.random.default_rng(seed)
    cusum, values = fitted(rng), (rng.standard_normal((12, 4)) / 2).astype(np.float32)
    naive = np.zeros((2, 4))
    for look in values - cusum.usual:
        naive = np.sign(naive + look) * np.maximum(np.abs(naive + look) - [[0.15], [0.4]], 0)
    assert len(cusum.add(Measured(values), False, np.inf, 4)) == 12
    np.testing.assert_allclose(cusum.sums, naive, atol=1e-5)


@pytest.mark.parametrize(("change", "learned"), [(0.1, 0.1), (5, 0)])
def test_the_baseline_learns_a_drift_and_no_change_that_is_being_tested(change, learned):
    cusum = fitted(np.random.default_rng(0))
    before = cusum.usual.copy()
    cusum.add(Measured(np.tile(before + change, (10, 1))), True, np.inf, 4)
    np.testing.assert_allclose(cusum.usual - before, learned * 10 * 30 / 6000, rtol=0.03)


def peaks(heights, seen_before=0):
    calibrator = Calibrator()
    calibrator.observe([0] * seen_before + [v for h in heights for v in (h, 0)], rows_each=100)
    return calibrator


@pytest.mark.parametrize("tail", ["exponential", "pareto"])
@pytest.mark.parametrize("share", [0.05, 0.002])
def test_a_level_is_passed_about_as_often_as_asked(tail, share):
    rng, passed = np.random.default_rng(0), []
    draw = rng.standard_exponential if tail == "exponential" else lambda n: 3 * rng.pareto(3, n)
    for _ in range(100):
        level = peaks(1 + draw(400)).level(share / 200)
        passed.append((1 + draw(20_000) > level).mean())
    assert share / 10 <= np.mean(passed) <= 2.5 * share


@given(st.lists(st.floats(0.5, 1e6), max_size=60), st.floats(1e-9, 1e-2))
def test_a_rarer_alarm_needs_no_lower_level(heights, rate):
    calibrator = peaks(heights)
    assert calibrator.level(rate / 30) >= calibrator.level(rate) * (1 - 1e-9)


def test_a_few_events_do_not_raise_the_level_and_a_habit_does():
    quiet = list(1 + np.random.default_rng(0).standard_exponential(100))
    levels = [peaks(quiet + [500] * events).level(1e-6) for events in (0, 3, 6)]
    assert levels[1] < 2 * levels[0] < 500 < levels[2]


def test_statistics_that_see_other_events_do_not_overlap():
    one, other = peaks(range(50, 10, -1)), peaks(range(50, 10, -1), seen_before=100)
    one.seen = other.seen
    assert overlap([one, other], [0.5, 0.5], 20 / one.seen) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("cycle", [2, 3, 4, 8, 12, 24])
def test_the_runs_that_are_learned_cover_every_phase_of_a_cycle(cycle):
    due = np.array([is_due(run, 4) for run in range(2000 * cycle)]).reshape(-1, cycle)
    np.testing.assert_allclose(due.mean(axis=0), 0.25, atol=0.03)
