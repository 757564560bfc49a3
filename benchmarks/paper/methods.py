"""Whether a method's largest entry error on a trajectory is within the tolerance.

Each test stops at the first tile with an entry outside it, so a failing length costs little.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve
from sklearn.linear_model import Lasso

from benchmarks.paper.systems import System
from detector.arrays import Floats
from detector.theory import moment_estimate, recover_blocks

TOLERANCE = 0.25
_TILE = 256
_PENALTIES = (1.0, 0.5, 1.5)
"""Lasso's α in units of √(ln N / T). It passes if any does, which flatters it."""
_SHORTEST, _STEP = 40, 1.05

Test = Callable[[System, int], bool]


def paper_factors(x: Floats) -> tuple[Floats, Floats]:
    """L and R with Ŝ_1 = LᵀR."""
    right = x[1:] / (len(x) - 1)
    right[:-2] -= x[3:] / (len(x) - 3)
    return x[:-1], right


def increment_factors(x: Floats) -> tuple[Floats, Floats]:
    """L and R with the increment form's symmetrised Ŝ_1 = LᵀR."""
    y = x[2:] - x[:-2]
    right = np.zeros_like(y)
    right[:-1] = y[1:]
    right[1:] += y[:-1]
    right /= 2 * (len(y) - 1)
    return y, right


def product_within(
    left: Floats, right: Floats, links: Any, tolerance: float, *, symmetric: bool = False
) -> bool:
    """Whether ‖LᵀR − A‖_max ≤ tolerance, with one strip of the product in memory at a time."""
    for start in range(0, left.shape[1], _TILE):
        strip, columns = slice(start, start + _TILE), slice(start if symmetric else 0, None)
        error = left[:, strip].T @ right[:, columns]
        truth = links[strip, columns].tocoo()
        error[truth.row, truth.col] -= truth.data
        if max(error.max(), -error.min()) > tolerance:
            return False
    return True


def paper(system: System, rows: int) -> bool:
    factors = paper_factors(system.first(rows).astype(np.float32))
    return product_within(*factors, system.links, TOLERANCE)


def increments(system: System, rows: int) -> bool:
    factors = increment_factors(system.first(rows).astype(np.float32))
    return product_within(*factors, system.links, TOLERANCE, symmetric=True)


def least_squares(system: System, rows: int) -> bool:
    """With fewer rows than sensors, the solution of least norm."""
    x = system.first(rows)
    before, now = x[1:-1], x[2:]
    if len(before) < before.shape[1]:
        right = solve(before @ before.T, before, assume_a="pos")
    else:
        right = solve(before.T @ before, before.T, assume_a="pos").T
    return product_within(now, right, system.links, TOLERANCE)


def lasso(system: System, rows: int) -> bool:
    x, truth = system.first(rows), system.links.toarray()
    before, n = np.asfortranarray(x[:-1]), x.shape[1]

    def within(penalty: float, targets: slice) -> bool:
        model = Lasso(penalty * np.sqrt(np.log(n) / rows), fit_intercept=False, tol=1e-3)
        model.fit(before, x[1:, targets])
        return bool(np.abs(model.coef_ - truth[targets]).max() <= TOLERANCE)

    strips = [slice(start, start + 10) for start in range(0, n, 10)]
    return any(all(within(penalty, strip) for strip in strips) for penalty in _PENALTIES)


def hidden_block(block: str, system: System, rows: int) -> bool:
    seen, links = system.observed, system.links.toarray()
    unseen = np.setdiff1d(np.arange(len(links)), seen)
    c, e = links[np.ix_(seen, unseen)], links[np.ix_(unseen, unseen)]
    truth = {"B": links[np.ix_(seen, seen)], "CCt": c @ c.T, "CECt": c @ e @ c.T}[block]
    x = system.first(rows)[:, seen]
    blocks = recover_blocks(*(moment_estimate(x, m) for m in range(4)))
    return bool(np.abs(getattr(blocks, block) - truth).max() <= TOLERANCE)


def shortest(test: Test, system: System) -> int:
    """The first length that passes, on a grid of 5 % steps."""
    rows = _SHORTEST
    while not test(system, rows):
        rows = round(rows * _STEP)
    return rows


OBSERVED: dict[str, Test] = {
    "Paper's estimator": paper,
    "Increment form": increments,
    "Least squares": least_squares,
    "Lasso": lasso,
}
HIDDEN: dict[str, Test] = {
    "B": partial(hidden_block, "B"),
    "CCᵀ": partial(hidden_block, "CCt"),
    "CECᵀ": partial(hidden_block, "CECt"),
}
