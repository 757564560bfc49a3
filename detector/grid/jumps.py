"""How far each voltage phasor jumped at a switching event, apart from the swings around it.

Rotors cannot move at once, so the jump is the network's own answer to the event. In the steps
from row to row it is a pulse, which a PMU's filter widens and a late PMU shifts. It is fitted by
generalised least squares against the quiet grid's noise and a smooth swing that starts with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from detector.arrays import Bools, Floats
from detector.grid.phasors import row_medians

WIDEST_SECONDS = 0.3
"""The longest that a PMU's filter takes to pass a jump."""
_SWING_SECONDS = 0.2
_SWING_SIZES = np.array([0.3, 0.5, 0.3, 0.1])
"""How far the terms t, t², t³ and t⁴ of a swing go in `_SWING_SECONDS`, as shares of the jump."""
_FAST_SIZE, _FAST_SECONDS = 0.15, 0.02
"""The damper windings of a generator let its bus follow its neighbours within a frame or two."""
_FASTEST_SWING_HZ = 2.5
_UNSURE_WITHIN, _UNSURE_AFTER = 0.3, 0.01
"""How far a PMU may be from an even ramp while it passes a jump, and from the fit after it."""
_PATTERNS = 3
_WIDTH_PRICE, _SHARP = 5.0, 3
"""A wide jump is blurred with its swing, so its second and third row must explain this much χ²."""
_PLAIN, _NOT_YET = 5.0, 0.25
"""Standard deviations of a move that can be timed, and the share that a late PMU shows at first."""
_SMOOTH_ONSET = 10.0
"""With no jump to scale it by, a swing may be this much more curved."""


@dataclass
class Ambient:
    """Autocovariances of a quiet grid's steps: of their mean over phasors, and of the rest."""

    common: Floats
    relative: Floats
    loudness: Floats
    """Each phasor's noise, as a multiple of what ``relative`` describes."""


class Jumps(NamedTuple):
    """``sizes`` has a common error, and each has an error of its own beside it."""

    sizes: Floats
    errors: Floats
    common_error: float


class Measured(NamedTuple):
    angles: Jumps
    magnitudes: Jumps
    abruptness: float
    """Twice the log of the odds for a jump, against a swing that set in smoothly."""
    abruptness_if_late: float
    """The same, if any of the PMUs may be a row late."""


def learn_ambient(steps: Floats, lags: int) -> Ambient:
    """From quiet steps (n, phasors), with NaN where missing."""
    known = ~np.isnan(steps)
    middle = row_medians(steps)
    rest = _clipped(np.nan_to_num(steps - middle[:, None]))
    shift = rest.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    rest = np.where(known, rest - shift[:, None], 0.0)
    loudness = np.sqrt((rest**2).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    typical = max(float(np.median(loudness)), 1e-9)
    loudness = np.maximum(loudness / typical, 1.0)
    common = (middle + shift)[~np.isnan(middle)] if known.any() else np.zeros(1)
    relative = _autocovariance(rest / loudness, lags)
    return Ambient(
        _autocovariance(_clipped(common - common.mean())[:, None], lags), relative, loudness
    )


def measure(
    angles: Floats, magnitudes: Floats, ambient: tuple[Ambient, Ambient], starts: range, step: float
) -> Measured:
    """The jumps of angle and of log magnitude, which begin at a row of ``starts``.

    Both inputs are steps (rows, phasors) with nothing missing; ``step`` is in seconds.
    """
    found, pulse = _measure((angles, magnitudes), ambient, starts, step)
    late = _late(angles, int(pulse.nonzero()[0][0]), starts.start)
    if not late.any():
        return found
    aligned = [np.where(late, steps[1:], steps[:-1]) for steps in (angles, magnitudes)]
    return _measure(aligned, ambient, starts, step)[0]


def _measure(
    steps: Sequence[Floats], ambient: Sequence[Ambient], starts: range, step: float
) -> tuple[Measured, Floats]:
    """With the pulse that fits best."""
    pulses, freedom, swings = _shapes(len(steps[0]), starts, step)
    both = [_Series(*pair, starts.start, step) for pair in zip(steps, ambient, strict=True)]

    def costs(pulses: Floats | None, freedom: Floats, *, late: bool = False) -> Floats:
        return both[0].costs(pulses, freedom, late=late) + both[1].costs(pulses, freedom, late=late)

    abrupt = costs(pulses, freedom)
    best = int((abrupt + _WIDTH_PRICE * np.count_nonzero(pulses, axis=1).clip(max=_SHARP)).argmin())
    angles, magnitudes = (series.jumps(pulses[best], freedom[best]) for series in both)
    odds = costs(None, swings).min() - abrupt[best]
    if_late = costs(None, swings, late=True).min() - costs(pulses, freedom, late=True).min()
    return Measured(angles, magnitudes, float(odds), float(if_late)), pulses[best]


def _late(steps: Floats, first: int, calm: int) -> Bools:
    """The phasors that plainly left their course one row after others did at ``first``.

    It goes by the rows themselves: a fit of rows that are not yet aligned is biased.
    """
    now, then = np.abs(steps[first : first + 2] - steps[first - 1])
    noise = np.sqrt(np.mean(np.diff(steps[:calm], axis=0) ** 2))
    prompt = (now > _PLAIN * noise) & (now > then)
    return prompt.any() & (then > _PLAIN * noise) & (now < _NOT_YET * then)


class _Series:
    """One quantity's steps around an event, and the covariances that they would have without it."""

    def __init__(self, steps: Floats, ambient: Ambient, calm: int, step: float) -> None:
        steps = steps - np.median(steps[:calm], axis=0)
        self.loudness = ambient.loudness
        self.mean = steps.mean(axis=1, keepdims=True)
        self.rest = steps - self.mean
        self.relative = _covariance(ambient.relative, self.rest[:calm], len(steps), step)
        self.common = _covariance(ambient.common, self.mean[:calm], len(steps), step)
        # A PMU that is a row late trails each change of the common step, which is no jump of its
        # own. With half of them late, each is half of that change away from their mean.
        trail = np.diff(self.mean[:, 0], prepend=self.mean[0]) / 2
        self.lateness = steps.shape[1] * np.outer(trail, trail)
        self.early = slice(calm, calm + round(2 * WIDEST_SECONDS / step))

    def costs(self, pulses: Floats | None, freedom: Floats, *, late: bool) -> Floats:
        """How badly each shape explains the phasors' moves against each other."""
        moves = self.rest / self.loudness
        # The largest patterns hold the event, and the others only noise.
        strengths, patterns = np.linalg.eigh(moves @ moves.T)
        leading = (patterns * np.sqrt(strengths.clip(0)))[:, -_PATTERNS:]
        costs, noise = np.zeros(len(freedom)), self.relative + late * self.lateness
        jump = 0 if pulses is None else pulses[:, :, None] * pulses[:, None]
        for series in leading.T:
            size = self._reach(series)
            covariances = noise + size**2 * (freedom + jump) + self.relative[0, 0]
            root = np.linalg.cholesky(covariances)
            white = np.linalg.solve(root, np.broadcast_to(series[:, None], (*root.shape[:2], 1)))
            volume = 2 * np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
            costs += (white**2).sum(axis=(1, 2)) + volume
        return costs

    def jumps(self, pulse: Floats, freedom: Floats) -> Jumps:
        size = self._reach(self.rest)
        for _ in range(2):  # the first pass gives the size that the swing is expected from
            rest, errors = _fit(self.rest, pulse, self.relative, size**2 * freedom, self.loudness)
            size = float(np.abs(rest).max())
        common, error = _fit(
            self.mean, pulse, self.common, self._reach(self.mean) ** 2 * freedom, 1
        )
        return Jumps(rest + common, errors, float(error[0]))

    def _reach(self, steps: Floats) -> float:
        return float(np.abs(steps[self.early].cumsum(axis=0)).max())


def _fit(
    steps: Floats, pulse: Floats, noise: Floats, swing: Floats, loudness: Floats | float
) -> tuple[Floats, Floats]:
    """Each series as a multiple of the pulse, beside any steady rotation, and that one's error."""
    basis = np.stack([pulse, np.ones_like(pulse)], axis=1)
    inverse = np.linalg.inv(noise + swing)
    weights = np.linalg.solve(basis.T @ inverse @ basis, basis.T @ inverse)
    terms = weights @ steps
    left = steps - basis @ terms
    misfit = np.abs((left * (inverse @ left)).sum(axis=0)) / (len(steps) - 2)
    return terms[0], np.sqrt(weights[0] @ noise @ weights[0]) * np.maximum(loudness, misfit**0.5)


def _clipped(series: Floats) -> Floats:
    """Bad data in the warm-up must not pass for noise."""
    reach = 3 * np.quantile(np.abs(series), 0.99, axis=0)
    return series.clip(-reach, reach)


def _autocovariance(series: Floats, lags: int) -> Floats:
    power = (np.abs(np.fft.rfft(series, len(series) + lags, axis=0)) ** 2).mean(axis=1)
    return np.fft.irfft(power, len(series) + lags)[:lags] / len(series)


def _covariance(quiet: Floats, before: Floats, rows: int, step: float) -> Floats:
    """The quiet grid's, and that of the swings that were already under way."""
    swings = max(float(before.var(axis=0).max()) - 4 * quiet[0], 0.0)
    lagged = quiet[:rows] + swings * np.sinc(2 * _FASTEST_SWING_HZ * step * np.arange(rows))
    lagged[0] += 1e-4 * swings + 1e-6 * lagged[0] + 1e-14  # no signal is wholly predictable
    return toeplitz(lagged)


@lru_cache(maxsize=4)
def _shapes(rows: int, starts: range, step: float) -> tuple[Floats, Floats, Floats]:
    """For each start and width: a unit jump's steps, the covariance of what may go with it, and
    that of a swing with no jump."""
    since = (np.arange(rows) + 0.5) * step / _SWING_SECONDS
    terms = since[:, None] ** np.arange(len(_SWING_SIZES) + 1) * np.r_[1, _SWING_SIZES]
    fast = _FAST_SIZE * (
        np.exp(-0.5 * step / _FAST_SECONDS) - np.exp(-since * _SWING_SECONDS / _FAST_SECONDS)
    )
    terms = np.column_stack([terms[:, 0], fast, terms[:, 1:]])
    terms = np.concatenate([np.zeros((1, terms.shape[1])), terms])
    differences = np.diff(np.eye(rows), axis=0, prepend=0)
    pulses, freedom, swings = [], [], []
    for start, width in product(starts, range(1, max(round(WIDEST_SECONDS / step), 1) + 1)):
        age = np.arange(1, rows + 1) - start
        steps = (terms[age.clip(0)] - terms[(age - width).clip(0)]) / width
        unsure = np.where(age < width, _UNSURE_WITHIN, _UNSURE_AFTER) * (age > 0)
        loose = np.hstack([steps[:, 1:], differences * unsure])
        pulses.append(steps[:, 0])
        freedom.append(loose @ loose.T)
        swings.append(
            _SMOOTH_ONSET**2 * steps[:, 3:] @ steps[:, 3:].T + np.diag((age > 0) * _UNSURE_AFTER**2)
        )
    return np.array(pulses), np.array(freedom), np.array(swings)
