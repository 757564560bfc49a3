"""One watched stream: the work that its lane does, and what comes of it for the loop."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from connectors import archive
from connectors.formats.snapshot import Rejected
from connectors.kafka.commands import Command
from detector.errors import InputError
from detector.events import Event, format_time
from detector.online import Detector
from detector.settings import memory_bytes
from detector.status import Notice, Status
from linkwatch.service import routing
from linkwatch.service.lanes import Lane
from linkwatch.service.recent import RecentEvents
from linkwatch.service.share import Share
from linkwatch.service.silence import Silence
from linkwatch.service.stream import Stream

_VERBS: dict[str, Callable[[Detector], list[Event]]] = {
    "pause": Detector.pause,
    "resume": Detector.resume,
    "adopt": Detector.adopt,
    "rebaseline": Detector.rebaseline,
}


@dataclass
class Result:
    """Of one job, with the stream's condition after it."""

    events: list[Event] = field(default_factory=list)
    rejections: list[routing.Rejection] = field(default_factory=list)
    status: Status | None = None
    counts: dict[str, int] = field(default_factory=dict)
    unwatched: Counter[str] = field(default_factory=Counter)
    """Sensors, by reason."""
    last_time: int | None = None
    heard: float = math.inf
    usual_silence: float = math.inf
    memory: int = 0
    seconds: float = 0.0
    unwatchable: bool = False
    crash: Exception | None = None


@dataclass(eq=False)
class Watch:
    """Only its lane touches ``stream`` and the private fields, and only the loop the others."""

    name: str
    key: str
    share: Share
    stream: Stream
    lane: Lane
    hand_in: Callable[["Watch", Result], None]
    layout: int = 0
    """How many partitions the topic had when the stream came to its share; 0 if not known."""
    paused: bool = False
    paused_until: float | None = None
    silent: bool = False
    latest: Result = field(default_factory=Result)

    def __post_init__(self) -> None:
        self._silence, self._recent = Silence(time.time()), RecentEvents()

    def feed(self, batch: routing.Batch, max_bytes: int) -> None:
        arrived, paused, self.silent = time.time(), self.paused, False

        def job(result: Result) -> None:
            pipeline, before = self.stream.pipeline, self.stream.counts
            pipeline.max_bytes, fresh = max_bytes, pipeline.detector is None
            try:
                routing.feed(self.stream, batch, result.events, result.rejections)
            except InputError as error:
                cause = Rejected("unwatchable", f"stream {self.name}: {error}")
                result.rejections = [(routing.records(batch), cause)]
                result.unwatchable = pipeline.detector is None
            # A keep-alive is a message, but no sign of the sensors.
            if self.stream.counts != before:
                self._silence.hear(arrived)
            if fresh and paused:
                self._steer(Detector.pause, result)

        self._do(job, routing.size(batch))

    def obey(self, command: Command) -> None:
        """Any verb but retire."""
        if command.verb in ("pause", "resume"):
            self.paused, self.silent = command.verb == "pause", False
            self.paused_until = command.until if self.paused else None
        end = (
            f" until {format_time(round(self.paused_until * 1e9))}"
            if command.verb == "pause" and self.paused_until
            else ""
        )

        def job(result: Result) -> None:
            pipeline = self.stream.pipeline
            row = pipeline.detector.status().rows if pipeline.detector else 0
            pipeline.say([Notice("info", f"{command.verb} at row {row:,}{end}, by {command.id}")])
            self._steer(_VERBS[command.verb], result)

        self._do(job)

    def fall_silent(self, seconds: float) -> None:
        def job(result: Result) -> None:
            # The first rows may still wait for the others that would tell their rate.
            with suppress(InputError):
                self.stream.pipeline.start()
            result.events += self.stream.pipeline.take_events()
            self._steer(lambda detector: detector.feed_silent(seconds), result)

        self.silent = True
        self._do(job)

    def close(self) -> None:
        """End its incidents."""
        self._do(lambda result: self._steer(Detector.close, result))

    def save(self, blobs: list[bytes], *, copy: bool) -> None:
        """Add to ``blobs`` after all earlier work: the state, if a ``copy`` is wanted."""
        own = {name: getattr(self, name) for name in ("key", "layout", "paused", "paused_until")}

        def job() -> None:
            try:
                blobs.append(archive.dumps(own | self._state()) if copy else b"")
            except Exception as error:
                self.hand_in(self, Result(crash=error))

        self.lane.add(job)

    def restore(self, tree: dict[str, Any]) -> None:
        """All of `save` but the pipeline. A checkpoint of format 2 has only the key and stream."""
        self.stream.restore(tree["stream"])
        if "heard" in tree:
            self.layout = tree["layout"]
            self.paused, self.paused_until = tree["paused"], tree["paused_until"]
            self._silence = Silence(tree["heard"], [(a, b) for a, b in tree["pauses"]])
            self._recent = RecentEvents(tree["recent"])
        pipeline, recorder = self.stream.pipeline, self.stream.recorder
        recorder.resume(pipeline.detector, self._recent.events)

        def job(result: Result) -> None:
            result.events += pipeline.take_events()
            recorder.tell(result.events)

        self._do(job)

    def _state(self) -> dict[str, Any]:
        return vars(self._silence) | {"recent": self._recent.events, "stream": self.stream.state()}

    def _steer(self, verb: Callable[[Detector], list[Event]], result: Result) -> None:
        if detector := self.stream.pipeline.detector:
            result.events += (events := verb(detector))
            self.stream.recorder.tell(events)
            self.stream.pipeline.say(detector.take_notices())

    def _do(self, work: Callable[[Result], None], weight: int = 0) -> None:
        def job() -> None:
            result, started = Result(), time.monotonic()
            try:
                work(result)
                self._describe(result)
            except Exception as error:
                # The loop raises it, before any later checkpoint can be stored.
                result.crash = error
            result.seconds = time.monotonic() - started
            self.hand_in(self, result)

        self.lane.add(job, weight)

    def _describe(self, result: Result) -> None:
        pipeline, rows, step = self.stream.pipeline, 0, None
        for event in result.events:
            # A restored detector may know the stream by its name from before a second --topic.
            event["stream"] = self.name
        self._recent.add(result.events)
        result.counts, result.last_time = self.stream.counts, pipeline.last_time
        unwatched = dict(pipeline.left_out)
        if detector := pipeline.detector:
            sizes, result.status = detector.settings, detector.status()
            result.memory = memory_bytes(len(detector.sensors), sizes.window, sizes.baseline)
            rows, step = result.status.rows, result.status.step
            unwatched = result.status.unwatched | unwatched
        result.unwatched = Counter(unwatched.values())
        result.heard, result.usual_silence = self._silence.heard, self._silence.limit(rows, step)
