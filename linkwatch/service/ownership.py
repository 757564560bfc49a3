"""Which shares this instance owns, and each one's way through the states of `share.State`."""

import logging
import time
from collections.abc import Iterable

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition
from kafka.errors import KafkaError

from connectors.kafka.merge import Position
from connectors.kafka.survey import View
from connectors.metrics import Metrics
from linkwatch.service.keeper import Claim, Keeper
from linkwatch.service.leftovers import Leftovers
from linkwatch.service.reading import Reading
from linkwatch.service.share import WHOLE_TOPIC, Share, State
from linkwatch.service.streams import Streams
from linkwatch.settings.service import ServiceSettings

_CLAIM_PATIENCE = 30
"""Seconds that a share waits for a store that does not answer, before it is watched without."""
_HAND_OVER_SECONDS = 10
"""For the checkpoint on a revoke. No heartbeat is sent meanwhile."""
_GROUP_PATIENCE_MS = 5000
_log = logging.getLogger(__name__)


class Ownership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The group's callbacks come on the client's thread, but only while the loop is in a poll."""

    def __init__(
        self,
        consumer: KafkaConsumer,
        reading: Reading,
        keeper: Keeper,
        streams: Streams,
        leftovers: Leftovers,
        settings: ServiceSettings,
        metrics: Metrics,
    ) -> None:
        self.shares: dict[tuple[str, int], Share] = {}
        self.joined = False
        self._consumer, self._reading, self._keeper = consumer, reading, keeper
        self._streams, self._settings, self._metrics = streams, settings, metrics
        self._leftovers = leftovers
        self._first_view: View | None = None
        self._tried: dict[Share, View] = {}

    def having(self, *states: State) -> list[Share]:
        return [share for share in self.shares.values() if share.state in states]

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.joined, assignment = True, sorted(self._consumer.assignment())
        wanted: dict[tuple[str, int], set[TopicPartition]] = {}
        for partition in assignment:
            number = WHOLE_TOPIC if self._settings.stream_by == "topic" else partition.partition
            wanted.setdefault((partition.topic, number), set()).add(partition)
        for key, partitions in wanted.items():
            share = self.shares.setdefault(key, Share(*key))
            if share.state is State.REVOKED or share.partitions != partitions:
                share.partitions = frozenset(partitions)
                share.enter(State.CLAIMING)
                self._consumer.pause(*partitions)
                self._keeper.want(share)
        for topic in self._settings.topic:
            numbers = [one.partition for one in assignment if one.topic == topic]
            _log.info("reading %s, partitions %s", topic, numbers)

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        leaving = [one for one in self.having(State.READING) if one.partitions & set(revoked)]
        self._keeper.finish(leaving, _HAND_OVER_SECONDS)
        self.on_partitions_lost(revoked)

    def on_partitions_lost(self, lost: Iterable[TopicPartition]) -> None:
        self.joined = False
        for share in self.shares.values():
            if share.partitions & set(lost):
                self._keeper.abandon(share)
                share.enter(State.REVOKED)

    def step(self, view: View | None) -> None:
        """Move each share on as far as it can go now."""
        self._first_view = self._first_view or view
        for share in self.having(State.REVOKED):
            # Not while its topic is missing: one that is made anew keeps its baselines.
            if self.joined and view and view.count(share.topic):
                self._release(share)
        for claim in self._keeper.claims():
            self._take(claim)
        for share in self.having(State.LOCATING):
            # Once a view: asking the group takes time from the shares that can be read.
            if view and view is not self._tried.get(share) and self._reading.control.ready:
                self._tried[share] = view
                if self._locate(share, view):
                    del self._tried[share]
                    self._reading.start(share)
                    share.enter(State.READING)

    def _take(self, claim: Claim) -> None:
        share, before = claim.share, claim.share.series
        if claim.failure:
            waited = time.monotonic() - share.since > _CLAIM_PATIENCE
            hopeless = isinstance(claim.failure, FileNotFoundError | PermissionError)
            if share.state is State.CLAIMING and (waited or hopeless or share.done):
                share.series = None
                share.enter(State.LOCATING)
            return
        share.series = claim.series
        # What is in memory stands, unless another owner has stored something since.
        if claim.series and claim.saved and claim.series.newest > (before.newest if before else ""):
            self._leftovers.search(share)
            self._keeper.restore(share, claim.saved)
        elif share.state is State.READING:
            share.changed()
            return
        share.enter(State.LOCATING)

    def _locate(self, share: Share, view: View) -> bool:
        """Give every partition its place. False if that must be tried again."""
        try:
            if not self._settings.has_store and self._overtaken(share):
                self._streams.drop(share)
                share.done, share.cursors = {}, {}
            if not share.done:
                self._leftovers.search(share)
            unknown = share.partitions - share.done.keys()
            starts = {partition: self._start(partition, view) for partition in unknown}
        except KafkaError as error:
            _log.warning("the group does not tell its offsets of %s: %r", share, error)
            return False
        if known := {p: Position(offset) for p, offset in starts.items() if offset is not None}:
            share.changed()
        for partition, at in sorted(known.items()) if self._settings.has_store else ():
            text = "partition %d of %s has no checkpoint: starting at offset %d"
            _log.info(text, partition.partition, partition.topic, at.offset)
        share.done = {p: at for p, at in (share.done | known).items() if p in share.partitions}
        return len(known) == len(starts)

    def _overtaken(self, share: Share) -> bool:
        """Whether another instance has read on, since this one had the share."""
        return any((self._committed(p) or 0) > at.offset for p, at in share.done.items())

    def _start(self, partition: TopicPartition, view: View) -> int | None:
        """Where a partition without a checkpoint is read from, if that can be told now."""
        settings = self._settings
        # A store with no checkpoint has a baseline to learn, whatever the group has read.
        relearn = settings.has_store and settings.from_beginning
        if not relearn and (committed := self._committed(partition)) is not None:
            return committed
        if (span := view.spans.get(partition)) is None:
            return None
        return span.first if settings.from_beginning or self._is_added(partition) else span.end

    def _is_added(self, partition: TopicPartition) -> bool:
        """Whether the partition has come since its topic was first watched."""
        if self._first_view and partition not in self._first_view.partitions:
            return True
        first = TopicPartition(partition.topic, 0)
        restored = any(one.topic == first.topic and one.restored for one in self.shares.values())
        return partition != first and (restored or self._committed(first) is not None)

    def _committed(self, partition: TopicPartition) -> int | None:
        return self._consumer.committed(partition, timeout_ms=_GROUP_PATIENCE_MS)

    def _release(self, share: Share) -> None:
        del self.shares[share.topic, share.number]
        self._streams.drop(share)
        self._leftovers.forget(share)
        self._tried.pop(share, None)
        for partition in share.partitions:
            self._metrics.release(partition)
