"""One watched stream: the work that its lane does, and what comes of it for the loop."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from connectors import archive
from connectors.formats.snapshot import Rejected
from detector.errors import InputError
from detector.events import Event
from detector.settings import memory_bytes
from detector.status import Status
from linkwatch.service import routing
from linkwatch.service.lanes import Lane
from linkwatch.service.share import Share
from linkwatch.service.stream import Stream


@dataclass
class Result:
    """Of one job."""

    events: list[Event] = field(default_factory=list)
    rejections: list[routing.Rejection] = field(default_factory=list)
    status: Status | None = None
    counts: dict[str, int] = field(default_factory=dict)
    last_time: int | None = None
    memory: int = 0
    seconds: float = 0.0
    unwatchable: bool = False
    crash: Exception | None = None


@dataclass(eq=False)
class Watch:
    """Only its lane touches ``stream``, and only the loop the other fields."""

    name: str
    key: str
    share: Share
    stream: Stream
    lane: Lane
    hand_in: Callable[["Watch", Result], None]
    layout: int = 0
    """How many partitions the topic had when the stream came to its share; 0 if not known."""
    heard: float = field(default_factory=time.time)
    memory: int = 0

    def feed(self, batch: routing.Batch, max_bytes: int) -> None:
        def job(result: Result) -> None:
            pipeline = self.stream.pipeline
            pipeline.max_bytes = max_bytes
            try:
                routing.feed(self.stream, batch, result.events, result.rejections)
            except InputError as error:
                cause = Rejected("unwatchable", f"stream {self.name}: {error}")
                result.rejections = [(routing.records(batch), cause)]
                result.unwatchable = pipeline.detector is None

        self.heard = time.time()
        self._do(job, routing.size(batch))

    def look(self) -> None:
        """Hand in the stream's condition."""
        self._do(lambda _: None)

    def save(self, blobs: list[bytes], *, copy: bool) -> None:
        """Add to ``blobs`` after all earlier work: the state, if a ``copy`` is wanted."""
        own = {"key": self.key, "layout": self.layout, "heard": self.heard}

        def job() -> None:
            try:
                blobs.append(archive.dumps(own | {"stream": self.stream.state()}) if copy else b"")
            except Exception as error:
                self.hand_in(self, Result(crash=error))

        self.lane.add(job)

    def restore(self, tree: dict[str, Any]) -> None:
        """All of `save` but the pipeline. A checkpoint of format 2 has only the key and stream."""
        self.stream.restore(tree["stream"])
        self.layout, self.heard = tree.get("layout", 0), tree.get("heard", self.heard)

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
        pipeline = self.stream.pipeline
        for event in result.events:
            # A restored detector may know the stream by its name from before a second --topic.
            event["stream"] = self.name
        result.counts, result.last_time = self.stream.counts, pipeline.last_time
        if detector := pipeline.detector:
            sizes, result.status = detector.settings, detector.status()
            result.memory = memory_bytes(len(detector.sensors), sizes.window, sizes.baseline)
