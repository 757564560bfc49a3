"""One oscillation, followed from segment to segment until it is gone."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Ints
from detector.oscillation.band import Band, Heard
from detector.oscillation.spectra import (
    ALARM_RATIO,
    FEWEST_CYCLES,
    NOISE_RATIO,
    Tone,
    phasors,
    powers,
    prominent,
    refined,
)

_FOLLOWED, _FOLLOWED_RANGE, _MOST_SHOWING = 8, 4.0, 128
_DRIFT_BINS = 2
_GONE_FOR = 2
_TREND, _TREND_ERRORS = 1.15, 3.0
"""The change of amplitude in half a segment that counts as growth, and its size against noise."""
_MEMORY = 0.8


@dataclass
class Track:
    band: int
    cycles: float
    onset: int
    columns: Ints
    """The sensors that show it best."""
    strengths: Floats
    """(N,): the squared amplitudes in units of a usual step, summed with a fading memory."""
    amplitudes: Floats
    """(N,): in the last segment."""
    ratio: float = 0.0
    """The power in the last segment, over the baseline's."""
    trend: str = "steady"
    quiet_for: int = 0

    @classmethod
    def begin(cls, index: int, band: Band, heard: Heard, tone: Tone, onset: int) -> "Track":
        lead, nothing = np.array([tone.column]), np.zeros((2, len(band.scale)))
        self = cls(index, tone.cycles, onset, lead, *nothing)
        self.follow(band, heard)
        halves = np.split(heard.steps[:, lead], 2)
        early, late = (abs(phasors(half, tone.cycles / 2)[0]) for half in halves)
        noise = band.usual[round(tone.cycles), tone.column] ** 0.5
        self.trend = _trend(early / noise, late / noise)
        return self

    @property
    def gone(self) -> bool:
        return self.quiet_for >= _GONE_FOR

    def follow(self, band: Band, heard: Heard) -> None:
        """``heard`` is every sensor's latest segment."""
        columns = self.columns[~np.isnan(heard.loudness[-1, self.columns])]
        if not len(columns):
            return  # nothing is known of it while its sensors are missing
        self._retune(band, heard.steps, columns)
        peak = round(self.cycles)
        amplitudes = np.abs(phasors(heard.steps, self.cycles)).astype(float)
        usual = np.where(np.isinf(band.usual_power), np.inf, band.usual[peak])
        ratios = amplitudes**2 / usual
        best = np.argsort(-ratios, kind="stable")[:_MOST_SHOWING]
        best = best[ratios[best] >= NOISE_RATIO]
        best = best[prominent(powers(heard.steps[:, best]), np.full(len(best), peak))]
        # Half of them must agree, so that a spike in one is neither a growth nor a delay.
        self.ratio = float(np.median(ratios[columns]))
        before, now = (
            np.median(a[columns] / usual[columns] ** 0.5) for a in (self.amplitudes, amplitudes)
        )
        # What has sunk towards the noise looks steady, and is not.
        if self.trend != "decaying" or self.ratio >= ALARM_RATIO:
            self.trend = _trend(before, now)
        self.amplitudes = amplitudes
        self.quiet_for = self.quiet_for + 1 if self.ratio < NOISE_RATIO else 0
        if len(best) and ratios[best[0]] >= ALARM_RATIO:
            self.strengths *= _MEMORY
            self.strengths[best] += amplitudes[best] ** 2
            least = max(ALARM_RATIO, ratios[best[0]] / _FOLLOWED_RANGE)
            self.columns = best[ratios[best] >= least][:_FOLLOWED]
            self.ratio, self.quiet_for = float(ratios[best[0]]), 0

    def _retune(self, band: Band, steps: Floats, columns: Ints) -> None:
        """Follow a drift of the frequency."""
        peak = round(self.cycles)
        power = (powers(steps[:, columns]) / band.usual[peak, columns]).mean(axis=1)
        low = max(peak - _DRIFT_BINS, FEWEST_CYCLES - 2)
        peak = low + int(power[low : min(peak + _DRIFT_BINS + 1, band.half - 1)].argmax())
        if power[peak] > NOISE_RATIO and prominent(power[:, None], np.array([peak]))[0]:
            self.cycles = refined(power, peak)


def _trend(before: float, now: float) -> str:
    """Of two amplitudes, in units of the noise."""
    if abs(now - before) < _TREND_ERRORS or max(before, now) < _TREND * min(before, now):
        return "steady"
    return "growing" if now > before else "decaying"
