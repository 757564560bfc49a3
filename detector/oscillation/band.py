"""The latest steps of every sensor at one time scale, and which of them are louder than usual."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Ints
from detector.oscillation.spectra import powers, usual_powers

COARSER = 4
"""Each band's samples are the means of so many of the band before."""
LOUD = 1.7
"""Times the usual power. Only such sensors get a spectrum, which keeps a quiet feed cheap."""
_USUAL = 0.75
_MOST_MISSING = 0.25
_MOST_SEGMENTS = 15
LARGEST = 1e8
"""In units of the usual step, so that powers stay finite in single precision."""
_TILE = 256


@dataclass
class Band:
    """A segment is two halves. Steps are in units of the sensor's usual step from row to row."""

    rows: int
    """In one sample."""
    halves: Floats
    """(2, samples, N): the half that is being filled, at ``turn``, and the one before it."""
    usual: Floats
    """(bins, N)"""
    usual_power: Floats
    """(N,): of a half; infinite for a sensor that is not watched."""
    loud_for: Ints
    """(N,): halves in a row."""
    loudness: Floats
    """(N,): of the last whole half, as a multiple of the usual; NaN if too much was missing."""
    turn: int = 0
    filled: int = 0

    @classmethod
    def learn(cls, steps: Floats, half: int, rows: int) -> "Band":
        """From the steps of quiet samples, with 0 where one is missing."""
        n, count = steps.shape[1], len(steps) // half
        halves = steps[len(steps) - count * half :].reshape(count, half, n)
        each = np.einsum("kti,kti->ki", halves, halves)
        power = np.maximum(np.quantile(each, _USUAL, axis=0), each.mean(axis=0) / 100)
        starts = np.unique(np.linspace(0, count - 2, _MOST_SEGMENTS).round().astype(int))
        usual = np.empty((half + 1, n), np.float32)
        for k in range(0, n, _TILE):
            segments = (halves[s : s + 2, :, k : k + _TILE].reshape(2 * half, -1) for s in starts)
            usual[:, k : k + _TILE] = usual_powers(np.array([powers(one) for one in segments]))
        # A clean signal's spectrum has hollows, in which the least noise would look like a tone.
        usual = np.maximum(usual, 1e-3 * power / half**2 + 1e-20)
        state = np.zeros(n, np.int64), np.zeros(n, np.float32)
        buffer = np.zeros((2, half, n), np.float32)
        self = cls(rows, buffer, usual, np.where(power > 0, power, np.inf), *state)
        for recent in halves[-2:]:
            self.room(half)[:] = recent
            self.close_half()
        return self

    def adopt(self) -> None:
        whole = self.halves[self.turn if self.filled == self.half else 1 - self.turn]
        heard = np.repeat(powers(whole), 2, axis=0)[: len(self.usual)]
        np.maximum(self.usual, heard, out=self.usual)
        self.usual_power *= np.fmax(self.loudness, 1)

    @property
    def half(self) -> int:
        return int(self.halves.shape[1])

    def room(self, count: int) -> Floats:
        """Where the next steps go: at most ``count``, and no more than fill the half."""
        if self.filled == self.half:
            self.turn, self.filled = 1 - self.turn, 0
        part = self.halves[self.turn, self.filled : self.filled + count]
        self.filled += len(part)
        return part

    def close_half(self) -> None:
        steps = self.halves[self.turn]
        power = np.einsum("ti,ti->i", steps, steps)
        if len(odd := np.flatnonzero(~(power < LARGEST**2))):
            missing = np.isnan(steps[:, odd])
            steps[:, odd] = mended = np.where(missing, 0, steps[:, odd].clip(-LARGEST, LARGEST))
            known = missing.mean(axis=0) <= _MOST_MISSING
            power[odd] = np.where(known, (mended**2).sum(axis=0), np.nan)
        self.loudness = power / self.usual_power
        self.loud_for += 1
        self.loud_for *= self.loudness > LOUD

    def segment(self, columns: Ints | slice = slice(None)) -> Floats:
        """(samples, columns), when a half has just been closed."""
        older, newer = self.halves[1 - self.turn], self.halves[self.turn]
        return np.concatenate([older[:, columns], newer[:, columns]])

    def coarser(self) -> Floats:
        """The next band's steps, from the half that has just been closed."""
        return coarsened(self.halves[self.turn], self.halves[1 - self.turn, -COARSER:])


_RISE = np.arange(COARSER, dtype=np.float32) / COARSER
_WEIGHTS = np.array([1 - _RISE, _RISE])


def coarsened(steps: Floats, before: Floats) -> Floats:
    """The steps between the means of groups of samples. ``before`` is the group before these."""
    parts = _WEIGHTS @ steps.reshape(-1, COARSER, steps.shape[1])
    out = parts[:, 0]
    out[0] += _RISE @ before
    out[1:] += parts[:-1, 1]
    return out
