"""From a partition's messages to events: one pipeline for each message key."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from connectors.formats.registry import FORMATS, suggest
from connectors.formats.snapshot import Rejected, Snapshot, to_blocks
from connectors.metrics import Metrics
from detector.errors import InputError
from detector.events import Event
from detector.settings import memory_bytes
from linkwatch.pages.recorder import Recorder
from linkwatch.pipeline import Pipeline
from linkwatch.service.settings import ServiceSettings
from linkwatch.settings import DetectionSettings

MAX_KEY_BYTES = 256
_COMPLAINT_PAUSE = 10
_log = logging.getLogger(__name__)


@dataclass
class Stream:
    partition: int
    pipeline: Pipeline
    recorder: Recorder
    heard: float


@dataclass
class Streams:
    """``dead_letter`` is given each record that is turned down."""

    detection: DetectionSettings
    settings: ServiceSettings
    format: str
    metrics: Metrics
    dead_letter: Callable[[Any], None]

    def __post_init__(self) -> None:
        self._streams: dict[str, Stream] = {}
        self._complained: dict[str, float] = {}
        self._decoded_any = False

    def recorders(self) -> list[Recorder]:
        return [stream.recorder for stream in self._streams.copy().values()]

    def process(self, partition: int, records: Sequence[Any]) -> list[Event]:
        """Decode the records, and run each stream's snapshots through its pipeline."""
        batches: defaultdict[str, list[Snapshot]] = defaultdict(list)
        sources: defaultdict[str, list[Any]] = defaultdict(list)
        for record in records:
            try:
                snapshots = self._decode(record)
            except Rejected as error:
                self._reject([record], error)
                continue
            name = record.key.decode(errors="backslashreplace") if record.key else "default"
            batches[name] += snapshots
            sources[name].append(record)
        events: list[Event] = []
        for name, snapshots in batches.items():
            try:
                self._feed(name, self._stream(name, partition), snapshots, events)
            except Rejected as error:
                self._reject(sources[name], error)
        return events

    def state(self, partition: int) -> list[dict[str, Any]]:
        streams = self._of(partition).items()
        return [{"name": name, "pipeline": one.pipeline.state()} for name, one in streams]

    def restore(self, partition: int, state: list[dict[str, Any]]) -> None:
        self.drop(partition)
        for saved in state:
            pipeline = Pipeline.from_state(saved["pipeline"], self.detection)
            self._add(saved["name"], partition, pipeline)
            status = pipeline.detector.status() if pipeline.detector else None
            self.metrics.observe(saved["name"], status, counts={}, last_time=pipeline.last_time)

    def drop(self, partition: int) -> None:
        for name in self._of(partition):
            self._remove(name)

    def upkeep(self, partition: int, lag: int) -> bool:
        """Retire the partition's idle streams, unless a backlog hides them. True if any went."""
        retired = False
        for name, stream in self._of(partition).items():
            stream.recorder.lag = lag
            if not lag and time.monotonic() - stream.heard > self.settings.retire_after.seconds:
                _log.warning(
                    "stream %s is retired: silent for %s", name, self.settings.retire_after
                )
                self._remove(name)
                retired = True
        return retired

    def _decode(self, record: Any) -> list[Snapshot]:
        limits = self.settings
        if not record.value:
            raise Rejected("empty", "it has no value")
        if len(record.value) > limits.max_message_bytes:
            raise Rejected("too_large", f"its {len(record.value):,} bytes pass --max-message-bytes")
        if len(record.key or b"") > MAX_KEY_BYTES:
            raise Rejected("too_large", f"its key is over {MAX_KEY_BYTES} bytes long")
        snapshots = FORMATS[self.format].decode(record.value)
        if snapshots and len(snapshots[0].sensors) > limits.max_sensors:
            raise Rejected(
                "too_large", f"it has more sensors than --max-sensors {limits.max_sensors}"
            )
        self._decoded_any = True
        return snapshots

    def _stream(self, name: str, partition: int) -> Stream:
        if name not in self._streams:
            if len(self._streams) >= self.settings.max_streams:
                raise Rejected("stream_limit", f"stream {name} would pass --max-streams")
            room = self.settings.max_memory_mb * 2**20 - self._memory()
            self._add(name, partition, Pipeline(name, self.detection, max_bytes=max(room, 1)))
        stream = self._streams[name]
        if stream.partition != partition:
            raise Rejected(
                "unwatchable",
                f"stream {name} is split over partitions {stream.partition} and {partition}, so "
                "its order is lost: give its messages one key",
            )
        return stream

    def _feed(
        self, name: str, stream: Stream, snapshots: list[Snapshot], events: list[Event]
    ) -> None:
        pipeline, first = stream.pipeline, len(events)
        stream.heard = time.monotonic()
        try:
            for block in to_blocks(snapshots):
                events += pipeline.feed(block).events
        except InputError as error:
            if pipeline.detector is None:
                self._remove(name)
            raise Rejected("unwatchable", f"stream {name}: {error}") from error
        self.metrics.observe(
            name,
            pipeline.detector.status() if pipeline.detector else None,
            events[first:],
            last_time=pipeline.last_time,
            counts=pipeline.counts,
        )

    def _reject(self, records: list[Any], error: Rejected) -> None:
        self.metrics.reject(error.reason, len(records))
        for record in records:
            self.dead_letter(record)
        now, record = time.monotonic(), records[0]
        if now >= self._complained.get(error.reason, 0):
            self._complained[error.reason] = now + _COMPLAINT_PAUSE
            lost = error.reason == "malformed" and not self._decoded_any
            hint = f". It reads as --format {n}" if lost and (n := suggest(record.value)) else ""
            place = f"offset {record.offset} of partition {record.partition}"
            _log.warning("skipped the message at %s: %s%s", place, error, hint)

    def _add(self, name: str, partition: int, pipeline: Pipeline) -> None:
        pipeline.recorder = recorder = Recorder(name, live=True)
        recorder.resume(pipeline.detector)
        self._streams[name] = Stream(partition, pipeline, recorder, time.monotonic())

    def _remove(self, name: str) -> None:
        del self._streams[name]
        self.metrics.forget(name)

    def _of(self, partition: int) -> dict[str, Stream]:
        return {name: one for name, one in self._streams.items() if one.partition == partition}

    def _memory(self) -> int:
        detectors = filter(None, (stream.pipeline.detector for stream in self._streams.values()))
        return sum(
            memory_bytes(len(one.sensors), one.settings.window, one.settings.baseline)
            for one in detectors
        )
