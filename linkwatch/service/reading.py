"""From a poll's records to a share's streams, and how far the share has got."""

import logging
import math
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from connectors.kafka.cursor import Cursor, Rewound
from connectors.kafka.merge import Merge, Position
from connectors.kafka.survey import View
from connectors.kafka.topics import end_offsets
from connectors.metrics import Metrics
from connectors.ordering.assembly import DEFAULT_LATENESS
from linkwatch.service.control import Control
from linkwatch.service.share import WHOLE_TOPIC, Share
from linkwatch.service.streams import Streams

_REGISTRY_PAUSE = 3
_ASKING_PATIENCE = 2
_LEADER_PATIENCE = 60
"""Seconds for which a whole topic waits for a partition without a leader, to keep its order."""
_log = logging.getLogger(__name__)


@dataclass
class Reading:
    consumer: KafkaConsumer
    streams: Streams
    control: Control
    metrics: Metrics

    def __post_init__(self) -> None:
        self._leaderless: dict[TopicPartition, float] = {}
        """Since when."""

    def start(self, share: Share) -> None:
        """Read on from where the share's streams are."""
        marks = {partition: cursor.mark for partition, cursor in share.cursors.items()}
        share.cursors = {p: Cursor(at.offset, marks.get(p)) for p, at in share.done.items()}
        share.goal, share.reached = None, 0.0
        if share.number == WHOLE_TOPIC:
            lateness = self.streams.detection.lateness
            share.merge = Merge(
                {partition.partition: at for partition, at in share.done.items()},
                lateness.nanoseconds if lateness else DEFAULT_LATENESS,
                time.monotonic(),
            )
        self.seek(share)

    def seek(self, share: Share) -> None:
        """Fetch again what was polled and not taken, and check that the partitions are the same."""
        for partition, cursor in share.cursors.items():
            self.consumer.seek(partition, cursor.seek())

    def receive(self, share: Share, polled: dict[TopicPartition, list[Any]]) -> None:
        try:
            for partition in share.cursors.keys() & polled.keys():
                self._take(share, partition, polled[partition])
        except Rewound:
            return
        except ConnectionError as error:
            share.troubles["schema_registry"] = f"{share} waits: {error}"
            share.held_until = time.monotonic() + _REGISTRY_PAUSE
            self.seek(share)
        self._merge(share)
        self._advance(share)

    def regulate(self, share: Share, *, halt: bool) -> None:
        """Pause the partitions that nothing more should be read of for now, and resume the rest."""
        halt = halt or time.monotonic() < share.held_until or self.streams.saturated(share)
        paused = self.consumer.paused()
        for partition in share.partitions:
            wanted = halt or bool(share.merge and share.merge.full(partition.partition))
            if wanted != (partition in paused):
                (self.consumer.pause if wanted else self.consumer.resume)(partition)

    def compare(self, share: Share, view: View) -> None:
        """With a new view of the cluster: lag, holes, and how far in time the share has got."""
        for partition, cursor in share.cursors.items():
            if (span := view.spans.get(partition)) is None:
                if partition not in self._leaderless:
                    self._leaderless[partition] = time.monotonic()
                    self.consumer.seek(partition, cursor.seek())
                continue
            self._leaderless.pop(partition, None)
            if lost := cursor.lost(span.first):
                self.metrics.messages_lost += len(lost)
                text = "gap in partition %d of %s: retention removed offsets %d to %d unread"
                _log.error(text, partition.partition, partition.topic, lost[0], lost[-1])
            if not self._follow(share, partition):
                return
        self._advance(share)
        if not share.partitions <= view.spans.keys():
            return
        lags = {p: max(view.spans[p].end - at.offset, 0) for p, at in share.done.items()}
        for partition, lag in lags.items():
            self.metrics.lag(partition, lag)
        for goal in filter(None, (share.goal, view)):
            if all(at.offset >= goal.spans[p].end for p, at in share.done.items()):
                share.reached, share.goal = goal.time, None
        share.goal = share.goal or view
        self.control.apply(share, share.reached)
        self.streams.upkeep(share, sum(lags.values()))

    def _take(self, share: Share, partition: TopicPartition, records: list[Any]) -> None:
        try:
            records = share.cursors[partition].unseen(records)
        except Rewound as rewound:
            self._rewind(share, partition, rewound.offset)
            raise
        while records:
            due = self.control.next_time(share)
            cut = len(records) if due == math.inf else _first_since(records, due)
            if cut:
                self._decode(share, partition, records[:cut])
            if records := records[cut:]:
                self._merge(share)
                self.control.apply(share, due)

    def _merge(self, share: Share) -> None:
        if share.merge:
            ends: dict[TopicPartition, int] = {}
            batch = share.merge.take(time.monotonic(), partial(self._read_out, share, ends))
            self.streams.process(share, batch)

    def _decode(self, share: Share, partition: TopicPartition, records: list[Any]) -> None:
        cursor, started = share.cursors[partition], time.monotonic()
        batch = self.streams.intake.decode(records)
        share.troubles.pop("schema_registry", None)
        cursor.passed(records)
        self.metrics.processed(time.monotonic() - started)
        if share.merge:
            share.merge.add(partition.partition, batch, cursor.offset, time.monotonic())
        else:
            self.streams.process(share, batch)

    def _follow(self, share: Share, partition: TopicPartition) -> bool:
        """Take over the consumer's own position. False if the share had to go back."""
        cursor = share.cursors[partition]
        before, position = cursor.offset, self.consumer.position(partition, timeout_ms=0)
        try:
            cursor.follow(cursor.fetched if position is None else position)
        except Rewound as rewound:
            self._rewind(share, partition, rewound.offset)
            return False
        if share.merge and cursor.offset > before:
            nothing = self.streams.intake.decode([])
            share.merge.add(partition.partition, nothing, cursor.offset, time.monotonic())
        return True

    def _rewind(self, share: Share, partition: TopicPartition, offset: int) -> None:
        self.metrics.partition_resets += 1
        text = "partition %d of %s was made anew or cut back: reading on from offset %d, not %d"
        _log.error(text, partition.partition, share.topic, offset, share.done[partition].offset)
        self._advance(share)
        share.done[partition] = Position(offset)
        del share.cursors[partition]
        share.changed()
        self.start(share)

    def _advance(self, share: Share) -> None:
        done = {partition: Position(cursor.offset) for partition, cursor in share.cursors.items()}
        if share.merge:
            positions = share.merge.positions()
            done = {partition: positions[partition.partition] for partition in done}
        if done != share.done:
            share.done = done
            share.changed()

    def _read_out(self, share: Share, ends: dict[TopicPartition, int], number: int) -> bool:
        """Whether the partition has no more to read. ``ends`` keeps the brokers' answer."""
        partition = TopicPartition(share.topic, number)
        if since := self._leaderless.get(partition):
            return time.monotonic() - since > _LEADER_PATIENCE
        if not ends:
            led = sorted(share.partitions - self._leaderless.keys())
            ends |= end_offsets(self.consumer, led, _ASKING_PATIENCE)
        if partition not in ends:
            return False
        # The consumer's own position also passes what is no message, such as a commit's mark.
        position = self.consumer.position(partition, timeout_ms=0) or 0
        return max(position, share.cursors[partition].offset) >= ends[partition]


def _first_since(records: list[Any], moment: float) -> int:
    """The place of the first record that was written at that moment or later."""
    places = (k for k, record in enumerate(records) if (record.timestamp or 0) >= 1000 * moment)
    return next(places, len(records))
