"""Twins for looks: their centring, their scaling and their products."""

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.compiled.jit import exact, finite

_PANEL = 256


@exact
def centred_looks(
    values: Floats, look: int, weight: Floats, largest: float
) -> tuple[Floats, Floats, Bools]:
    count, n, limit = (len(values) - 1) // look, values.shape[1], np.float32(largest)
    before, now = np.empty((count, look, n), np.float32), np.empty((count, look, n), np.float32)
    plain, share = np.empty(count, np.bool_), np.float32(1 / look)
    for k in range(count):
        origin, x, total, within = values[k * look], now[k], np.zeros(n, np.float32), True
        for t in range(look):
            row = values[k * look + t + 1]
            for i in range(n):
                x[t, i] = one = np.float32(row[i] - origin[i]) * weight[i]
                total[i] += one
                within &= abs(one) < limit
        earlier = np.empty(n, np.float32)
        for i in range(n):
            earlier[i] = (total[i] - x[look - 1, i]) * share
            before[k, 0, i] = -earlier[i]
        for t in range(look):
            if t + 1 < look:
                for i in range(n):
                    before[k, t + 1, i] = x[t, i] - earlier[i]
            for i in range(n):
                x[t, i] -= total[i] * share
        plain[k] = within
    return before, now, plain


@finite
def normalise_looks(
    errors: Floats, before: Floats, seen: Floats, unusable: Floats, clip: float, idle: float
) -> tuple[Floats, Floats]:
    count, look, n = errors.shape
    found, most, share = np.zeros((5, count, n), np.float32), np.float32(clip), np.float32(1 / look)
    told = np.full(count, 2, np.float32)
    for k in range(count):
        e, x = errors[k], before[k]
        sizes, means = found[2, k], np.zeros(n, np.float32)
        for t in range(look):
            for i in range(n):
                sizes[i] += abs(e[t, i])
                e[t, i] = one = max(min(e[t, i], most), -most)
                means[i] += one
        for t in range(look):
            for i in range(n):
                e[t, i] -= means[i] * share
        for side in range(2):
            part, power = x if side else e, np.zeros(n, np.float32)
            for t in range(look):
                for i in range(n):
                    power[i] += part[t, i] * part[t, i]
            for i in range(n):
                padded = power[i] * share + np.float32(idle)
                found[side, k, i] = np.sqrt(power[i] * share / padded * seen[side, k, i])
                found[3, k, i] = np.sqrt(padded)
                power[i] = np.sqrt(share / padded)
            for t in range(look):
                for i in range(n):
                    part[t, i] *= power[i]
        for i in range(n):
            sizes[i] *= share / max(seen[0, k, i], share)
            found[4, k, i] = np.sqrt(seen[0, k, i])
        for i in range(n):
            told[k] = min(told[k], min(found[0, k, i], found[1, k, i]) + unusable[i])
    return found, told


@finite
def pair_products(errors: Floats, first: Ints, second: Ints) -> Floats:
    found = np.zeros((len(errors), len(first)), np.float32)
    i, j = first.astype(np.uint32), second.astype(np.uint32)
    for k in range(len(errors)):
        for t in range(errors.shape[1]):
            row, own = errors[k, t], found[k]
            for pair in range(len(i)):
                own[pair] += row[i[pair]] * row[j[pair]]
    return found


def stacked_products(a: Floats, b: Floats | None = None) -> Floats:
    """BLAS's general product is faster than its symmetric ones: for small matrices though it does
    twice the work, and for large ones in panels that stay in the cache."""
    count, _, n = a.shape
    found, other = np.empty((count, n * (n + 1) // 2), np.float32), a.copy() if b is None else b
    for start in range(0, n, _PANEL):
        stop = start + _PANEL
        panel = a[:, :, start:stop].transpose(0, 2, 1) @ other[:, :, :stop]
        # The panel's last square holds its own mirror.
        mirror = panel
        if start and b is not None:
            mirror = b[:, :, start:stop].transpose(0, 2, 1) @ a[:, :, :start]
        _pack(panel, mirror, found, start, b is not None)
    return found


@finite
def _pack(panel: Floats, mirror: Floats, found: Floats, start: int, mirrored: bool) -> None:
    times = np.float32(np.sqrt(0.5))
    for k in range(len(panel)):
        for r in range(panel.shape[1]):
            j = start + r
            row, own = panel[k, r], found[k, j * (j + 1) // 2 :]
            if not mirrored:
                for i in range(j + 1):
                    own[i] = row[i]
                continue
            other = mirror[k, r]
            for i in range(start):
                own[i] = (row[i] + other[i]) * times
            for i in range(r + 1):
                own[start + i] = (row[start + i] + panel[k, i, j]) * times
            own[j] *= times
