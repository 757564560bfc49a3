import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linkwatch as lw
from detector.simulation import ring, star, trajectory
from tests.support.formulas import naive_estimate


def from_rest(links, rows, trials, rng):
    """(trials, rows, N), with x[0] = 0 as in the paper."""
    x = np.zeros((trials, rows, len(links)))
    for t in range(1, rows):
        x[:, t] = x[:, t - 1] @ links + rng.standard_normal((trials, len(links)))
    return x


@given(st.integers(0, 999), st.integers(0, 6), st.integers(3, 30))
def test_both_forms_equal_their_naive_sums(seed, m, extra):
    x = np.random.default_rng(seed).normal(3, 1, (m + extra, 3))
    np.testing.assert_allclose(lw.moment_estimate(x, m), naive_estimate(x, m), atol=1e-9)
    y = x[2:] - x[:-2]
    r = [np.mean([np.outer(y[t], y[t + k]) for t in range(len(y) - k)], 0) for k in range(m + 1)]
    s = []
    for k, moment in enumerate((one + one.T) / 2 for one in r):
        s.append(moment / 2 if k == 0 else moment if k == 1 else moment + s[k - 2])
    np.testing.assert_allclose(lw.increment_estimate(x + 1000, m), s[m], atol=1e-9)


@pytest.mark.parametrize("m", [0, 1, 2])
def test_the_bias_is_the_mean_error(m):
    links = np.array([[0.6, 0.25], [0.25, 0.4]])
    runs = from_rest(links, 12, 20_000, np.random.default_rng(m))
    errors = np.array([lw.moment_estimate(x, m) for x in runs]) - np.linalg.matrix_power(links, m)
    noise, bias = errors.std(axis=0) / np.sqrt(len(runs)), lw.estimator_bias(links, 12, m)
    assert (np.abs(errors.mean(axis=0) - bias) < 4 * noise).all()
    assert (np.abs(bias) > 8 * noise).any()


@pytest.mark.parametrize("links", [ring(10), star(10), 0.99 * np.eye(10), np.eye(10)])
def test_both_bounds_hold(links):
    runs, rho = from_rest(links, 500, 200, np.random.default_rng(0)), max(np.linalg.eigvalsh(links))
    sharp = np.full((10, 10), lw.sharp_epsilon(497, 10, 0.05))
    np.fill_diagonal(sharp, lw.sharp_epsilon(497, 10, 0.05, diagonal=True))
    assert np.mean([(abs(lw.increment_estimate(x) - links) > sharp).any() for x in runs]) <= 0.05
    if rho < 1:
        epsilon = lw.theorem2_epsilon(500, 10, 0.05, rho)
        assert np.mean([abs(lw.moment_estimate(x) - links).max() > epsilon for x in runs]) <= 0.05


@given(st.floats(0.01, 3), st.integers(1, 10**5), st.floats(1e-9, 0.5), st.floats(0, 0.9))
def test_the_inverses_give_the_least_rows(epsilon, n, delta, rho):
    rows = lw.theorem2_rows(epsilon, n, delta, rho)
    assert lw.theorem2_epsilon(rows, n, delta, rho) <= epsilon
    assert epsilon < (lw.theorem2_epsilon(rows - 1, n, delta, rho) or np.inf)
    rows = lw.sharp_rows(epsilon, n, delta)
    assert lw.sharp_epsilon(rows, n, delta) <= epsilon < lw.sharp_epsilon(rows - 1, n, delta)
    window = lw.window_needed("theorem2", epsilon, n, delta, rho)
    assert lw.theorem2_change_epsilon(window, window, n, delta, rho) <= epsilon


def test_known_values_and_the_theorems_range():
    assert lw.theorem2_epsilon(1000, 100, 0.01, 0.3) == pytest.approx(4.45, abs=0.01)
    assert lw.sharp_epsilon(997, 100, 0.01) == pytest.approx(0.53, abs=0.005)
    assert lw.theorem2_epsilon(100, 100, 0.01, 0.3) is None
    assert lw.window_needed("sharp", 0.1, 100, 0.01, baseline=100) is None
    with pytest.raises(lw.InputError, match="ρ"):
        lw.theorem2_epsilon(1000, 100, 0.01, 1.0)


@pytest.mark.parametrize(("sigma2", "kappa"), [(1, 32**2), (10, 6400)])
def test_corollary_sample_sizes_use_the_proofs_kappa(sigma2, kappa):
    first = kappa * (1 + 2 * np.sqrt(np.log(2 * 36 / 0.1))) ** 2 / (0.25**2 * 0.5**4)
    expected = first, first * 20**2 * 6**2, first * 140**2 * 6**4
    assert lw.corollary1_rows(0.25, 6, 0.1, 0.5, sigma2) == pytest.approx(expected)


def test_hidden_blocks_are_recovered():
    links = ring(6) + np.diag([0, 0, 0, 0.3, 0, 0.3])
    b, c, e = links[:3, :3], links[:3, 3:], links[3:, 3:]
    exact = [4 * np.linalg.matrix_power(links, m)[:3, :3] for m in range(4)]
    x = 2 * trajectory(links, 100_000, np.random.default_rng(0))[:, :3]
    for moments, error in ((exact, 1e-12), ([lw.moment_estimate(x, m) for m in range(4)], 0.03)):
        found = lw.recover_blocks(*moments)
        for value, truth in zip(found, (4, b, c @ c.T, c @ e @ c.T), strict=True):
            np.testing.assert_allclose(value, truth, atol=error, rtol=error)
