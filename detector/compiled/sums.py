"""The twin for the cumulative sums: one pass over the entries in place of six."""

from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.compiled.jit import finite, higher, of_bits

_TILE = 2048
_HALVES = np.arange(2**15, dtype=np.uint16).view(np.float16).astype(np.float32)
"""numba knows no half precision, so those numbers are looked up by their bits."""


def add_looks(values: Floats, usual: Floats, sums: Floats, widening: Any, *others: Any) -> Floats:
    return _add_looks(values, usual, sums, widening.view(np.uint16), _HALVES, *others)


@finite
def _add_looks(
    values: Floats,
    usual: Floats,
    sums: Floats,
    widening: Any,
    halves: Floats,
    weights: Floats,
    rungs: Floats,
    gain: float,
    warm: float,
    stop: float,
) -> Floats:
    peaks = np.zeros(len(values))
    for k in range(len(values)):
        peak = 0.0
        for start in range(0, len(usual), _TILE):
            part = slice(start, start + _TILE)
            moved, mean = values[k, part], usual[part]
            if len(weights):
                seen = weights[k, part]
                for e in range(len(moved)):
                    moved[e] = (moved[e] - mean[e] * seen[e]) * seen[e]
            else:
                for e in range(len(moved)):
                    moved[e] -= mean[e]
            for rung in range(len(sums)):
                own, level = sums[rung, part], rungs[1, rung]
                share = 0.0 if rung else gain
                top = _step(own, moved, mean, rungs[0, rung], share, warm / 2 * level) / level
                if top > max(peak, warm):
                    top = _widened(own, widening[rung, part], halves, warm * level)
                    peak = max(peak, top / level)
        peaks[k] = peak
        if peak >= stop:
            return peaks[: k + 1]
    return peaks


@finite
def _step(
    sums: Floats, moved: Floats, usual: Floats, allowance: float, gain: float, low: float
) -> float:
    top, most, share = np.int32(0), np.float32(allowance), np.float32(gain)
    limit, none = np.float32(low), np.float32(0)
    for e in range(len(sums)):
        total = sums[e] + moved[e]
        let_go = max(min(total, most), -most)
        sums[e] = left = total - let_go
        usual[e] += share * let_go if abs(left) < limit else none
        top = higher(top, abs(left))
    return float(of_bits(top))


@finite
def _widened(sums: Floats, widening: Any, halves: Floats, least: float) -> float:
    top = 0.0
    for e in range(len(sums)):
        if abs(sums[e]) > least:
            top = max(top, abs(sums[e]) / halves[widening[e]])
    return top
