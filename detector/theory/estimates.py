"""Batch estimates of σ²Aᵐ from one trajectory (T, N), and what follows from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import Floats
from detector.errors import InputError


def moment_estimate(rows: ArrayLike, m: int = 1) -> Floats:
    """The paper's Ŝ_m(T) = mean(x[t] x[t+m]ᵀ) − mean(x[t] x[t+m+2]ᵀ)."""
    x = _trajectory(rows, m)
    return _lagged_mean(x, m) - _lagged_mean(x, m + 2)


def increment_estimate(rows: ArrayLike, m: int = 1) -> Floats:
    """Ŝ_m from y[t] = x[t+2] − x[t]: S_0 = R_0 / 2, S_1 = R_1 and S_m = R_m + S_(m−2).

    R_m is the symmetrised mean(y[t] y[t+m]ᵀ). Offsets drop out, and ρ = 1 is allowed.
    Each mean is over the products that have no missing value.
    """
    x = _trajectory(rows, m)
    x = np.where(np.isfinite(x), x, np.nan)
    y = x[2:] - x[:-2]
    known = np.isfinite(y).astype(float)
    y = np.nan_to_num(y)
    total = sum(
        _lagged_mean(y, k) / np.maximum(_lagged_mean(known, k), 1e-300) / (2 if k == 0 else 1)
        for k in range(m, -1, -2)
    )
    return (total + np.transpose(total)) / 2


def estimator_bias(links: ArrayLike, rows: int, m: int = 1, sigma2: float = 1.0) -> Floats:
    """Theorem 1's h_m(T) = E[Ŝ_m(T)] − σ²Aᵐ, for a trajectory that starts at 0."""
    matrix = np.asarray(links, float)
    values, vectors = np.linalg.eigh(matrix)
    if not np.allclose(matrix, matrix.T) or np.abs(values).max() >= 1:
        raise InputError("Theorem 1 needs a symmetric A with a spectral radius below 1")
    if m < 0 or rows < m + 3:
        raise InputError(f"Ŝ_{m} needs m ≥ 0 and at least {m + 3} rows, not {rows}")

    def term(k: int) -> Floats:
        return values**k * (values ** (2 * (rows - k)) - 1) / (1 - values**2) ** 2 / (rows - k)

    return sigma2 * (vectors * (term(m) - term(m + 2))) @ vectors.T


class Blocks(NamedTuple):
    """What the observed sensors reveal of A = [[B, C], [Cᵀ, E]]."""

    sigma2: float
    B: Floats
    CCt: Floats
    CECt: Floats


def recover_blocks(s0: Floats, s1: Floats, s2: Floats, s3: Floats) -> Blocks:
    """Corollary 1: σ², B, CCᵀ and CECᵀ from Ŝ_0 … Ŝ_3 of the observed sensors."""
    sigma2 = float(np.trace(s0)) / len(s0)
    if sigma2 == 0:
        raise InputError("the estimate of σ² is 0: no sensor moves")
    b = s1 / sigma2
    cct = s2 / sigma2 - b @ b
    return Blocks(sigma2, b, cct, s3 / sigma2 - b @ b @ b - cct @ b - b @ cct)


def _lagged_mean(x: Floats, lag: int) -> Floats:
    return x[: len(x) - lag].T @ x[lag:] / (len(x) - lag)


def _trajectory(rows: ArrayLike, m: int) -> Floats:
    x = np.asarray(rows, float)
    if x.ndim != 2 or m < 0 or len(x) < m + 3:
        raise InputError(f"Ŝ_{m} needs m ≥ 0 and an array (T, N) with T ≥ {m + 3}, not {x.shape}")
    return x
