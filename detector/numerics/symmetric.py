"""Symmetric matrices, packed as LAPACK does: entry [i, j], i ≤ j, stands at j(j + 1)/2 + i.

That halves the memory and the work of every pass over them. Results have their input's precision.
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from detector.arrays import Floats, Ints

_ROWS_A_CALL = 320
"""A BLAS call holds the interpreter's lock, and other threads must get their turn."""


def side(packed: Floats) -> int:
    return math.isqrt(2 * len(packed))


def place(i: Any, j: Any) -> Ints:
    """Where the entries [i, j] stand, for indices in either order."""
    high = np.maximum(i, j)
    return high * (high + 1) // 2 + np.minimum(i, j)


def ends(places: Ints) -> tuple[Ints, Ints]:
    """The inverse of `place`, with i ≤ j."""
    j = ((np.sqrt(8.0 * places + 1) - 1) // 2).astype(np.int64)
    return places - j * (j + 1) // 2, j


@lru_cache(64)
def diagonal(n: int) -> Ints:
    return place(np.arange(n), np.arange(n))


def pack(matrix: Floats) -> Floats:
    """The upper triangle of a matrix."""
    return get_lapack_funcs("trttp", [matrix])(matrix)[0]


def upper(packed: Floats) -> Floats:
    """(N, N), with zeros below the diagonal."""
    return get_lapack_funcs("tpttr", [packed])(side(packed), packed)[0]


def outer(vector: Floats) -> Floats:
    """v vᵀ."""
    n = len(vector)
    zeros = np.zeros(n * (n + 1) // 2, vector.dtype)
    return get_blas_funcs("spr", [vector])(n, 1, vector, zeros, overwrite_ap=True)


def times(packed: Floats, vector: Floats) -> Floats:
    return get_blas_funcs("spmv", [packed])(len(vector), 1, packed, vector)


def products(a: Floats, b: Floats | None = None, factor: float = 1.0) -> Floats:
    """aᵀa for (T, N) rows, or aᵀb + bᵀa, times ``factor``."""
    factors = [a] if b is None else [a, b]
    update, packed = _routines("syrk" if b is None else "syr2k", a.dtype)
    sums = (np.empty if len(a) else np.zeros)((a.shape[1],) * 2, a.dtype, order="F")
    for start in range(0, len(a), _ROWS_A_CALL):
        parts = [part[start : start + _ROWS_A_CALL].T for part in factors]
        sums = update(factor, *parts, beta=start > 0, c=sums, overwrite_c=True)
    return packed(sums)[0]


def stacked_products(a: Floats, b: Floats | None = None) -> Floats:
    """For each of the (k, T, N) runs, aᵀa; or aᵀb with each entry's mirror, at its own variance."""
    if b is None:
        return np.array([products(run) for run in a])
    found = [products(*runs, math.sqrt(0.5)) for runs in zip(a, b, strict=True)]
    for own in found:
        own[diagonal(a.shape[2])] *= math.sqrt(0.5)
    return found[0][None] if len(found) == 1 else np.array(found)


@cache
def _routines(update: str, dtype: Any) -> tuple[Any, Any]:
    return get_blas_funcs(update, dtype=dtype), get_lapack_funcs("trttp", dtype=dtype)
