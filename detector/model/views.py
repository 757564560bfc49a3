"""The ways in which a row can be odd, each as one number."""

import numpy as np

from detector.arrays import Floats
from detector.model.envelope import extremes_of

VIEWS = ("surprise", "level", "burst", "range", "balance", "constant")
"""The prediction errors together; the levels together; the sensor whose latest errors are largest;
the level furthest outside its range; the one furthest from what the others say; and the constant
that moved furthest."""
SURPRISE, LEVEL, BURST, RANGE, BALANCE, CONSTANT = range(len(VIEWS))
SUMS, EXTREMES = slice(SURPRISE, RANGE), slice(RANGE, CONSTANT)
"""The views that are sums of squares, and those that are in standard deviations."""
BURST_ROWS, BURST_CLIP = 8, 16.0
"""A burst is summed over 8 rows, each of which counts for four standard deviations at most."""
WEIGHTS = {SURPRISE: 0, LEVEL: 1, BURST: 0, RANGE: 2, BALANCE: 4, CONSTANT: 6}
"""Where a view's weights stand. An extreme has two: for values above 0, and for those below."""


def views_of(
    errors: Floats, u: Floats, residuals: Floats, weights: Floats, carried: Floats, clip: float
) -> tuple[Floats, Floats, Floats]:
    """(n, views) of (n, N) values without NaN; the squares that the next rows' bursts need; and the
    extremes of u and of the residuals."""
    views, squares = np.empty((len(errors), len(VIEWS))), np.square(errors) * weights[SURPRISE]
    views[:, SURPRISE] = squares.sum(axis=1)
    views[:, LEVEL] = np.vecdot(np.square(u), weights[LEVEL])
    for view, values in ((RANGE, u), (BALANCE, residuals), (CONSTANT, u)):
        views[:, view] = sigmas(values, weights, view).max(axis=1)
    sums = np.concatenate([carried, np.minimum(squares, clip, out=squares)])
    carried = sums[-len(carried) :].copy()
    for shift in (1, 2, 4):
        sums = sums[shift:] + sums[:-shift]
    views[:, BURST] = sums.max(axis=1)
    return views, carried, np.array([extremes_of(u), extremes_of(residuals)])


def sigmas(values: Floats, weights: Floats, view: int) -> Floats:
    """(n, N) standard deviations in one of the extreme views; never negative."""
    above = values * weights[WEIGHTS[view]]
    return np.maximum(above, values * weights[WEIGHTS[view] + 1], out=above)
