"""The partitions that this instance owns: where each stands, and its checkpoints."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from connectors.checkpoints.series import Series, Store
from connectors.kafka.outbox import Outbox
from connectors.metrics import Metrics
from detector.errors import InputError
from linkwatch.service.settings import ServiceSettings
from linkwatch.service.streams import Streams

FORMAT = 1
_BYTES_PER_SECOND = 2e6
"""Checkpoints of a large state are spaced out to write no more than this on average."""
_TRANSACTION_MARKERS = 2
_log = logging.getLogger(__name__)


@dataclass
class Progress:
    offset: int
    """The next message to process. The streams' state covers all before it."""
    series: Series | None
    unsaved_since: float | None = None
    not_before: float = 0.0


@dataclass
class Partitions:
    consumer: KafkaConsumer
    store: Store | None
    outbox: Outbox
    streams: Streams
    settings: ServiceSettings
    metrics: Metrics
    owned: dict[TopicPartition, Progress] = field(default_factory=dict)

    def take(self, partition: TopicPartition) -> None:
        """Claim and restore a newly assigned partition."""
        series, saved = None, None
        if self.store:
            series = Series(self.store, f"{partition.topic}-{partition.partition}")
            saved = series.claim()
            self.metrics.checkpoints_damaged += series.damaged
        kept = self.owned.get(partition)
        # Every rebalance takes all partitions away and gives most of them back.
        if kept and kept.offset >= (saved["offset"] if saved else self._committed(partition) or 0):
            progress = Progress(kept.offset, series, kept.unsaved_since)
        elif saved:
            progress = Progress(self._restore(partition, saved), series)
        else:
            self.streams.drop(partition.partition)
            progress = Progress(self._start(partition), series, time.monotonic())
        if progress.offset > self.consumer.end_offsets([partition])[partition]:
            _log.error("partition %d has been emptied: starting it anew", partition.partition)
            self.streams.drop(partition.partition)
            progress.offset = 0
        self.owned[partition] = progress

    def resume(self, partition: TopicPartition) -> None:
        """Read on from where the partition's state ends."""
        self.consumer.seek(partition, self.owned[partition].offset)
        self.consumer.resume(partition)

    def release(self, partition: TopicPartition) -> None:
        del self.owned[partition]
        self.streams.drop(partition.partition)
        self.metrics.release(partition)

    def unseen(self, partition: TopicPartition, records: list[Any]) -> list[Any]:
        """Those of a poll's records that the state does not cover yet."""
        offset = self.owned[partition].offset
        records = [record for record in records if record.offset >= offset]
        if records and records[0].offset > offset + _TRANSACTION_MARKERS:
            oldest = self.consumer.beginning_offsets([partition])[partition]
            if oldest > offset:
                self.metrics.messages_lost += oldest - offset
                text = "gap in partition %d: retention removed offsets %d to %d unread"
                _log.error(text, partition.partition, offset, oldest - 1)
        return records

    def advance(self, partition: TopicPartition, offset: int) -> None:
        progress = self.owned[partition]
        progress.offset = offset
        progress.unsaved_since = progress.unsaved_since or time.monotonic()
        if progress.series:
            self.metrics.unsaved(partition)

    def checkpoint(self, *, now: bool = False) -> None:
        """Save the partitions that are due, in the order that makes delivery at least once.

        1. The broker has every event so far.
        2. The state is stored together with its offset.
        3. The offset is committed, for lag monitors and for instances without a store.
        """
        clock, pause = time.monotonic(), self.settings.checkpoint_every.seconds
        unsaved = {p: one.unsaved_since for p, one in self.owned.items() if one.unsaved_since}
        due = [
            partition
            for partition, since in unsaved.items()
            if now or clock >= max(since + pause, self.owned[partition].not_before)
        ]
        if not due or not self.outbox.flush():
            return
        saved = {p: OffsetAndMetadata(self.owned[p].offset) for p in due if self._save(p)}
        if saved:
            self.consumer.commit_async(saved)

    def _save(self, partition: TopicPartition) -> bool:
        progress = self.owned[partition]
        if progress.series:
            streams = self.streams.state(partition.partition)
            tree = {"format": FORMAT, "offset": progress.offset, "streams": streams}
            try:
                size = progress.series.save(tree)
            except OSError as error:
                self.metrics.checkpoint_failures += 1
                _log.error("no checkpoint of partition %d: %s", partition.partition, error)
                progress.not_before = time.monotonic() + 2 * self.settings.checkpoint_every.seconds
                return False
            progress.not_before = time.monotonic() + size / _BYTES_PER_SECOND
            self.metrics.saved(partition)
        progress.unsaved_since = None
        return True

    def _restore(self, partition: TopicPartition, saved: dict[str, Any]) -> int:
        try:
            if saved["format"] != FORMAT:
                raise InputError(f"it has format {saved['format']}, from a later linkwatch")
            self.streams.restore(partition.partition, saved["streams"])
        except InputError as error:
            raise InputError(
                f"the checkpoint of {partition.topic}-{partition.partition} cannot be used: "
                f"{error}. To warm up anew instead, give an empty --state-dir or --state-topic"
            ) from error
        _log.info("restored partition %d at offset %d", partition.partition, saved["offset"])
        return int(saved["offset"])

    def _start(self, partition: TopicPartition) -> int:
        beginning = self.settings.from_beginning
        # A store with no checkpoint has a baseline to learn, whatever the group has read.
        if not (self.store and beginning) and (offset := self._committed(partition)) is not None:
            return offset
        edge = self.consumer.beginning_offsets if beginning else self.consumer.end_offsets
        return int(edge([partition])[partition])

    def _committed(self, partition: TopicPartition) -> int | None:
        return self.consumer.committed(partition, timeout_ms=10_000)
