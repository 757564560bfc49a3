"""The streams that this instance watches: which one a message is for, and their limits."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from connectors.formats.snapshot import Rejected, Snapshot
from connectors.metrics import Metrics
from detector.errors import InputError
from detector.events import Event
from detector.settings import memory_bytes
from linkwatch.pages.recorder import Recorder
from linkwatch.pipeline import Pipeline
from linkwatch.service.intake import Decoded, Intake
from linkwatch.service.stream import Stream
from linkwatch.settings import DetectionSettings
from linkwatch.settings.service import ServiceSettings

_log = logging.getLogger(__name__)


@dataclass
class Streams:
    """Each stream belongs to one share of the topic (`linkwatch.service.shares`)."""

    detection: DetectionSettings
    settings: ServiceSettings
    intake: Intake
    metrics: Metrics

    def __post_init__(self) -> None:
        self._streams: dict[str, Stream] = {}

    def recorders(self) -> list[Recorder]:
        return [stream.recorder for stream in self._streams.copy().values()]

    def process(self, share: int, decoded: Iterable[Decoded]) -> list[Event]:
        """Run each stream's snapshots through its pipeline."""
        batches: defaultdict[bytes, list[Decoded]] = defaultdict(list)
        by_key = self.settings.stream_by != "topic"
        for one in decoded:
            batches[(by_key and one[0].key) or b"default"].append(one)
        events: list[Event] = []
        for key, batch in batches.items():
            try:
                self._feed(
                    self._stream(key.decode(errors="backslashreplace"), share), batch, events
                )
            except Rejected as error:
                records = {id(record): record for record, _ in batch}
                self.intake.reject(list(records.values()), error)
        return events

    def state(self, share: int) -> list[dict[str, Any]]:
        return [stream.state() for stream in self._of(share).values()]

    def restore(self, share: int, state: list[dict[str, Any]]) -> None:
        self.drop(share)
        for saved in state:
            pipeline = Pipeline.from_state(saved["pipeline"], self.detection)
            self._streams[saved["name"]] = stream = Stream(share, pipeline, self.settings)
            stream.restore(saved)
            self._observe(stream, [])

    def drop(self, share: int) -> None:
        for name in self._of(share):
            self._remove(name)

    def upkeep(self, share: int, lag: int) -> bool:
        """Retire the share's idle streams, unless a backlog hides them. True if any went."""
        retired, patience = False, self.settings.retire_after
        for name, stream in self._of(share).items():
            stream.recorder.lag = lag
            if not lag and time.monotonic() - stream.heard > patience.seconds:
                _log.warning("stream %s is retired: silent for %s", name, patience)
                self._remove(name)
                retired = True
        return retired

    def _stream(self, name: str, share: int) -> Stream:
        if name not in self._streams:
            if len(self._streams) >= self.settings.max_streams:
                raise Rejected("stream_limit", f"stream {name} would pass --max-streams")
            self._streams[name] = Stream(share, Pipeline(name, self.detection), self.settings)
        stream = self._streams[name]
        if stream.share != share:
            raise Rejected(
                "unwatchable",
                f"stream {name} is split over partitions {stream.share} and {share}, so its order "
                "is lost: give its messages one key, or read them all with --stream-by topic",
            )
        return stream

    def _feed(self, stream: Stream, batch: list[Decoded], events: list[Event]) -> None:
        pipeline, first = stream.pipeline, len(events)
        snapshots: list[Snapshot] = []
        for record, own in batch:
            try:
                for snapshot in own:
                    if snapshot.sender:
                        stream.check_sender(snapshot.sender)
                snapshots += own
            except Rejected as error:
                self.intake.reject([record], error)
        if pipeline.detector is None:
            pipeline.max_bytes = max(self.settings.max_memory_mb * 2**20 - self._memory(), 1)
        try:
            stream.feed(snapshots, events)
        except InputError as error:
            if pipeline.detector is None:
                self._remove(pipeline.stream)
            raise Rejected("unwatchable", f"stream {pipeline.stream}: {error}") from error
        self._observe(stream, events[first:])

    def _observe(self, stream: Stream, events: list[Event]) -> None:
        pipeline = stream.pipeline
        status = pipeline.detector.status() if pipeline.detector else None
        self.metrics.observe(
            pipeline.stream, status, events, last_time=pipeline.last_time, counts=stream.counts
        )

    def _remove(self, name: str) -> None:
        del self._streams[name]
        self.metrics.forget(name)

    def _of(self, share: int) -> dict[str, Stream]:
        return {name: one for name, one in self._streams.items() if one.share == share}

    def _memory(self) -> int:
        detectors = (stream.pipeline.detector for stream in self._streams.values())
        return sum(
            memory_bytes(len(one.sensors), one.settings.window, one.settings.baseline)
            for one in filter(None, detectors)
        )
