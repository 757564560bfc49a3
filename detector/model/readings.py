"""A seldom seen sensor has no row to be predicted from, so its last reading stands in."""

import numpy as np

from detector.arrays import Bools, Floats
from detector.model.envelope import Envelope
from detector.numerics.tiles import column_means
from detector.rows import hold_last

_FEWEST_READINGS = 50


def reading_steps(u: Floats, last: Floats | None) -> tuple[Floats, Floats]:
    """(n, N): each reading's distance from the one before, else 0. And the last readings."""
    held = hold_last(u, np.full_like(u[0], np.nan) if last is None else last)
    return np.nan_to_num(np.abs(u - held[:-1])), held[-1].copy()


def step_weights(u: Floats, seldom: Bools) -> Floats | None:
    """(N,): from such a step to standard deviations. None if no sensor is judged so."""
    seldom = seldom & ((seen := (~np.isnan(u)).sum(axis=0)) >= _FEWEST_READINGS)
    if not seldom.any():
        return None
    steps, _ = reading_steps(u, None)
    spread = np.sqrt(column_means(steps, squares=True) * len(u) / np.maximum(seen, 1))
    return Envelope.fit(steps, spread / 2 + 1e-9).weights[0] * seldom
