"""The paper's two graphs, and x[t] = A x[t-1] + noise."""

import numpy as np

from detector.arrays import Floats


def ring(n: int) -> Floats:
    """Each sensor is tied to its two neighbours by 1/3."""
    ahead = np.roll(np.eye(n), 1, axis=1)
    return (ahead + ahead.T) / 3


def star(n: int) -> Floats:
    """The first sensor is tied to all others by 1/√(2N), and to itself by 1/√5."""
    links = np.zeros((n, n))
    links[0] = links[:, 0] = 1 / np.sqrt(2 * n)
    links[0, 0] = 1 / np.sqrt(5)
    return links


def trajectory(
    links: Floats,
    rows: int,
    rng: np.random.Generator,
    *,
    start: Floats | None = None,
    noise: Floats | None = None,
) -> Floats:
    """The (rows, N) states after ``start``, which is 0 by default. Noise is standard normal."""
    x = rng.standard_normal((rows, len(links))) if noise is None else np.array(noise, float)
    before = np.zeros(len(links)) if start is None else start
    for row in x:
        row += links @ before
        before = row
    return x
