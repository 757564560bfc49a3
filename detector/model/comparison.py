"""An estimate of A beside the baseline's."""

from typing import NamedTuple

import numpy as np

from detector.arrays import Floats
from detector.numerics.tiles import tiles


class Comparison(NamedTuple):
    """``error`` is the standard error of the difference under the Gaussian model, or an ε. It is
    infinite where the window has too few values to tell. Each is (N, N), or packed if symmetric."""

    baseline: Floats
    current: Floats
    error: Floats

    def deviations(self) -> Floats:
        z = self.current - self.baseline
        np.abs(z, out=z)
        z /= self.error
        return z

    def peak(self) -> float:
        """The largest of the `deviations`, with no large temporary."""
        parts = (Comparison(*(one[tile] for one in self)) for tile in tiles(self.current))
        return max(float(part.deviations().max()) for part in parts)
