"""The series and the change in A around an episode. All of it is immutable, for other threads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from detector.arrays import Floats
from detector.events import Event
from detector.links import Links
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.recent import Recent

_POINTS = 600
_SHOWN = 4
_MOST_FOLLOWED = 12
_WHOLE_MATRIX = 16
_PART_OF_MATRIX = 12, 20

Entry = tuple[str, str]
Track = tuple[tuple[int, float, float, float], ...]
"""Row, baseline, estimate and ε of one entry of A, hop after hop."""


@dataclass(frozen=True)
class Matrix:
    """The part of one estimate in which most has changed."""

    part: Links
    sensors_total: int
    leaders: list[Entry]
    """The entries that moved most for their ε, a pair once."""
    peak: float

    @classmethod
    def of(cls, estimate: Links, named: Sequence[str]) -> "Matrix":
        names = estimate.sensors
        columns = list(range(len(names)))
        if len(columns) > _WHOLE_MATRIX:
            affected = estimate.affected()
            size = int(np.clip((affected >= 1).sum(), *_PART_OF_MATRIX))
            own = [names.index(name) for name in named if name in names]
            chosen = dict.fromkeys(own + np.argsort(-affected)[:size].tolist())
            columns = sorted(list(chosen)[:size])
        part = estimate.part(columns)
        pairs = _strongest_pairs(np.abs(excess(part)))
        leaders = [(part.sensors[i], part.sensors[j]) for i, j in pairs]
        return cls(part, len(names), leaders, estimate.peak)


@dataclass(frozen=True)
class Evidence:
    """For the rows from ``start`` to ``end``."""

    start: int
    end: int
    score: Envelope = field(default_factory=lambda: Envelope(_POINTS))
    signals: Mapping[str, Envelope] = field(default_factory=dict)
    tracks: Mapping[Entry, Track] = field(default_factory=dict)
    matrix: Matrix | None = None

    def continued(self, lead: Event, recent: Recent, estimate: Links | None) -> "Evidence":
        """Brought up to date. Sensors and entries that are new reach back as far as is known."""
        matrix, signals, tracks = self.matrix, {}, {}
        if estimate and lead.kind != "sensor" and estimate.peak > (matrix.peak if matrix else -1):
            matrix = Matrix.of(estimate, shown_sensors(lead))
        names = list(dict.fromkeys([*shown_sensors(lead), *self.signals]))[:_MOST_FOLLOWED]
        news = recent.rows(names, self.end)
        for name, values in zip(names, news.values.T, strict=True):
            if name in self.signals:
                signals[name] = self.signals[name].extended(news.first, news.times, values)
            else:
                rows = recent.rows([name], self.start)
                signals[name] = Envelope(_POINTS).extended(
                    rows.first, rows.times, rows.values[:, 0]
                )
        entries = dict.fromkeys([*shown_entries(lead, matrix), *self.tracks])
        for entry in list(entries)[:_MOST_FOLLOWED]:
            since = self.end if entry in self.tracks else self.start
            tracks[entry] = self.tracks.get(entry, ()) + _track(recent.estimates, entry, since)
        score = self.score.extended(news.first, news.times, news.scores)
        return Evidence(self.start, recent.end, score, signals, tracks, matrix)


def shown_sensors(lead: Event) -> list[str]:
    return list(lead.sensors[:_SHOWN])


def shown_entries(lead: Event, matrix: Matrix | None) -> list[Entry]:
    """The entries of A that the event names, or else those that came closest to an alarm."""
    named = [(pair["a"], pair["b"]) for pair in lead.pairs if pair["measure"] == "lag"]
    return named[:_SHOWN] or (matrix.leaders if matrix else [])


def excess(links: Links) -> Floats:
    """Each entry's change over its ε, with its sign; 0 where it cannot be judged."""
    return (links.current - links.baseline) / links.epsilon


def _track(estimates: Iterable[Links], entry: Entry, since: int) -> Track:
    return tuple(
        (one.row, *one.at(*map(one.sensors.index, entry)).tolist())
        for one in estimates
        if one.row >= since and all(name in one.sensors for name in entry)
    )


def _strongest_pairs(strength: Floats) -> list[tuple[int, int]]:
    pairs: dict[frozenset[int], tuple[int, int]] = {}
    for flat in np.argsort(-strength, axis=None, kind="stable")[: 2 * _SHOWN].tolist():
        entry = divmod(flat, len(strength))
        if strength[entry] > 0:
            pairs.setdefault(frozenset(entry), entry)
    return list(pairs.values())[:_SHOWN]
