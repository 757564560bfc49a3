"""The oscillations' specialist: rows in, verdicts out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detector.alarms.findings import Finding, Verdict
from detector.arrays import Floats
from detector.grid.channels import ANGLE, CURRENT, Channel
from detector.oscillation.band import COARSER, LARGEST, LOUD, Band, coarsened
from detector.oscillation.spectra import (
    ALARM_RATIO,
    FEWEST_CYCLES,
    Tone,
    has_narrow_peak,
    new_powers,
    powers,
    strongest_tone,
)
from detector.oscillation.telling import Naming
from detector.oscillation.track import Track
from detector.rows import Rows

SOURCE = "oscillation"
_SMALLEST, _MOST_MISSING = 1e-30, 0.5
_HALVES = 128, 64, 32
"""Samples in half a segment: the longest that the baseline has room for."""
_FEWEST_HALVES = 5
_MOST_BANDS, _COARSE_HALF = 4, 64
_MOST_SUSPECTS = 48
_LONGEST_RISE = 6
"""Halves before its discovery at which an oscillation is said to have begun, at most."""
_SEASONS = 86_400 * np.array([7, 1, 1 / 2, 1 / 3, 1 / 4, 1 / 24])
"""Seconds. A rhythm of the week, the day or the hour is no oscillation."""
_SCHEDULED_SECONDS, _SCHEDULED_RATIO = 60, 10 * ALARM_RATIO
"""Scheduled jobs leave ripples that come and go, so tones as slow as theirs must be stronger."""


@dataclass
class OscillationWatch:
    """Tells of one oscillation at a time: a tone that lasts, and that the baseline did not have.

    Each band keeps a segment of every sensor's steps, at a quarter of the rate of the band
    before. A spectrum is taken only of sensors that have been louder than usual throughout it.
    """

    naming: Naming
    step: float | None
    """Seconds."""
    scale: Floats
    """(N,): one over the usual step; 0 for a sensor that is not watched."""
    last: Floats
    bands: list[Band]
    track: Track | None = None
    told: Finding | None = None

    @classmethod
    def fit(
        cls, sensors: Sequence[str], channels: Mapping[str, Channel], rows: Rows, step: float | None
    ) -> "OscillationWatch | None":
        """From quiet rows, which the next rows taken follow. None if they are too few."""
        half = next((half for half in _HALVES if len(rows) > _FEWEST_HALVES * half), None)
        if half is None:
            return None
        values = rows.values
        steps = np.empty((len(values) - 1, values.shape[1]), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            np.subtract(values[1:], values[:-1], out=steps, casting="same_kind")
        missing = ~np.isfinite(steps)
        missing[rows.breaks[1:]] = True
        steps[missing] = 0
        size = np.sqrt(np.einsum("ti,ti->i", steps, steps, dtype=float) / len(steps))
        watched = (size > _SMALLEST) & (missing.mean(axis=0) < _MOST_MISSING)
        watched &= [not _is_current_angle(channels.get(name)) for name in sensors]
        scale = (watched / np.where(watched, size, 1.0)).astype(np.float32)
        steps *= scale
        bands: list[Band] = []
        while len(steps) >= _FEWEST_HALVES * half and len(bands) < _MOST_BANDS:
            bands.append(Band.learn(steps, half, COARSER ** len(bands)))
            half, steps = _COARSE_HALF, steps[len(steps) % COARSER :]
            steps = coarsened(steps[COARSER:], steps[:COARSER])
        return cls(Naming.of(sensors, channels, size), step, scale, values[-1].astype(float), bands)

    def take(self, rows: Rows, first: int) -> list[Verdict]:
        verdicts: list[Verdict] = []
        done = 0
        while done < len(rows):
            steps = self.bands[0].room(len(rows) - done)
            part = slice(done, done := done + len(steps))
            values = rows.values[part]
            with np.errstate(over="ignore", invalid="ignore"):
                np.subtract(values[0], self.last, out=steps[0], casting="same_kind")
                np.subtract(values[1:], values[:-1], out=steps[1:], casting="same_kind")
                steps *= self.scale
                if rows.breaks.any():
                    steps[rows.breaks[part]] = np.nan
                self.last = values[-1].astype(float)
                verdicts += self._close_halves(first + done - 1)
        return verdicts

    @property
    def span(self) -> int:
        """The rows that `suspects` looks at."""
        return self.bands[0].half + 1

    def suspects(self, rows: Rows) -> bool:
        """Whether the latest rows hold what may be the first cycles of an oscillation."""
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.nan_to_num((rows.differences(1)[1:] * self.scale).clip(-LARGEST, LARGEST))
        if len(steps) < self.span - 1:
            return False
        loudness = np.einsum("ti,ti->i", steps, steps) / self.bands[0].usual_power
        loud = np.argsort(-loudness, kind="stable")[:_MOST_SUSPECTS]
        loud = loud[loudness[loud] > LOUD]
        # Half a segment has half the bins, and twice the noise in each.
        return bool(len(loud)) and has_narrow_peak(
            steps[:, loud], 2 * self.bands[0].usual[::2, loud]
        )

    def adopt(self) -> None:
        """Take the present oscillation for normal, at about its present size."""
        if self.track:
            for band in self.bands:
                band.adopt()
        self.reset()

    def reset(self) -> None:
        """Drop what stands, and keep what was learned."""
        self.track = self.told = None

    def forget_rows(self) -> None:
        """The next row does not follow those that were taken."""
        self.reset()
        self.last = np.full(len(self.last), np.nan)
        for band in self.bands:
            band.halves[:], band.loud_for[:] = 0, 0

    def _close_halves(self, row: int) -> list[Verdict]:
        verdicts = []
        for index, band in enumerate(self.bands):
            if band.filled < band.half:
                break
            band.close_half()
            if self.track is None:
                self._search(index, band, row)
            elif self.track.band == index:
                self.track.follow(band)
            if self.track and self.track.band == index:
                verdicts += self._tell(self.track, band, row)
            if index + 1 < len(self.bands):
                self.bands[index + 1].room(band.half // COARSER)[:] = band.coarser()
        return verdicts

    def _search(self, index: int, band: Band, row: int) -> None:
        loud = np.flatnonzero(band.loud_for >= 2)
        if not len(loud):
            return
        loud = loud[np.argsort(-band.loudness[loud], kind="stable")[:_MOST_SUSPECTS]]
        # A coarser band's higher frequencies may be aliases, and the band before it has them.
        most = 2 * band.half // 5 if index else band.half - FEWEST_CYCLES
        tone = strongest_tone(band.segment(loud), band.usual[:, loud], most)
        span = 2 * band.half * band.rows
        if tone is None or _is_routine(tone, span * (self.step or 0)):
            return
        column = int(loud[tone.column])
        if index and _has_overtones(tone, span, self.bands[index - 1], column):
            return
        if tone.sustained:
            rise = min(int(band.loud_for[column]), _LONGEST_RISE) * band.half * band.rows
            track = Track.begin(index, band, tone.cycles, column, max(row + 1 - rise, 0))
            if track.strengths.any():
                self.track = track

    def _tell(self, track: Track, band: Band, row: int) -> list[Verdict]:
        if track.gone:
            self.reset()
        else:
            period = 2 * band.half * band.rows / track.cycles
            self.told = self.naming.finding(track, period, self.step, self.told)
        return [Verdict(SOURCE, row, self.told)]


def _is_routine(tone: Tone, seconds: float) -> bool:
    """``seconds`` is the segment's length, or 0 where rows have no times."""
    if seconds < _SCHEDULED_SECONDS * tone.cycles:
        return False
    return tone.ratio < _SCHEDULED_RATIO or np.abs(seconds / _SEASONS - tone.cycles).min() < 1


def _has_overtones(tone: Tone, span: int, finer: Band, column: int) -> bool:
    """Whether it is a train of spikes, which the means of a coarser band make look smooth."""
    own = np.array([column])
    new = new_powers(powers(finer.segment(own)), finer.usual[:, own])
    cycles = tone.cycles / span * 2 * finer.half * finer.rows
    return bool(new[round(cycles) + FEWEST_CYCLES // 2 :].sum() > tone.power)


def _is_current_angle(channel: Channel | None) -> bool:
    """It turns wildly whenever the current is small."""
    return channel is not None and (channel.of, channel.quantity) == (CURRENT, ANGLE)
