"""Twins for single rows: their screening, their views and their evidence."""

import numpy as np

from detector.arrays import Bools, Floats
from detector.compiled.jit import exact, finite, higher, of_bits


@exact
def all_fresh(values: Floats, last: Floats, largest: float) -> bool:
    fresh = True
    for t in range(len(values)):
        row, before = values[t], values[t - 1] if t else last
        for i in range(len(row)):
            fresh &= (abs(row[i]) < largest) & (row[i] != before[i])
    return fresh


@exact
def in_units(values: Floats, centre: Floats, weight: Floats, largest: float) -> tuple[Floats, bool]:
    u, within, limit = np.empty(values.shape, np.float32), True, np.float32(largest)
    for t in range(len(values)):
        for i in range(values.shape[1]):
            u[t, i] = one = np.float32((values[t, i] - centre[i]) * weight[i])
            within &= bool(abs(one) < limit)
    return u, within


@finite
def views_of(
    errors: Floats, u: Floats, residuals: Floats, weights: Floats, carried: Floats, clip: float
) -> tuple[Floats, Floats, Floats]:
    (count, n), held, most = errors.shape, len(carried), np.float32(clip)
    views, squares = np.empty((count, 6)), np.empty((held + count, n), np.float32)
    extremes = np.zeros((2, 2, n), np.float32)
    for t in range(held):
        for i in range(n):
            squares[t, i] = carried[t, i]
    for t in range(count):
        surprise = level = np.float32(0)
        burst = reach = balance = constant = np.int32(0)
        for i in range(n):
            square = errors[t, i] * errors[t, i] * weights[0, i]
            surprise += square
            squares[held + t, i] = min(square, most)
        for i in range(n):
            one, off = u[t, i], residuals[t, i]
            level += one * one * weights[1, i]
            reach = higher(reach, max(one * weights[2, i], one * weights[3, i]))
            balance = higher(balance, max(off * weights[4, i], off * weights[5, i]))
            constant = higher(constant, max(one * weights[6, i], one * weights[7, i]))
        for i in range(n):
            total = np.float32(0)
            for back in range(8):
                total += squares[t + back, i]
            burst = higher(burst, total)
        for k in range(2):
            row, highs, lows = (residuals[t] if k else u[t]), extremes[k, 0], extremes[k, 1]
            for i in range(n):
                highs[i], lows[i] = max(highs[i], row[i]), max(lows[i], -row[i])
        views[t, 0], views[t, 1], views[t, 2] = surprise, level, of_bits(burst)
        views[t, 3], views[t, 4], views[t, 5] = of_bits(reach), of_bits(balance), of_bits(constant)
    return views, squares[count:].copy(), extremes


@exact
def smoothed_nats(
    views: Floats, memory: Floats, typical: Floats, widths: Floats, chance: float, shape: Floats
) -> tuple[Floats, Floats]:
    gain, remembered, constant_sigmas, constant_nats = shape[0], shape[1], shape[2], shape[3]
    nats, memory, sums = np.empty_like(views), memory.copy(), len(typical)
    for t in range(len(views)):
        for v in range(views.shape[1]):
            if v < sums:
                now = views[t, v] / typical[v]
            elif v < views.shape[1] - 1:
                now = max(views[t, v] ** 2 / 2 - chance, 0.0)
            else:
                now = constant_nats if views[t, v] >= constant_sigmas else 0.0
            kept = min(now, remembered)
            smooth = memory[0, v] + gain * kept
            memory[0, v] = (1 - gain) * smooth
            if v < sums:
                smooth += gain * (now - kept)
                nats[t, v] = max(smooth - 1, 0.0) / widths[v] + min(smooth, 1.0) / 2
            else:
                nats[t, v] = max(now, smooth)
    return nats, memory


@exact
def any_view(
    nats: Floats, levels: Floats, seldom: Bools, echo: Floats, shape: Floats
) -> tuple[Floats, Floats]:
    top, echo, gain = np.empty(len(nats)), echo.copy(), shape[0]
    for t in range(len(nats)):
        none, total, alarming = 1.0, 0.0, False
        for v in range(nats.shape[1]):
            ratio, share = nats[t, v] / levels[0, v], nats[t, v] / (nats[t, v] + levels[2, v])
            none *= 1 - (share * share if seldom[v] else share)
            total += ratio
            alarming |= ratio >= 1
        some = 1.0 if alarming else 1 - none
        faded = echo[0] + gain * some
        echo[0] = (1 - gain) * faded
        top[t] = total if alarming else max(some + shape[1] * (faded - some), faded)
    return top, echo
