"""Keeps what the pages show of one stream, in bounded memory."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np

from detector.arrays import NO_TIME, Floats, Ints
from detector.events import Event
from detector.links import Links
from detector.online import Detector
from detector.settings import DetectorSettings
from detector.status import Notice, Outcome, Status
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.episode import Episode, rows_needed
from linkwatch.pages.learned import learned_map
from linkwatch.pages.plain import Document
from linkwatch.pages.recent import Chunk, Recent
from linkwatch.pages.shelf import Shelf
from linkwatch.pipeline.coverage import Coverage

_POINTS = 2000
_FEW_SENSORS = 64
_NEAR_ALARM = 0.8
"""From this score on A is sampled often, so that an episode has its lead-up."""
_MOST_NOTICES = 12
_MOST_WAITING = 256
_SECONDS_WAITING = 0.5
_SECONDS_OF_A_LULL = 2


@dataclass(frozen=True)
class StreamRecord:
    """A stream's record at one moment. It never changes, so any thread may read it."""

    sensors: tuple[str, ...]
    settings: DetectorSettings
    status: Status
    score: Envelope
    last_time: int = NO_TIME
    learned: Document | None = None
    episodes: tuple[Episode, ...] = ()
    episodes_total: int = 0
    incidents: Mapping[str, int] = field(default_factory=dict)
    """How many there were of each kind."""


class Recorder:
    """Runs a detector and records what it saw. The detector's results are passed on untouched.

    It keeps the score of the whole stream and its worst episodes; if ``live``, the score of the
    recent past and the latest episodes. Other threads may read the public attributes.
    """

    def __init__(self, stream: str, *, live: bool = False) -> None:
        self.stream = stream
        self.lag: int | None = None
        """Messages that wait in the stream's partition, for whoever knows to set."""
        self.coverage: Coverage | None = None
        """For the pipeline to set, which also knows what never reached the detector."""
        self.notices: tuple[Notice, ...] = ()
        self.fed_at: float | None = None
        """The monotonic time of the latest rows."""
        self._live = live
        self._flushed: float | None = None
        self._tape: _Tape | None = None

    @property
    def record(self) -> StreamRecord | None:
        """None before the first row."""
        return self._tape.record if self._tape else None

    def process(self, detector: Detector, values: Floats, times: Ints | None = None) -> Outcome:
        """``detector.process`` for (n, N) rows, with a look at A where hops end."""
        if self._tape is None or self._tape.detector is not detector:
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
            self._tape.digest()

    def note(self, notices: Iterable[Notice]) -> None:
        self.notices = tuple(dict.fromkeys([*self.notices, *notices]))[-_MOST_NOTICES:]

    def flush(self) -> None:
        """Bring the record up to the last row. Only the feeding thread may call this."""
        self._flushed = self.fed_at
        if self._tape:
            self._tape.digest(thorough=True)

    def rest(self) -> None:
        """`flush`, once in each lull: the last rows must not wait for a next that may not come."""
        fed_at = self.fed_at
        if fed_at and fed_at != self._flushed and time.monotonic() - fed_at > _SECONDS_OF_A_LULL:
            self.flush()


class _Tape:
    """The record of one detector, whose sensors and settings may change between two calls."""

    def __init__(self, detector: Detector, live: bool, past: Iterable[Event] = ()) -> None:
        self.detector, self._live = detector, live
        status = detector.status()
        self.record = StreamRecord(detector.sensors, detector.settings, status, Envelope(_POINTS))
        self._recent, self._shelf = Recent(status.rows), Shelf(live)
        self._rows = status.rows
        self._estimated_at = -detector.settings.window
        self._digested_at = 0.0
        self._mapped: object = None
        # Rows wait until a hop ends, so that a feed of single rows stays cheap.
        self._waiting: list[Chunk] = []
        # A detector from a checkpoint may be in the middle of an episode.
        events = list(past)
        told = {event["id"] for event in events}
        events += [event for event in status.open_events if event.id not in told]
        self.tell(sorted(events, key=itemgetter("row")))
        self._shelf.forget_evidence()
        self.digest()

    def tell(self, events: Iterable[Event]) -> None:
        for event in events:
            self._shelf.tell(event, self.detector)

    def process(self, values: Floats, times: Ints | None, now: float) -> Outcome:
        detector, start = self.detector, 0
        if self._waiting and self._waiting[0].sensors != detector.sensors:
            self.digest()
        stamps = np.full(len(values), NO_TIME) if times is None else times
        whole = Outcome([], np.empty(len(values)), np.empty(len(values), bool))
        while start < len(values):
            window, hop = (settings := detector.settings).window, settings.hop
            part = slice(start, start + hop - self._rows % hop)
            rows, first = values[part].copy(), self._rows
            events, scores, alarms = detector.process(
                values[part], None if times is None else times[part]
            )
            whole.events.extend(events)
            whole.scores[part], whole.alarms[part] = scores, alarms
            self._waiting.append(Chunk(first, detector.sensors, stamps[part].copy(), rows, scores))
            self._rows += len(rows)
            start += len(rows)
            self.tell(events)
            estimate = self._estimate(events, scores[-1], window) if self._rows % hop == 0 else None
            if events or estimate or self._rows - self._waiting[0].first >= window:
                self.digest(estimate)
        if now - self._digested_at >= _SECONDS_WAITING or len(self._waiting) >= _MOST_WAITING:
            self.digest()
            self._digested_at = now
        else:
            self.record = replace(self.record, status=detector.status())
        return whole

    def digest(self, estimate: Links | None = None, *, thorough: bool = False) -> None:
        """Take in the waiting rows and publish a record."""
        detector, shelf, record = self.detector, self._shelf, self.record
        settings, status = detector.settings, detector.status()
        score, last_time = record.score, record.last_time
        if self._waiting:
            chunk, self._waiting = Chunk.joined(self._waiting), []
            wanted = min((one.first_wanted for one in shelf.gathering), default=chunk.first)
            self._recent.add(chunk, estimate, rows_needed(settings.window), wanted)
            shelf.follow(self._recent, estimate, detector)
            score = replace(score, widest=settings.window / 8) if self._live else score
            score = score.extended(chunk.first, chunk.times, chunk.scores)
            last_time = int(chunk.times[-1])
        if thorough:
            shelf.draw(self._recent, detector)
        self.record = StreamRecord(
            detector.sensors,
            settings,
            status,
            score,
            last_time,
            self._learned(status, settings),
            shelf.episodes,
            shelf.total,
            dict(shelf.incidents),
        )

    def _learned(self, status: Status, settings: DetectorSettings) -> Document | None:
        """The map is renewed once a baseline, and within a window of a change of the sensors."""
        known, sensors = self.record.learned, self.detector.sensors
        if not self.detector.watching:
            return None
        state = sensors, len(status.unwatched)
        patience = settings.baseline if state == self._mapped else settings.window
        if known and self._rows - known["row"] < patience:
            return known
        self._mapped = state
        return learned_map(self.detector, self._rows)

    def _estimate(self, events: list[Event], score: float, window: int) -> Links | None:
        """Asking for a large A costs much of a hop, so it is done rarely while all is quiet."""
        busy = score >= _NEAR_ALARM or any(not one.story.is_fault for one in self._shelf.gathering)
        a_window = 8 if busy else 4 if len(self.detector.sensors) <= _FEW_SENSORS else 1 / 4
        due = self._rows - self._estimated_at >= window // a_window
        if np.isnan(score) or not (due or any(event.kind == "coupling" for event in events)):
            return None
        if (links := self.detector.links()) is None:
            return None
        self._estimated_at = self._rows
        return links
