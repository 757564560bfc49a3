"""The results of Vu, Lokhov and Vuffray (arXiv 2512.05337), and the increment form."""

from detector.theory.bounds import (
    corollary1_rows,
    sharp_change_epsilon,
    sharp_epsilon,
    sharp_rows,
    theorem2_change_epsilon,
    theorem2_epsilon,
    theorem2_rows,
    window_needed,
)
from detector.theory.estimates import (
    Blocks,
    estimator_bias,
    increment_estimate,
    moment_estimate,
    recover_blocks,
)

__all__ = [
    "Blocks",
    "corollary1_rows",
    "estimator_bias",
    "increment_estimate",
    "moment_estimate",
    "recover_blocks",
    "sharp_change_epsilon",
    "sharp_epsilon",
    "sharp_rows",
    "theorem2_change_epsilon",
    "theorem2_epsilon",
    "theorem2_rows",
    "window_needed",
]
