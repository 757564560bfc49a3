"""Checks of the paper's assumptions: a symmetric, stable A and uncorrelated noise."""

import numpy as np
from scipy.special import ndtri

from detector.arrays import Floats
from detector.moments import Moments, autocorrelations
from detector.rows import Rows
from detector.scales import Scales, clip_spikes
from detector.status import Fit

_CHANCE = 1e-4
_POWER_STEPS = 60


def check_fit(rows: Floats) -> Fit:
    """How well (T, N) rows fit the model."""
    run = Rows(np.asarray(rows, float), np.zeros(len(rows), bool))
    y = clip_spikes(Scales.of(run).increments(run))[2:]
    return assess(Moments.of(y), correlations(y), autocorrelations(y))


def correlations(y: Floats) -> Floats:
    """R_0 scaled to a unit diagonal, with that diagonal set to 0. The model makes it all 0."""
    filled = np.nan_to_num(y) if np.isnan(y).any() else y
    gram = filled.T @ filled
    weight = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-12))
    gram *= weight
    gram *= weight[:, None]
    np.fill_diagonal(gram, 0)
    return gram


def assess(moments: Moments, correlation: Floats, rho: Floats) -> Fit:
    """Compare the antisymmetric lag-1 moment and R_0's off-diagonal with their sampling error."""
    allowed = -ndtri(_CHANCE / correlation.size) / np.sqrt(max(moments.products, 1))
    # Twins say nothing about the noise of distinct sensors.
    distinct = np.where(np.abs(correlation) < 1 - 1e-9, correlation, 0)
    noise_correlation = np.sqrt((distinct**2 / (rho.T @ rho)).max())
    del distinct
    padded = np.pad(rho, ((1, 1), (0, 0)))
    odd = padded[2:] - padded[:-2]
    size = np.maximum(moments.squares, 1e-12)
    skew = (moments.cross - moments.cross.T) ** 2
    skew /= np.maximum(odd.T @ odd, 0.25) * size * size[:, None]
    asymmetry = np.sqrt(skew.max())
    del skew
    radius = _spectral_radius(moments.links(np.full(len(size), 1e-12)))
    return Fit(float(asymmetry / allowed), float(noise_correlation / allowed), radius)


def _spectral_radius(links: Floats) -> float:
    """Too high by up to 2√(N/T) for an estimate, which keeps Theorem 2's ε on the safe side."""
    if len(links) <= 500:
        return float(np.abs(np.linalg.eigvalsh(links)).max())
    vector = np.cos(np.arange(len(links)) ** 2.0)
    for _ in range(_POWER_STEPS):
        vector = links @ (vector / max(float(np.linalg.norm(vector)), 1e-300))
    return float(np.linalg.norm(vector))
