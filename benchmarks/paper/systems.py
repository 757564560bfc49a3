"""The paper's graphs in sparse form, and trajectories that grow on demand."""

from typing import Any

import numpy as np
from scipy import sparse

from detector.arrays import Floats
from detector.simulation import trajectory

GRAPHS = ("ring", "star")


def sparse_links(graph: str, n: int) -> Any:
    """`ring` or `star` of `detector.simulation`, without their N² zeros."""
    nodes = np.arange(n)
    if graph == "ring":
        values, where = np.full(n, 1 / 3), (nodes, (nodes + 1) % n)
    else:
        values, where = np.full(n, 1 / np.sqrt(2 * n)), (0 * nodes, nodes)
        values[0] = 1 / np.sqrt(5) / 2
    half = sparse.csr_array((values, where), shape=(n, n))
    return half + half.T


class System:
    """One seeded trajectory from x[0] = 0, with σ = 1. Every method sees the same one."""

    def __init__(self, graph: str, n: int, trial: int) -> None:
        self.links = sparse_links(graph, n)
        self._rng = np.random.default_rng([GRAPHS.index(graph), n, trial])
        # The star's hub is always observed: without it B is zero.
        self.observed = np.r_[0, 1 + self._rng.permutation(n - 1)[: n // 2 - 1]]
        self._rows = np.zeros((1, n))

    def first(self, rows: int) -> Floats:
        if (more := rows - len(self._rows)) > 0:
            noise = self._rng.standard_normal((more + rows // 4, self._rows.shape[1]))
            new = trajectory(self.links, len(noise), self._rng, start=self._rows[-1], noise=noise)
            self._rows = np.concatenate([self._rows, new])
        return self._rows[:rows]
