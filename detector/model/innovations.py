"""The prediction errors e[t] = x[t] − Â x[t − 1], cut into looks and made robust."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from detector.arrays import LARGEST_SCALED, Bools, Floats, Ints
from detector.compiled import fastest
from detector.model.scales import Scales
from detector.numerics.tiles import column_means
from detector.rows import STRIDE, Rows

WIDE = 300
"""Above so many sensors, no hop can afford more than two products of all sensors with all."""
_LOOKS = ((64, 30), (WIDE, 50))
"""Rows in a look, for streams of up to so many sensors. Wider ones are looked at once a stride."""
_CLIP = 2.0
"""An error counts as at most this many times its usual size, so that no spike rules a look."""
_IDLE = 0.01
"""In a look with this share of its usual power, a sensor tells half of what it usually does."""
_WHOLE = 0.97
_MOST_TERMS, _MOST_WIDE_TERMS = 16, 6
_LEAST_GAIN = 0.01
"""A term of Â must explain this share of what is left of its sensor."""
_BLINDING = 0.25
"""An error is unknown where missing values would add this share to its variance."""
_CENTRED_ROWS = 600
"""Â is fitted on runs of this length, each less its mean, or wandering levels would seem linked."""
_SAMPLE = 2000


class Looks(NamedTuple):
    """k looks of n rows. Within each, a column has mean 0 and, if it was all seen, norm 1."""

    errors: Floats
    """(k, n, N)"""
    before: Floats
    """(k, n, N): x[t − 1]."""
    error_weights: Floats
    """(k, N), from 0 to 1: how much of each column was seen."""
    before_weights: Floats
    sizes: Floats
    """(k, N): the mean absolute error, in units of the usual error."""
    spreads: Floats
    """(k, N): the size of x[t − 1], in the same units."""
    seen: Floats
    """(k, N): the root of the share of the errors that were known."""
    whole: list[bool]
    """Whether a look saw nearly all of every column."""

    def weights(self, of_look: Callable[[int], Floats]) -> Floats | None:
        """(k, entries), with ones for a whole look. None if all are whole."""
        if all(self.whole):
            return None
        holed = {k: of_look(k) for k, whole in enumerate(self.whole) if not whole}
        ones = np.ones_like(next(iter(holed.values()))) if any(self.whole) else None
        return np.array([holed.get(k, ones) for k in range(len(self.whole))])

    def part(self, first: int, stop: int | None = None) -> "Looks":
        return Looks(*(part[first:stop] for part in self))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Innovations:
    """Â is sparse: each sensor has the few terms that predict it best. It need not be exact, nor
    symmetric, since the tests compare each moment of the errors with its own usual value."""

    columns: Ints
    """(N, terms)"""
    weights: Floats
    unit: Floats
    """(N,): the usual error; infinite for a sensor that cannot be judged."""
    spread: Floats
    """(N,): the usual size of x, in that unit."""
    size: Floats
    """(N,): the usual mean absolute error, in that unit."""
    resolution: Floats
    """(N,): the sensor's smallest step, in that unit."""

    @classmethod
    def fit(cls, rows: Rows, scales: Scales) -> "Innovations":
        n = len(scales.live)
        x = np.empty(rows.values.shape, np.float32)
        for start in range(0, len(x), _CENTRED_ROWS):
            run = rows.values[start : start + _CENTRED_ROWS]
            scaled = (run - column_means(run)) / scales.increment
            x[start : start + len(run)] = scaled.clip(-LARGEST_SCALED, LARGEST_SCALED)
        x[:, ~scales.live] = 0
        before, now = (part[~rows.breaks[1:]] for part in (x[:-1], x[1:]))
        columns, weights = _select_terms(
            before, now, _MOST_TERMS if n <= WIDE else _MOST_WIDE_TERMS
        )
        some = slice(None, None, len(now) // _SAMPLE + 1)
        guess = _sparse(columns, weights) @ np.nan_to_num(before[some]).T
        sizes = np.abs(now[some] - guess.T + 0 * before[some])
        mean = column_means(sizes)
        median = np.median(np.where(np.isnan(sizes), mean, sizes), axis=0) if len(sizes) else mean
        # Spikes inflate the mean, and a coarse sensor's median is 0.
        size = np.maximum(1.48 * median, mean / 2)
        usable = scales.live & (size > 1e-4)
        size = np.where(usable, size, 1.0)
        weights = np.where(usable[:, None] & usable[columns], weights, 0) * size[columns]
        spread = np.sqrt(column_means(before[some], squares=True)) / size
        unit = np.where(usable, size * scales.increment, np.inf)
        weights, resolution = (weights / size[:, None]).astype("f4"), scales.resolution / unit
        return cls(columns, weights, unit, spread, mean / size, resolution.astype("f4"))

    @cached_property
    def look(self) -> int:
        return next((rows for most, rows in _LOOKS if len(self.unit) <= most), STRIDE)

    def looks(self, rows: Rows) -> Looks:
        """Of rows that are a whole number of looks, and the one row before them."""
        look, n, values = self.look, len(self.unit), np.ascontiguousarray(rows.values)
        centre = fastest(centred_looks, n)
        before, errors, plain = centre(values, look, self._inverse_unit, LARGEST_SCALED)
        seen, holed = np.ones((2, len(plain), n), np.float32), None
        if not all(plain.tolist()) or np.count_nonzero(rows.breaks):
            holed = np.flatnonzero(~plain | rows.breaks[1:].reshape(-1, look).any(axis=1))
            before[holed] = errors[holed] = 0
        errors -= self._predict(before)
        if holed is not None:
            errors[holed], before[holed], seen[:, holed] = self._holed(rows, holed)
        normalise = fastest(normalise_looks, n)
        found, told = normalise(errors, before, seen, self._unusable, _CLIP, _IDLE)
        return Looks(errors, before, *found, [least > _WHOLE for least in told.tolist()])  # type: ignore[call-arg]

    def rises(self, looks: Looks) -> Floats:
        """(N,): the size of each sensor's errors in these looks, as a multiple of its usual."""
        return looks.sizes.mean(axis=0) / np.maximum(self.size, 1e-6)

    def _holed(self, rows: Rows, which: Ints) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """The errors and the rows before them in these looks, and the shares of both known."""
        cells = which[:, None] * self.look + np.arange(self.look + 1)
        values, breaks = rows.values[cells], rows.breaks[cells[:, 1:]]
        with np.errstate(over="ignore"):
            values -= np.fmax.reduce(values, axis=1, keepdims=True)
            x = (values * self._inverse_unit).astype(np.float32)
        missing = np.isnan(x)
        x = np.where(missing, 0, x.clip(-LARGEST_SCALED, LARGEST_SCALED))
        centred = []
        for part in (slice(None, -1), slice(1, None)):
            seen = (~missing[:, part]).mean(axis=1, keepdims=True, dtype=np.float32)
            mean = (self._ones @ x[:, part]) / np.maximum(seen, 1e-9)
            centred.append(np.where(missing[:, part], 0, x[:, part] - mean))
        before, errors = centred
        errors -= self._predict(before)
        blind = missing[:, 1:] | breaks[:, :, None]
        harm = _sparse(self.columns, (self.weights * self.spread[self.columns]) ** 2)
        blind |= _apply(harm, missing[:, :-1].astype(np.float32)) > _BLINDING
        errors[blind] = 0
        told, known = ((~m).mean(axis=1, dtype=np.float32) for m in (blind, missing[:, :-1]))
        # Without some of its rows a look's errors are no longer centred.
        offset = np.where(told < 1, (self._ones @ errors)[:, 0] / np.maximum(told, 1e-9), 0)
        errors -= offset[:, None] * ~blind
        return errors, before, (told, known)

    def _predict(self, before: Floats) -> Floats:
        if self.columns.shape[1] == 1:
            return before * self.weights[:, 0]
        return before @ self._matrix if len(self.unit) <= WIDE else _apply(self._matrix, before)

    @cached_property
    def _matrix(self) -> Any:
        matrix = _sparse(self.columns, self.weights)
        return matrix.T.toarray() if len(self.unit) <= WIDE else matrix

    @cached_property
    def _ones(self) -> Floats:
        """A product with this is a look's mean, and much faster."""
        return np.full((1, self.look), 1 / self.look, np.float32)

    @cached_property
    def _inverse_unit(self) -> Floats:
        return np.minimum(1 / self.unit, 1e38).astype(np.float32)

    @cached_property
    def _unusable(self) -> Floats:
        return np.isinf(self.unit).astype(np.float32)


def centred_looks(
    values: Floats, look: int, weight: Floats, largest: float
) -> tuple[Floats, Floats, Bools]:
    """x[t − 1] and x[t] less their means, (k, look, N) each, and which looks are plain numbers."""
    k, n = (len(values) - 1) // look, values.shape[1]
    x, ones = np.zeros((k, look + 1, n), np.float32), np.full((1, look), 1 / look, np.float32)
    # Each look is taken from its own origin, so that single precision loses nothing.
    with np.errstate(over="ignore", invalid="ignore"):
        np.subtract(values[1:].reshape(k, look, n), values[:-1:look, None], out=x[:, 1:])
        x *= weight
        before, now = x[:, :-1], x[:, 1:]
        return before - ones @ before, now - ones @ now, np.abs(x).max(axis=(1, 2)) < largest


def normalise_looks(
    errors: Floats, before: Floats, seen: Floats, unusable: Floats, clip: float, idle: float
) -> tuple[Floats, Floats]:
    """In place. Returns the five (k, N) parts of `Looks`, and each look's least weight."""
    look = errors.shape[1]
    ones = np.full((1, look), 1 / look, np.float32)
    sizes = (ones @ np.abs(errors))[:, 0] / np.maximum(seen[0], 1 / look)
    np.maximum(np.minimum(errors, clip, out=errors), -clip, out=errors)
    errors -= ones @ errors
    error_weights, _ = _normalise(errors, seen[0], idle)
    before_weights, spreads = _normalise(before, seen[1], idle)
    found = np.array([error_weights, before_weights, sizes, spreads, np.sqrt(seen[0])])
    return found, (found[:2] + unusable).min(axis=(0, 2))


def _normalise(part: Floats, seen: Floats, idle: float) -> tuple[Floats, Floats]:
    """Scale (k, n, N) in place. Returns each column's weight and its size before."""
    n = part.shape[1]
    power = np.einsum("kti,kti->ki", part, part) / np.float32(n)
    padded = power + np.float32(idle)
    part *= (1 / np.sqrt(padded * np.float32(n)))[:, None]
    return np.sqrt(power / padded * seen), np.sqrt(padded)


def _sparse(columns: Ints, weights: Floats) -> Any:
    n, terms = columns.shape
    matrix = csr_array(
        (weights.ravel().copy(), columns.ravel().copy(), np.arange(n + 1) * terms), (n, n)
    )
    matrix.eliminate_zeros()
    return matrix


def _apply(matrix: Any, looks: Floats) -> Floats:
    return (matrix @ looks.reshape(-1, looks.shape[2]).T).T.reshape(looks.shape)


def _select_terms(before: Floats, now: Floats, most: int) -> tuple[Ints, Floats]:
    """Forward selection: a sensor's own past, then whichever other explains most of the rest."""
    n = now.shape[1]
    shares = [(~np.isnan(part)).mean(axis=0) if len(part) else np.ones(n) for part in (before, now)]
    known, told = (np.maximum(share, 0.01).astype(np.float32) for share in shares)
    before, now = np.nan_to_num(before) / known, np.nan_to_num(now) / told
    gram, cross = before.T @ before, now.T @ before
    np.fill_diagonal(gram, np.diag(gram) * known * 1.001 + 1e-9)
    power = np.einsum("ti,ti->i", now, now) * told
    # Chance alone explains about 2 ln(N²) rows' worth.
    least = np.maximum((2 * np.log(n * n) + 8) / max(len(now), 1) / known.mean() ** 2, _LEAST_GAIN)
    own = np.arange(n)
    columns, used = own[:, None], np.ones((n, 1), bool)
    while True:
        both = used[:, :, None] & used[:, None]
        system = np.where(both, gram[columns[:, :, None], columns[:, None]], np.eye(used.shape[1]))
        target = cross[own[:, None], columns] * used
        weights = np.linalg.solve(system, target[..., None])[..., 0].astype(np.float32)
        left = cross - _sparse(columns, weights) @ gram
        left[own[:, None], columns] = 0
        np.square(left, out=left)
        left /= np.diag(gram)
        best = left.argmax(axis=1)
        unexplained = np.maximum(power - (weights * target).sum(axis=1), 1e-3 * power)
        gains = used[:, -1] & (left[own, best] > least * unexplained)
        if not gains.any() or columns.shape[1] >= most:
            return columns, weights
        columns, used = np.c_[columns, best], np.c_[used, gains]
