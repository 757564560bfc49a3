"""The two ways in which loops are compiled."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, njit

if config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("as plain Python, the loops would be far slower than numpy")


def _compiler(fastmath: set[str]) -> Callable[[Callable[..., Any]], Any]:
    def compiled(function: Callable[..., Any]) -> Any:
        options: Any = {"fastmath": fastmath or False, "nogil": True, "error_model": "numpy"}
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # there is no folder that the cache may be written to
            return njit(**options)(function)

    return compiled


exact = _compiler(set())
"""For values that may be NaN."""
finite = _compiler({"nnan", "nsz", "reassoc"})
"""For values that are never NaN. Sums may then run in SIMD lanes."""


@njit(inline="always")
def higher(bits: Any, value: Any) -> Any:
    """A running maximum from 0, as the bits of a float32. They are ordered as the numbers are, and
    only a maximum of integers runs in SIMD lanes."""
    return max(bits, np.float32(value).view(np.int32))


@njit(inline="always")
def of_bits(bits: Any) -> Any:
    return np.int32(bits).view(np.float32)
