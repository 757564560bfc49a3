"""The shares of the topic that this instance owns: where each stands, and its checkpoints.

A share is what moves between instances in one piece: a partition, or the whole topic.
"""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from connectors.checkpoints.series import Series, Store
from connectors.kafka.merge import Merge, Position
from connectors.kafka.outbox import Outbox
from connectors.metrics import Metrics
from connectors.ordering.assembly import DEFAULT_LATENESS
from detector.errors import InputError
from linkwatch.service.intake import Decoded
from linkwatch.service.streams import Streams
from linkwatch.settings.service import ServiceSettings

FORMAT = 2
WHOLE_TOPIC = -1
_BYTES_PER_SECOND = 2e6
"""Checkpoints of a large state are spaced out to write no more than this on average."""
_TRANSACTION_MARKERS = 2
_log = logging.getLogger(__name__)

Positions = dict[TopicPartition, Position]


@dataclass
class Share:
    number: int
    """Of its partition, or `WHOLE_TOPIC`."""
    done: Positions
    """The streams' state covers all before these."""
    series: Series | None
    unsaved_since: float | None = None
    not_before: float = 0.0
    merge: Merge | None = None
    read: dict[TopicPartition, int] = field(default_factory=dict)
    """The next offsets to read. What lies between ``done`` and these waits in the merge."""

    def __str__(self) -> str:
        return "the whole topic" if self.number == WHOLE_TOPIC else f"partition {self.number}"


@dataclass
class Shares:
    consumer: KafkaConsumer
    store: Store | None
    outbox: Outbox
    streams: Streams
    settings: ServiceSettings
    metrics: Metrics
    owned: dict[int, Share] = field(default_factory=dict)

    @property
    def partitions(self) -> set[TopicPartition]:
        return {partition for share in self.owned.values() for partition in share.done}

    def divide(self, partitions: Iterable[TopicPartition]) -> dict[int, set[TopicPartition]]:
        """The partitions by the number of their share."""
        shares: dict[int, set[TopicPartition]] = {}
        for partition in sorted(partitions):
            whole = self.settings.stream_by == "topic"
            shares.setdefault(WHOLE_TOPIC if whole else partition.partition, set()).add(partition)
        return shares

    def take(self, number: int, partitions: set[TopicPartition]) -> None:
        """Claim and restore a newly assigned share."""
        topic, share, saved = min(partitions).topic, Share(number, {}, None), None
        if self.store:
            share.series = Series(
                self.store, f"{topic}-{'all' if number == WHOLE_TOPIC else number}"
            )
            saved = _current(share.series.claim(), share)
            self.metrics.checkpoints_damaged += share.series.damaged
        if saved:
            known = {TopicPartition(topic, k): Position(*at) for k, *at in saved["positions"]}
        else:
            known = {p: Position(at) for p in partitions if (at := self._committed(p)) is not None}
        kept = self.owned.get(number)
        # Every rebalance takes all partitions away and gives most of them back.
        if kept and all(kept.done.get(partition, at) >= at for partition, at in known.items()):
            known, share.unsaved_since = kept.done, kept.unsaved_since
        elif saved:
            self._restore(share, saved)
        else:
            self.streams.drop(number)
            known, share.unsaved_since = self._start(partitions, known), time.monotonic()
        # A partition that was added to the topic is read from its beginning.
        share.done = {partition: known.get(partition, Position(0)) for partition in partitions}
        for partition, end in self.consumer.end_offsets(list(partitions)).items():
            if share.done[partition].offset > end:
                _log.error("partition %d has been emptied: starting it anew", partition.partition)
                self.streams.drop(number)
                share.done[partition] = Position(0)
        self.owned[number] = share

    def resume(self, number: int) -> None:
        """Read on from where the share's state ends."""
        share = self.owned[number]
        share.read = {partition: at.offset for partition, at in share.done.items()}
        if number == WHOLE_TOPIC:
            lateness = self.streams.detection.lateness
            share.merge = Merge(
                {partition.partition: at for partition, at in share.done.items()},
                lateness.nanoseconds if lateness else DEFAULT_LATENESS,
                time.monotonic(),
            )
        for partition, offset in share.read.items():
            self.consumer.seek(partition, offset)
        self.consumer.resume(*share.read)

    def release(self, number: int) -> None:
        for partition in self.owned.pop(number).done:
            self.metrics.release(partition)
        self.streams.drop(number)

    def receive(self, share: Share, polled: dict[TopicPartition, list[Any]]) -> list[Decoded]:
        """The share's next messages, in order. The caller processes them, then calls `advance`."""
        decoded = []
        for partition in share.read.keys() & polled.keys():
            if records := self._unseen(share.read[partition], partition, polled[partition]):
                decoded, end = self.streams.intake.decode(records), records[-1].offset + 1
                share.read[partition] = end
                if share.merge:
                    share.merge.add(partition.partition, decoded, end, time.monotonic())
        return self._merged(share, share.merge) if share.merge else decoded

    def advance(self, share: Share) -> None:
        done = {partition: Position(offset) for partition, offset in share.read.items()}
        if share.merge:
            positions = share.merge.positions()
            done = {partition: positions[partition.partition] for partition in done}
        if done != share.done:
            share.done = done
            self._changed(share)

    def upkeep(self, ends: dict[TopicPartition, int]) -> None:
        """Note the lag behind the partitions' ends, and retire idle streams."""
        for share in self.owned.values():
            lags = {p: max(ends[p] - at.offset, 0) for p, at in share.done.items() if p in ends}
            for partition, lag in lags.items():
                self.metrics.lag(partition, lag)
            if lags and self.streams.upkeep(share.number, sum(lags.values())):
                self._changed(share)

    def checkpoint(self, *, now: bool = False) -> None:
        """Save the shares that are due, in the order that makes delivery at least once.

        1. The broker has every event so far.
        2. The state is stored together with its offsets.
        3. The offsets are committed, for lag monitors and for instances without a store.
        """
        clock, pause = time.monotonic(), self.settings.checkpoint_every.seconds
        due = [
            share
            for share in self.owned.values()
            if (since := share.unsaved_since)
            and (now or clock >= max(since + pause, share.not_before))
        ]
        if not due or not self.outbox.flush():
            return
        saved = [place for share in due if self._save(share) for place in share.done.items()]
        if saved:
            self.consumer.commit_async({p: OffsetAndMetadata(at.offset) for p, at in saved})

    def _changed(self, share: Share) -> None:
        share.unsaved_since = share.unsaved_since or time.monotonic()
        if share.series:
            for partition in share.done:
                self.metrics.unsaved(partition)

    def _merged(self, share: Share, merge: Merge) -> list[Decoded]:
        partitions = {partition.partition: partition for partition in share.read}
        ends: dict[TopicPartition, int] = {}

        def read_out(number: int) -> bool:
            if not ends:
                ends.update(self.consumer.end_offsets(list(share.read), timeout_ms=10_000))
            partition = partitions[number]
            if ends[partition] <= share.read[partition]:
                return True
            # The consumer's own position also passes what is no message, such as a commit's mark.
            with suppress(KeyError, AssertionError):
                return bool((self.consumer.position(partition, 1000) or 0) >= ends[partition])
            return False

        decoded = merge.take(time.monotonic(), read_out)
        paused = self.consumer.paused()
        # A rebalance may have taken the partitions away just now.
        with suppress(KeyError):
            for number, partition in partitions.items():
                if merge.full(number) != (partition in paused):
                    (self.consumer.pause if merge.full(number) else self.consumer.resume)(partition)
        return decoded

    def _unseen(self, offset: int, partition: TopicPartition, records: list[Any]) -> list[Any]:
        """Those of a poll's records that have not been read before."""
        records = [record for record in records if record.offset >= offset]
        if records and records[0].offset > offset + _TRANSACTION_MARKERS:
            oldest = self.consumer.beginning_offsets([partition])[partition]
            if oldest > offset:
                self.metrics.messages_lost += oldest - offset
                text = "gap in partition %d: retention removed offsets %d to %d unread"
                _log.error(text, partition.partition, offset, oldest - 1)
        return records

    def _save(self, share: Share) -> bool:
        if share.series:
            positions = [[partition.partition, *at] for partition, at in share.done.items()]
            streams = self.streams.state(share.number)
            try:
                size = share.series.save(
                    {"format": FORMAT, "positions": positions, "streams": streams}
                )
            except OSError as error:
                self.metrics.checkpoint_failures += 1
                _log.error("no checkpoint of %s: %s", share, error)
                share.not_before = time.monotonic() + 2 * self.settings.checkpoint_every.seconds
                return False
            share.not_before = time.monotonic() + size / _BYTES_PER_SECOND
            self.metrics.saved(*share.done)
        share.unsaved_since = None
        return True

    def _restore(self, share: Share, saved: dict[str, Any]) -> None:
        try:
            self.streams.restore(share.number, saved["streams"])
        except InputError as error:
            raise _unusable(share, str(error)) from error
        offsets = ", ".join(str(offset) for _, offset, _ in sorted(saved["positions"]))
        _log.info("restored %s at offset %s", share, offsets)

    def _start(self, partitions: set[TopicPartition], committed: Positions) -> Positions:
        beginning = self.settings.from_beginning
        edge = self.consumer.beginning_offsets if beginning else self.consumer.end_offsets
        edges = {p: Position(offset) for p, offset in edge(list(partitions)).items()}
        # A store with no checkpoint has a baseline to learn, whatever the group has read.
        return edges if self.store and beginning else edges | committed

    def _committed(self, partition: TopicPartition) -> int | None:
        return self.consumer.committed(partition, timeout_ms=10_000)


def _current(saved: dict[str, Any] | None, share: Share) -> dict[str, Any] | None:
    """A checkpoint's tree in today's format."""
    if saved and saved["format"] == 1:
        streams = [{"sender": None, "assembly": None, **stream} for stream in saved["streams"]]
        return {"positions": [[share.number, saved["offset"], 0]], "streams": streams}
    if saved and saved["format"] != FORMAT:
        raise _unusable(share, f"it has format {saved['format']}, from a later linkwatch")
    return saved


def _unusable(share: Share, cause: str) -> InputError:
    return InputError(
        f"the checkpoint of {share} cannot be used: {cause}. "
        "To warm up anew instead, give an empty --state-dir or --state-topic"
    )
