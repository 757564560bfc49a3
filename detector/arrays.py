"""Names for the array types that pass between modules."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

NO_TIME = np.iinfo(np.int64).min
"""Times are int64 nanoseconds since 1970. This value, numpy's NaT, marks a row without one."""

REDUCED: Any = np.float32
"""The precision of scaled values. Differences are taken in float64 first."""
LARGEST_SCALED = 1e7
"""Scaled values are cut off here, so that the sums of their fourth powers stay finite."""
