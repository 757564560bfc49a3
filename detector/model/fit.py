"""Checks of the paper's assumptions: a symmetric, stable A and uncorrelated noise."""

import numpy as np
from scipy.linalg import eigvalsh, get_blas_funcs
from scipy.special import ndtri

from detector.arrays import Floats
from detector.model.moments import Moments, autocorrelations, neighbours
from detector.model.scales import Scales, clip_spikes
from detector.numerics import symmetric
from detector.rows import Rows
from detector.status import Fit

_CHANCE = 1e-4
_POWER_STEPS = 60
_TWINS = 1 - 1e-5
_ROWS_A_PRODUCT = 320


def check_fit(rows: Floats) -> Fit:
    """How well (T, N) rows fit the model."""
    run = Rows(np.asarray(rows, float), np.zeros(len(rows), bool))
    moments = Moments.of(y := clip_spikes(Scales.of(run).increments(run)))
    np.nan_to_num(y, copy=False)
    return assess(y, moments, correlations(y), autocorrelations(y))


def correlations(y: Floats) -> Floats:
    """R_0, packed and scaled to a unit diagonal, with that set to 0. The model makes it all 0."""
    gram, own = symmetric.products(y), symmetric.diagonal(y.shape[1])
    gram *= symmetric.outer(1 / np.sqrt(np.maximum(gram[own], 1e-12)))
    gram[own] = 0
    return gram


def assess(y: Floats, moments: Moments, correlation: Floats, rho: Floats) -> Fit:
    """Compare the antisymmetric lag-1 moment and R_0's off-diagonal with their sampling error.

    ``y`` has 0 for a missing value, and ``correlation`` is of the same rows.
    """
    allowed = -ndtri(_CHANCE / y.shape[1] ** 2) / np.sqrt(max(len(y) - 1, 1))
    squares = np.square(correlation)
    # Twins say nothing about the noise of distinct sensors.
    squares[squares >= _TWINS**2] = 0
    squares /= symmetric.products(rho)
    noise_correlation = np.sqrt(squares.max())
    del squares
    radius = _spectral_radius(moments.links(np.full(y.shape[1], 1e-12)))
    return Fit(float(_asymmetry(y, rho) / allowed), float(noise_correlation / allowed), radius)


def _asymmetry(y: Floats, rho: Floats) -> float:
    """The largest entry of the lag-1 correlation less its transpose, in standard deviations."""
    multiply = get_blas_funcs("gemm", [y])
    half = np.zeros((y.shape[1],) * 2, y.dtype, order="F")
    for start in range(0, len(y) - 1, 2 * _ROWS_A_PRODUCT):
        middle, around = neighbours(y[start : start + 2 * _ROWS_A_PRODUCT + 1], -1)
        half = multiply(1, middle.T, around.T, 1, half, trans_b=True, overwrite_c=True)
    skew = symmetric.pack(half)
    skew -= symmetric.pack(half.T)
    del half
    skew *= symmetric.outer(1 / np.sqrt(np.maximum(np.einsum("ti,ti->i", y[1:], y[1:]), 1e-12)))
    np.square(skew, out=skew)
    padded = np.pad(rho, ((1, 1), (0, 0)))
    skew /= np.maximum(symmetric.products(padded[2:] - padded[:-2]), 0.25)
    return float(np.sqrt(skew.max()))


def _spectral_radius(links: Floats) -> float:
    """Too high by up to 2√(N/T) for an estimate, which keeps Theorem 2's ε on the safe side."""
    if (n := symmetric.side(links)) <= 500:
        return float(np.abs(eigvalsh(symmetric.upper(links).astype(float), lower=False)).max())
    vector = np.cos(np.arange(n) ** 2.0)
    for _ in range(_POWER_STEPS):
        vector = symmetric.times(links, vector / max(float(np.linalg.norm(vector)), 1e-300))
    return float(np.linalg.norm(vector))
