"""What is kept of an incident. All of it is immutable, so that other threads may read it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats
from detector.events import Event
from detector.links import Links
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.recent import Recent

WINDOWS_BEFORE = 3
"""Evidence starts at most this many windows before an incident opens."""
_WINDOWS_FOLLOWED = 40
_POINTS = 600
_SHOWN = 4
_MOST_FOLLOWED = 12
_WHOLE_MATRIX = 16
_PART_OF_MATRIX = 12, 20
_MOST_STEPS = 20

Entry = tuple[int, int]
Track = tuple[tuple[int, float, float, float], ...]
"""Row, baseline, estimate and ε of one entry of A, hop after hop."""


class Step(NamedTuple):
    """One event, in short."""

    state: str
    row: int
    time: str | None
    summary: str


@dataclass(frozen=True)
class Picture:
    """The part of one estimate in which most has changed."""

    columns: list[int]
    estimate: Links
    leaders: list[Entry]
    """The entries that moved most for their ε, a pair once, as indices of the whole matrix."""
    peak: float

    @classmethod
    def of(cls, estimate: Links, named: list[int]) -> "Picture":
        columns = list(range(len(estimate.sensors)))
        if len(columns) > _WHOLE_MATRIX:
            affected = estimate.affected()
            size = int(np.clip((affected >= 1).sum(), *_PART_OF_MATRIX))
            chosen = dict.fromkeys(named + np.argsort(-affected)[:size].tolist())
            columns = sorted(list(chosen)[:size])
        part = estimate.part(columns)
        leaders = [(columns[i], columns[j]) for i, j in _strongest_pairs(np.abs(excess(part)))]
        return cls(columns, part, leaders, estimate.peak)


@dataclass(frozen=True)
class Evidence:
    """The series around an incident, for the rows from ``start`` to ``end``."""

    start: int
    end: int
    score: Envelope = field(default_factory=lambda: Envelope(_POINTS))
    signals: Mapping[int, Envelope] = field(default_factory=dict)
    tracks: Mapping[Entry, Track] = field(default_factory=dict)
    picture: Picture | None = None

    def continued(self, recent: Recent, columns: list[int], entries: list[Entry]) -> "Evidence":
        """Brought up to date. Sensors and entries that are new reach back as far as is known."""
        first, times, scores = recent.column(None, self.end)
        signals, tracks = {}, {}
        for column in list(dict.fromkeys([*columns, *self.signals]))[:_MOST_FOLLOWED]:
            since = self.end if column in self.signals else self.start
            signal = self.signals.get(column) or Envelope(_POINTS)
            signals[column] = signal.extended(*recent.column(column, since))
        for entry in list(dict.fromkeys([*entries, *self.tracks]))[:_MOST_FOLLOWED]:
            since = self.end if entry in self.tracks else self.start
            tracks[entry] = self.tracks.get(entry, ()) + _track(recent.estimates, entry, since)
        score = self.score.extended(first, times, scores)
        return Evidence(self.start, first + len(times), score, signals, tracks, self.picture)


@dataclass(frozen=True)
class Incident:
    lead: Event
    """The event with the highest score, which speaks for the incident."""
    steps: tuple[Step, ...]
    reason: str | None
    evidence: Evidence | None

    @classmethod
    def opened(cls, event: Event, window: int) -> "Incident":
        start = max(event.onset_row - 2 * window, event.row - WINDOWS_BEFORE * window, 0)
        return cls(event, (_step(event),), None, Evidence(start, start))

    @property
    def open(self) -> bool:
        return self.reason is None

    @property
    def weight(self) -> tuple[bool, float]:
        """What decides which incidents a long recording keeps."""
        return self.lead.kind != "sensor", self.lead.score + (self.lead.kind == "coupling")

    def told(self, event: Event, window: int) -> "Incident":
        steps = (*self.steps[: _MOST_STEPS - 1], _step(event))
        stronger = event.state != "resolved" and event.score > self.lead.score
        # Once the evidence is complete, it has nothing on the sensors that a new lead might name.
        lead = event if stronger and self.gathering(window) else self.lead
        return replace(self, lead=lead, steps=steps, reason=event.get("reason"))

    def gathering(self, window: int) -> bool:
        """Whether the evidence is still growing: until a window after the end, within a limit."""
        last = self.steps[0].row + _WINDOWS_FOLLOWED * window
        if not self.open:
            last = min(last, self.steps[-1].row + window)
        return self.evidence is not None and self.evidence.end <= last

    def continued(self, recent: Recent, estimate: Links | None) -> "Incident":
        evidence = self.evidence
        assert evidence is not None
        columns = self.columns(recent.columns)
        peak = evidence.picture.peak if evidence.picture else -1.0
        if estimate and self.lead.kind != "sensor" and estimate.peak > peak:
            evidence = replace(evidence, picture=Picture.of(estimate, columns))
        entries = replace(self, evidence=evidence).entries(recent.columns)
        return replace(self, evidence=evidence.continued(recent, columns, entries))

    def columns(self, index: Mapping[str, int]) -> list[int]:
        """The sensors to show."""
        return [index[name] for name in self.lead.sensors[:_SHOWN] if name in index]

    def entries(self, index: Mapping[str, int]) -> list[Entry]:
        """The entries of A to show: the alarm's, or else those that came closest to one."""
        if self.lead.pairs:
            pairs = ((pair["a"], pair["b"]) for pair in self.lead.pairs[:_SHOWN])
            return [(index[a], index[b]) for a, b in pairs if a in index and b in index]
        picture = self.evidence and self.evidence.picture
        return picture.leaders if picture else []


def excess(links: Links) -> Floats:
    """Each entry's change over its ε, with its sign; 0 where it cannot be judged."""
    return (links.current - links.baseline) / links.epsilon


def _step(event: Event) -> Step:
    return Step(event.state, event.row, event.time, event.summary)


def _track(estimates: Iterable[Links], entry: Entry, since: int) -> Track:
    return tuple((one.row, *one.at(*entry).tolist()) for one in estimates if one.row >= since)


def _strongest_pairs(strength: Floats) -> list[Entry]:
    pairs: dict[frozenset[int], Entry] = {}
    for flat in np.argsort(-strength, axis=None, kind="stable")[: 2 * _SHOWN].tolist():
        entry = divmod(flat, len(strength))
        if strength[entry] > 0:
            pairs.setdefault(frozenset(entry), entry)
    return list(pairs.values())[:_SHOWN]
