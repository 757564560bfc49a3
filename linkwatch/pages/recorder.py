"""Keeps what the pages show of one stream, in bounded memory."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from detector.arrays import NO_TIME, Floats, Ints
from detector.events import Event
from detector.links import Links
from detector.online import Detector
from detector.settings import DetectorSettings
from detector.status import Notice, Outcome, Status
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.evidence import WINDOWS_BEFORE, Incident
from linkwatch.pages.recent import Chunk, Recent

_POINTS = 2000
_LISTED = {"live": 50, "whole": 500}
_WITH_EVIDENCE = {"live": 12, "whole": 60}
_FEW_SENSORS = 64
_MOST_NOTICES = 12
_MOST_WAITING = 256
_SECONDS_WAITING = 0.5


@dataclass(frozen=True)
class StreamRecord:
    """A stream's record at one moment. It never changes, so any thread may read it."""

    sensors: tuple[str, ...]
    settings: DetectorSettings
    status: Status
    score: Envelope
    last_time: int = NO_TIME
    incidents: tuple[Incident, ...] = ()
    totals: Mapping[str, int] = field(default_factory=dict)
    """Incidents of each kind, those no longer listed included."""


class Recorder:
    """Runs a detector and records what it saw. The detector's results are passed on untouched.

    It keeps the score of the whole stream and its strongest incidents; if ``live``, the score of
    the recent past and the latest incidents. Other threads may read the public attributes.
    """

    def __init__(self, stream: str, *, live: bool = False) -> None:
        self.stream = stream
        self.lag: int | None = None
        """Messages that wait in the stream's partition, for whoever knows to set."""
        self.notices: tuple[Notice, ...] = ()
        self.fed_at: float | None = None
        """The monotonic time of the latest rows."""
        self._live = live
        self._tape: _Tape | None = None

    @property
    def record(self) -> StreamRecord | None:
        """None before the first row."""
        return self._tape.record if self._tape else None

    def process(self, detector: Detector, values: Floats, times: Ints | None = None) -> Outcome:
        """``detector.process`` for (n, N) rows, with a look at A where hops end."""
        if self._tape is None or self._tape.detector is not detector or self._tape.outworn:
            self._tape = _Tape(detector, self._live)
        self.fed_at = time.monotonic()
        return self._tape.process(values, times, self.fed_at)

    def resume(self, detector: Detector | None, past: Iterable[Event] = ()) -> None:
        """Show a restored detector's state, and its ``past`` events, before its next row comes."""
        self._tape = _Tape(detector, self._live, past) if detector else None

    def tell(self, events: Iterable[Event]) -> None:
        """Record what the detector has decided between rows."""
        if self._tape:
            self._tape.tell(events)

    def note(self, notices: Iterable[Notice]) -> None:
        self.notices = tuple(dict.fromkeys([*self.notices, *notices]))[-_MOST_NOTICES:]

    def flush(self) -> None:
        """Bring the record up to the last row. Only the feeding thread may call this."""
        if self._tape:
            self._tape.digest()


class _Tape:
    """The record of one detector."""

    def __init__(self, detector: Detector, live: bool, past: Iterable[Event] = ()) -> None:
        self.detector = detector
        status, settings = detector.status(), detector.settings
        score = Envelope(_POINTS, widest=settings.window / 8 if live else np.inf)
        self.record = StreamRecord(detector.sensors, settings, status, score)
        self._scope = "live" if live else "whole"
        self._window, self._hop = settings.window, settings.hop
        self._recent = Recent(detector.sensors, WINDOWS_BEFORE * settings.window)
        self._shown: tuple[tuple[str, ...], list[int]] = (), []
        self._rows = status.rows
        self._estimated_at = -settings.window
        self._digested_at = 0.0
        # Rows wait until a hop ends, so that a feed of single rows stays cheap.
        self._waiting: list[Chunk] = []
        self._active: dict[str, Incident] = {}
        self._past: tuple[Incident, ...] = ()
        self._totals: dict[str, int] = {}
        for event in past:
            self._tell(event)
            if event.state == "resolved" and event.id in self._active:
                self._retire(replace(self._active.pop(event.id), evidence=None))
        # A detector from a checkpoint may be in the middle of an incident.
        self.tell([event for event in status.open_events if event.id not in self._active])

    def tell(self, events: Iterable[Event]) -> None:
        for event in events:
            self._tell(event)
        incidents, status = (*self._past, *self._active.values()), self.detector.status()
        self.record = replace(self.record, status=status, incidents=incidents, totals=self._totals)

    def process(self, values: Floats, times: Ints | None, now: float) -> Outcome:
        stamps = np.full(len(values), NO_TIME) if times is None else times
        whole = Outcome([], np.empty(len(values)), np.empty(len(values), bool))
        start = 0
        while start < len(values):
            part = slice(start, start + self._hop - self._rows % self._hop)
            rows, first = self._as_shown(values[part]), self._rows
            events, scores, alarms = self.detector.process(
                values[part], None if times is None else times[part]
            )
            whole.events.extend(events)
            whole.scores[part], whole.alarms[part] = scores, alarms
            self._waiting.append(Chunk(first, stamps[part].copy(), rows, scores))
            self._rows += len(rows)
            start += len(rows)
            for event in events:
                self._tell(event)
            estimate = self._estimate(events, scores[-1]) if self._rows % self._hop == 0 else None
            if events or estimate or self._rows - self._waiting[0].first >= self._window:
                self.digest(estimate)
        if now - self._digested_at >= _SECONDS_WAITING or len(self._waiting) >= _MOST_WAITING:
            self.digest()
            self._digested_at = now
        else:
            self.record = replace(self.record, status=self.detector.status())
        return whole

    @property
    def outworn(self) -> bool:
        """Whether so many of its sensors have gone that it should start afresh."""
        return len(self.record.sensors) > 2 * len(self.detector.sensors) + _FEW_SENSORS

    def _as_shown(self, values: Floats) -> Floats:
        """A copy in the record's columns. Evidence refers to them, so they are only added to."""
        sensors, recent = self.detector.sensors, self._recent
        if sensors == recent.sensors:
            return values.copy()
        if self._shown[0] != sensors:
            self.digest()
            recent.widen(sensors)
            self.record = replace(self.record, sensors=recent.sensors)
            self._shown = sensors, [recent.columns[name] for name in sensors]
        rows = np.full((len(values), len(recent.sensors)), np.nan)
        rows[:, self._shown[1]] = values
        return rows

    def digest(self, estimate: Links | None = None) -> None:
        """Take in the waiting rows and publish a record."""
        if not self._waiting:
            return
        firsts, *columns = zip(*self._waiting, strict=True)
        chunk = Chunk(firsts[0], *(np.concatenate(parts) for parts in columns))
        self._waiting = []
        growing = [one.evidence for one in self._active.values() if one.gathering(self._window)]
        wanted = min((evidence.start for evidence in growing if evidence), default=chunk.first)
        self._recent.add(chunk, estimate, wanted)
        for key, incident in list(self._active.items()):
            if incident.gathering(self._window):
                self._active[key] = incident.continued(self._recent, estimate)
            elif not incident.open:
                self._retire(self._active.pop(key))
        self.record = replace(
            self.record,
            status=self.detector.status(),
            score=self.record.score.extended(chunk.first, chunk.times, chunk.scores),
            last_time=int(chunk.times[-1]),
            incidents=(*self._past, *self._active.values()),
            totals=self._totals,
        )

    def _tell(self, event: Event) -> None:
        event = Event(event)  # the caller may add to the one that it gets
        if known := self._active.get(event.id):
            self._active[event.id] = known.told(event, self._window)
            return
        if event.state == "resolved":
            # An adopted change that goes back is told by its incident, which has long ended.
            told = (one.told(event, 0) if one.lead.id == event.id else one for one in self._past)
            self._past = tuple(told)
            return
        self._totals = {**self._totals, event.kind: self._totals.get(event.kind, 0) + 1}
        self._active[event.id] = Incident.opened(event, self._window)
        # A storm of short incidents must not multiply the work for each row.
        ended = [key for key, incident in self._active.items() if not incident.open]
        if len(ended) > _WITH_EVIDENCE["live"]:
            self._retire(self._active.pop(ended[0]))

    def _estimate(self, events: list[Event], score: float) -> Links | None:
        """Asking for a large A costs much of a hop, so it is done rarely while all is quiet."""
        kinds = {one.lead.kind for one in self._active.values() if one.gathering(self._window)}
        busy = bool(kinds - {"sensor"}) or score >= 0.5
        a_window = 8 if busy else 4 if len(self.detector.sensors) <= _FEW_SENSORS else 1
        due = self._rows - self._estimated_at >= self._window // a_window
        if np.isnan(score) or not (due or any(event.kind == "coupling" for event in events)):
            return None
        if (links := self.detector.links()) is None:
            return None
        self._estimated_at = self._rows
        return links.among(self._recent.sensors)

    def _retire(self, incident: Incident) -> None:
        ranked = [incident, *self._past]
        if self._scope == "whole":
            ranked.sort(key=lambda one: one.weight, reverse=True)
        full = _WITH_EVIDENCE[self._scope]
        rest = ranked[full : _LISTED[self._scope]]
        bare = (replace(one, evidence=None) if one.evidence else one for one in rest)
        self._past = (*ranked[:full], *bare)
