"""The oscillations' specialist: rows in, verdicts out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detector.alarms.findings import Finding, Verdict
from detector.arrays import Floats, Ints
from detector.grid.channels import ANGLE, CURRENT, Channel
from detector.numerics.tiles import Means
from detector.oscillation.band import Band, Heard
from detector.oscillation.samples import BATCH, Samples, means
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
from detector.rows import History, Rows

SOURCE = "oscillation"
_SMALLEST, _MOST_MISSING = 1e-30, 0.5
_HALVES = 128, 64, 32
"""Samples in half a segment: the longest that the baseline has room for."""
_FEWEST_HALVES = 5
_COARSE_ROWS, _COARSE_HALF = (4, 16, 64), 64
"""Rows in a sample of each further band, and samples in half its segment."""
_MOST_SUSPECTS = 48
_LONGEST_NAP_SECONDS = 60
_LONGEST_RISE = 6
"""Halves before its discovery at which an oscillation is said to have begun, at most."""
_SEASONS = 86_400 * np.array([7, 1, 1 / 2, 1 / 3, 1 / 4, 1 / 24])
"""Seconds. A rhythm of the week, the day or the hour is no oscillation."""
_SCHEDULED_SECONDS, _SCHEDULED_RATIO = 60, 10 * ALARM_RATIO
"""Scheduled jobs leave ripples that come and go, so tones as slow as theirs must be stronger."""


@dataclass
class OscillationWatch:
    """Tells of one oscillation at a time: a tone that lasts, and that the baseline did not have.

    Each band looks at a segment of the sensors' steps, at a quarter of the rate of the band
    before. A spectrum is taken only of sensors that have been louder than usual throughout it.

    While all is calm, a fast feed is listened to only once a `BATCH`. That delays only the tones
    that are too faint for any other statistic.
    """

    naming: Naming
    step: float | None
    """Seconds."""
    samples: Samples
    bands: list[Band]
    vigilant: bool
    """Whether it listens all the time: to PMUs, and where a batch would take long."""
    alert_until: int = 0
    track: Track | None = None
    told: Finding | None = None

    @classmethod
    def fit(
        cls, sensors: Sequence[str], channels: Mapping[str, Channel], rows: Rows, step: float | None
    ) -> "OscillationWatch | None":
        """From quiet rows. None if they are too few."""
        half = next((half for half in _HALVES if len(rows) > _FEWEST_HALVES * half), None)
        if half is None:
            return None
        squares = Means(rows.steps(1), squares=True)
        size = np.sqrt(squares.value)
        watched = (size > _SMALLEST) & (squares.counts > (1 - _MOST_MISSING) * len(rows))
        watched &= [not _is_current_angle(channels.get(name)) for name in sensors]
        scale = watched / np.where(watched, size, 1.0)
        bands = [Band.learn(rows, scale, half, 1)]
        for group in _COARSE_ROWS:
            if len(rows) // group > _FEWEST_HALVES * _COARSE_HALF:
                quiet = Rows(means(rows.values, group), np.zeros(len(rows) // group, bool))
                bands.append(Band.learn(quiet, scale, _COARSE_HALF, group))
        samples = Samples.reaching(2 * bands[-1].span + bands[-1].rows, len(sensors))
        vigilant = bool(channels) or BATCH * (step or 0) > _LONGEST_NAP_SECONDS
        return cls(Naming.of(sensors, channels, size), step, samples, bands, vigilant)

    def take(self, history: History, count: int, alarms: Sequence[int] = ()) -> list[Verdict]:
        """Of the latest rows of the history. At the rows of ``alarms``, other statistics spoke."""
        first = history.end - count
        if not (alarms or self._alert(first) or history.end % BATCH < count):
            return []
        verdicts, least = [], self.bands[0].half
        for end in range(first - first % least + least, history.end + 1, least):
            self._heed([row for row in alarms if row < end])
            if self._alert(end) or end % BATCH == 0:
                verdicts += self._close_halves(history, end)
        self._heed(alarms)
        return verdicts

    def suspects(self, history: History, row: int) -> bool:
        """Whether the rows up to this one hold what may be the first cycles of an oscillation."""
        band = self.bands[0]
        steps, (loudness,) = band.hear(self._latest(history, row + 1, band, 1))
        loud = _loudest(loudness, np.flatnonzero(loudness > 1))
        # Half a segment has half the bins, and twice the noise in each.
        return bool(len(loud)) and has_narrow_peak(steps[:, loud], 2 * band.usual[::2, loud])

    def adopt(self, history: History) -> None:
        """Take the present oscillation for normal, at about its present size."""
        if self.track:
            for band in self.bands:
                band.adopt(self._latest(history, history.end, band, 1))
        self.reset()

    def reset(self) -> None:
        """Drop what stands, and keep what was learned."""
        self.track = self.told = None
        for band in self.bands:
            band.rest()

    def forget_rows(self) -> None:
        """The next row does not follow those that were taken."""
        self.reset()
        self.samples.forget()
        self.alert_until = 0

    def _latest(self, history: History, end: int, band: Band, halves: int) -> Rows:
        """A break in time spoils one step of the finest band. The others pass over it."""
        count = halves * band.half + 1
        if band.rows == 1:
            return history.rows(end - count, end)
        return Rows(self.samples.latest(history, end, band.rows, count), np.zeros(count, bool))

    def _alert(self, row: int) -> bool:
        return self.vigilant or self.track is not None or row <= self.alert_until

    def _heed(self, rows: Sequence[int]) -> None:
        if rows:
            self.alert_until = max(self.alert_until, max(rows) + BATCH)

    def _close_halves(self, history: History, end: int) -> list[Verdict]:
        self.samples.advance(history, end)
        verdicts = []
        for index, band in enumerate(self.bands):
            if end % band.span:
                break
            if self.track is None:
                if band.awake or end % (2 * band.span) == 0:
                    self._listen(history, end, index)
            elif self.track.band == index:
                self.track.follow(band, band.hear(self._latest(history, end, band, 2)))
            if self.track and self.track.band == index:
                verdicts.append(self._tell(self.track, band, end - 1))
        return verdicts

    def _listen(self, history: History, end: int, index: int) -> None:
        band = self.bands[index]
        columns = band.stirred(self.samples.latest(history, end, band.rows, band.half + 1))
        if not len(columns):
            band.rest()
            return
        segment = self._latest(history, end, band, 2)
        heard = band.hear(segment, columns)
        band.count_loud(columns, heard)
        if band.awake and band.span < BATCH:
            self._heed([end])
        if (tone := self._search(index, columns, heard)) is None:
            return
        if index:
            finer = self.bands[index - 1]
            if _has_overtones(tone, band, finer, self._latest(history, end, finer, 2)):
                return
        onset = max(end - min(int(band.loud_for[tone.column]), _LONGEST_RISE) * band.span, 0)
        track = Track.begin(index, band, band.hear(segment), tone, onset)
        if track.strengths.any():
            self.track = track

    def _search(self, index: int, columns: Ints, heard: Heard) -> Tone | None:
        band = self.bands[index]
        loud = _loudest(heard.loudness[-1], np.flatnonzero(band.loud_for[columns] >= 2))
        if not len(loud):
            return None
        # A coarser band's higher frequencies may be aliases, and the band before it has them.
        most = 2 * band.half // 5 if index else band.half - FEWEST_CYCLES
        tone = strongest_tone(heard.steps[:, loud], band.usual[:, columns[loud]], most)
        if not (tone and tone.sustained) or _is_routine(tone, 2 * band.span * (self.step or 0)):
            return None
        return tone._replace(column=int(columns[loud[tone.column]]))

    def _tell(self, track: Track, band: Band, row: int) -> Verdict:
        if track.gone:
            self.reset()
        else:
            period = 2 * band.span / track.cycles
            self.told = self.naming.finding(track, period, self.step, self.told)
        return Verdict(SOURCE, row, self.told)


def _loudest(loudness: Floats, among: Ints) -> Ints:
    return among[np.argsort(-loudness[among], kind="stable")[:_MOST_SUSPECTS]]


def _is_routine(tone: Tone, seconds: float) -> bool:
    """``seconds`` is the segment's length, or 0 where rows have no times."""
    if seconds < _SCHEDULED_SECONDS * tone.cycles:
        return False
    return tone.ratio < _SCHEDULED_RATIO or np.abs(seconds / _SEASONS - tone.cycles).min() < 1


def _has_overtones(tone: Tone, band: Band, finer: Band, samples: Rows) -> bool:
    """Whether it is a train of spikes, which the means of a coarser band make look smooth."""
    own = np.array([tone.column])
    new = new_powers(powers(finer.hear(samples, own).steps), finer.usual[:, own])
    cycles = tone.cycles * finer.span / band.span
    return bool(new[round(cycles) + FEWEST_CYCLES // 2 :].sum() > tone.power)


def _is_current_angle(channel: Channel | None) -> bool:
    """It turns wildly whenever the current is small."""
    return channel is not None and (channel.of, channel.quantity) == (CURRENT, ANGLE)
