"""One time scale: each sensor's usual spectrum, and which sensors are louder than usual."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.oscillation.spectra import powers, usual_powers
from detector.rows import Rows

_LOUD = 1.7
"""Times the usual power. Only such sensors get a spectrum, which keeps a quiet feed cheap."""
_USUAL, _LEAST_OF_MEAN = 0.75, 0.01
"""The usual power is this quantile of the halves', unless the sensor moves only now and then."""
_HOLLOW = 1e-3
_MOST_MISSING = 0.25
_MOST_SEGMENTS = 15
_LARGEST = 1e8
"""In units of the usual step, so that powers stay finite in single precision."""
_TILE = 256
EVERY = slice(None)


class Heard(NamedTuple):
    """Some sensors' steps, over one half of a segment or both."""

    steps: Floats
    """(samples, columns), in units of the usual step from row to row; 0 where missing."""
    loudness: Floats
    """(halves, columns), as a multiple of the usual; NaN if too much was missing."""


@dataclass
class Band:
    """A segment is two halves, which end at multiples of `span`. A tone is loud in both, so
    while nothing is loud it is enough to listen to every other half."""

    rows: int
    """In one sample."""
    scale: Floats
    """(N,): one over the usual step from row to row; 0 for a sensor that is not watched."""
    usual: Floats
    """(bins, N)"""
    usual_power: Floats
    """(N,): of a half's steps, in the sensor's own unit; infinite if it is not watched."""
    loud_for: Ints
    """(N,): halves in a row."""
    awake: bool = False
    """Whether any sensor was loud in the last half."""

    @classmethod
    def learn(cls, quiet: Rows, scale: Floats, half: int, rows: int) -> "Band":
        """From quiet samples."""
        n, count = len(scale), (len(quiet) - 1) // half
        quiet = quiet[-count * half - 1 :]
        starts = np.unique(np.linspace(0, count - 2, _MOST_SEGMENTS).round().astype(int))
        usual, power = np.empty((half + 1, n), np.float32), np.empty(n)
        for tile in (slice(k, k + _TILE) for k in range(0, n, _TILE)):
            halves = np.nan_to_num(_steps(quiet, scale, tile)).reshape(count, half, -1)
            each = np.einsum("kti,kti->ki", halves, halves)
            power[tile] = np.maximum(
                np.quantile(each, _USUAL, axis=0), _LEAST_OF_MEAN * each.mean(axis=0)
            )
            segments = (halves[s : s + 2].reshape(2 * half, -1) for s in starts)
            usual[:, tile] = usual_powers(np.array([powers(one) for one in segments]))
        # A clean signal's spectrum has hollows, in which the least noise would look like a tone.
        np.maximum(usual, _HOLLOW * power / half**2 + 1e-20, out=usual)
        power = np.divide(power, scale**2, out=np.full(n, np.inf), where=power > 0)
        return cls(rows, scale, usual, power, np.zeros(n, np.int64))

    @cached_property
    def half(self) -> int:
        """Samples in half a segment."""
        return len(self.usual) - 1

    @cached_property
    def span(self) -> int:
        """Rows in half a segment."""
        return self.half * self.rows

    def stirred(self, levels: Floats) -> Ints:
        """The cheap test of a half's samples: the sensors that are loud, or have values missing."""
        steps = levels[1:] - levels[:-1]
        calm = np.einsum("ti,ti->i", steps, steps) <= _LOUD * self.usual_power
        return (~calm).nonzero()[0]

    def hear(self, samples: Rows, columns: Ints | slice = EVERY) -> Heard:
        """From the samples of whole halves, and the one before them."""
        steps = _steps(samples, self.scale, columns)
        missing = np.isnan(steps)
        steps[missing] = 0
        shape = len(steps) // self.half, self.half, steps.shape[1]
        power = np.einsum("kti,kti->ki", steps.reshape(shape), steps.reshape(shape))
        scale, usual = self.scale[columns], self.usual_power[columns]
        loudness = power / usual / np.where(scale, scale, 1) ** 2
        loudness[missing.reshape(shape).mean(axis=1) > _MOST_MISSING] = np.nan
        return Heard(steps, loudness)

    def count_loud(self, columns: Ints, heard: Heard) -> None:
        """Note who has been loud for how long. The sensors that were not heard are calm."""
        before, now = heard.loudness > _LOUD
        runs = now * (1 + before * np.maximum(self.loud_for[columns], 1))
        self.rest()
        self.loud_for[columns], self.awake = runs, bool(now.any())

    def rest(self) -> None:
        if self.awake:
            self.loud_for[:], self.awake = 0, False

    def adopt(self, samples: Rows) -> None:
        """Take half a segment for normal too."""
        steps, loudness = self.hear(samples)
        heard = np.repeat(powers(steps), 2, axis=0)[: len(self.usual)]
        np.maximum(self.usual, heard, out=self.usual)
        self.usual_power *= np.fmax(loudness[0], 1)


def _steps(samples: Rows, scale: Floats, columns: Ints | slice) -> Floats:
    """NaN where missing, and across a break."""
    steps = Rows(samples.values[:, columns], samples.breaks).differences(1)[1:]
    steps *= scale[columns]
    return steps.clip(-_LARGEST, _LARGEST, out=steps).astype(np.float32)
