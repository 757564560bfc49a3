"""Spectra of a segment of steps, and the test that tells a tone from spikes, shifts and noise."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from detector.arrays import Bools, Floats, Ints

FEWEST_CYCLES = 6
ALARM_RATIO = 40.0
"""A tone's power over the baseline's at its frequency. Noise seldom passes `NOISE_RATIO`."""
NOISE_RATIO = 8.0
_WANDERING = 3
"""At fewer cycles in a segment, it is the level that moves."""
_SHOULDER = np.arange(3, 7)
"""Bins on either side of a peak, beyond the taper's own width."""
_PROMINENCE = 15.0
_LEAST_SHARE = 0.5
"""Of the new power in the signal. A train of spikes spreads its own over many harmonics."""
_PARTS, _LEAST_PART, _COHERENCE = 4, 0.25, 0.85
"""A tone holds some of its amplitude, and its phase, in every part of the segment."""


class Tone(NamedTuple):
    column: int
    cycles: float
    """In the segment."""
    ratio: float
    power: float
    """As `new_powers` counts it."""
    sustained: bool


@lru_cache
def taper(length: int) -> Floats:
    """Hann's, scaled so that a cosine of amplitude 1 has a peak of 1."""
    window = np.hanning(length + 2)[1:-1]
    return (2 * window / window.sum()).astype(np.float32)


def powers(segment: Floats) -> Floats:
    """(bins, columns), of (rows, columns)."""
    spectrum = rfft((segment - segment.mean(axis=0)) * taper(len(segment))[:, None], axis=0)
    return spectrum.real**2 + spectrum.imag**2


def usual_powers(each: Floats) -> Floats:
    """From the (segments, bins, columns) of a baseline, of which a minority may be disturbed."""
    padded = np.pad(np.median(each, axis=0) / np.log(2), ((2, 2), (0, 0)), mode="reflect")
    near = np.stack([padded[k : k + each.shape[1]] for k in range(5)])
    # A usual tone keeps its full height, even if it wanders by a bin.
    return np.maximum(near.mean(axis=0), near[1:4].max(axis=0) * np.log(2))


def phasors(segment: Floats, cycles: float) -> Floats:
    """Each column's complex amplitude at ``cycles`` a segment."""
    wave = np.exp(-2j * np.pi * cycles * np.arange(len(segment)) / len(segment))
    wave *= taper(len(segment))
    real, imaginary = np.array([wave.real, wave.imag], np.float32) @ segment
    return real + 1j * imaginary - wave.sum() * segment.mean(axis=0)


def refined(power: Floats, peak: int) -> float:
    """The top of the parabola through a peak's logarithm and its neighbours'."""
    left, top, right = np.log(power[peak - 1 : peak + 2].astype(float) + 1e-30)
    return peak + float(np.clip((left - right) / min(2 * (left - 2 * top + right), -1e-9), -1, 1))


def prominent(power: Floats, peaks: Ints) -> Bools:
    """Whether each column's peak stands above both its sides, as a spike's power does not."""
    top = _around(power, peaks, np.arange(-1, 2)).max(axis=0)
    sides = [_around(power, peaks, side * _SHOULDER).mean(axis=0) for side in (-1, 1)]
    return top >= _PROMINENCE * np.maximum(*sides)


def new_powers(power: Floats, usual: Floats) -> Floats:
    """What noise does not explain, as power in the signal and not in its steps."""
    gain = np.sin(np.pi / 2 * np.arange(len(power)) / (len(power) - 1)) ** 2
    gain[:_WANDERING] = np.inf
    return np.where(power > NOISE_RATIO * usual, power - usual, 0) / gain[:, None]


def strongest_tone(segment: Floats, usual: Floats, most_cycles: int) -> Tone | None:
    """Of the columns of a segment, whose baseline has the powers ``usual``."""
    power = powers(segment)
    ratios = power / usual
    if ratios[FEWEST_CYCLES : most_cycles + 1].max() < ALARM_RATIO:
        return None
    new, columns = new_powers(power, usual), np.arange(power.shape[1])
    notable = new * (ratios >= ALARM_RATIO)
    peaks = notable[FEWEST_CYCLES : most_cycles + 1].argmax(axis=0) + FEWEST_CYCLES
    ratio = ratios[peaks, columns]
    own = _around(new, peaks, np.arange(-2, 3)).sum(axis=0)
    fits = (
        (ratio >= ALARM_RATIO) & prominent(power, peaks) & (own >= _LEAST_SHARE * new.sum(axis=0))
    )
    if not fits.any():
        return None
    column = int(np.where(fits, ratio, 0).argmax())
    cycles = refined(power[:, column], int(peaks[column]))
    sustained = _sustained(segment[:, column], cycles)
    return Tone(column, cycles, float(ratio[column]), float(own[column]), sustained)


def has_narrow_peak(segment: Floats, usual: Floats) -> bool:
    """A looser test than for a tone, which two or three cycles pass."""
    power = powers(segment)
    peaks, columns = power[1:].argmax(axis=0) + 1, np.arange(power.shape[1])
    own = _around(power - usual, peaks, np.arange(-1, 2)).sum(axis=0)
    strong = power[peaks, columns] >= 2 * NOISE_RATIO * usual[peaks, columns]
    return bool((strong & (own >= _LEAST_SHARE * (power - usual).sum(axis=0))).any())


def _around(values: Floats, peaks: Ints, offsets: Ints) -> Floats:
    return values[(peaks + offsets[:, None]).clip(0, len(values) - 1), np.arange(len(peaks))]


def _sustained(steps: Floats, cycles: float) -> bool:
    turned = (steps - steps.mean()) * np.exp(
        -2j * np.pi * cycles * np.arange(len(steps)) / len(steps)
    )
    parts = turned.reshape(_PARTS, -1) @ taper(len(steps) // _PARTS)
    sizes = np.abs(parts)
    return bool(
        sizes.min() > _LEAST_PART * sizes.max() and abs(parts.sum()) > _COHERENCE * sizes.sum()
    )
