"""Fetches and stores the shares' checkpoints, on a thread beside the loop.

A checkpoint takes four steps, in the order that makes delivery at least once:

1. Each stream's state is copied, once the stream has worked up to the share's offsets.
2. The broker has every event up to there.
3. The states are stored together with the offsets.
4. The offsets are committed, for lag monitors and for instances without a store.
"""

import logging
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from connectors.checkpoints.series import Series, Store
from connectors.metrics import Metrics
from connectors.troubles import explain
from detector.errors import InputError
from linkwatch.service.checkpoint import Checkpoint
from linkwatch.service.delivery import Delivery
from linkwatch.service.share import Share, State
from linkwatch.service.streams import Streams
from linkwatch.settings.service import ServiceSettings

_BYTES_PER_SECOND = 2e6
"""Checkpoints of a large state are spaced out to write no more than this on average."""
_RETRY_SECONDS = 5
_FAILING_PATIENCE = 3
"""Seconds that `finish` waits while the broker or the alarm topic is known to fail."""
_log = logging.getLogger(__name__)


class Claim(NamedTuple):
    """The store's answer. Without a store it is empty."""

    share: Share
    series: Series | None = None
    saved: dict[str, Any] | None = None
    failure: OSError | None = None


@dataclass
class _Draft:
    checkpoint: Checkpoint
    streams: int
    """How many step 1 must bring."""
    delivered: Callable[[], bool] | None = None
    stored: Future[int] | None = None


class Keeper:
    def __init__(
        self,
        store: Store | None,
        consumer: KafkaConsumer,
        streams: Streams,
        delivery: Delivery,
        settings: ServiceSettings,
        metrics: Metrics,
    ) -> None:
        self._store, self._consumer, self._streams = store, consumer, streams
        self._delivery, self._settings, self._metrics = delivery, settings, metrics
        # One thread, so that a claim never overtakes the checkpoint before it.
        self._thread = ThreadPoolExecutor(1, "store")
        self._wanted: dict[Share, float] = {}
        """The shares to claim, and from when on."""
        self._asked: set[Share] = set()
        self._answer: Future[list[Claim]] | None = None
        self._drafts: dict[Share, _Draft] = {}

    @property
    def busy(self) -> bool:
        return bool(self._answer or self._drafts)

    def close(self) -> None:
        if self._store:
            self._thread.submit(self._store.close)
        self._thread.shutdown(wait=False)

    def want(self, share: Share) -> None:
        """Have the share come out of `claims`, again and again until that has not failed."""
        self.abandon(share)
        self._wanted[share] = 0.0

    def abandon(self, share: Share) -> None:
        self._wanted.pop(share, None)
        self._asked.discard(share)
        if self._drafts.pop(share, None):
            share.changed()

    def claims(self) -> list[Claim]:
        """The answers that have come."""
        now, claims = time.monotonic(), []
        if self._store is None:
            claims, self._wanted = [Claim(share) for share in self._wanted], {}
        elif self._answer is None:
            self._asked = {share for share, due in self._wanted.items() if due <= now}
            if self._asked:
                self._answer = self._thread.submit(_claim, self._store, list(self._asked))
        elif self._answer.done():
            claims = [claim for claim in self._answer.result() if claim.share in self._asked]
            self._answer = None
        for share, series, _, failure in claims:
            self._wanted.pop(share, None)
            share.troubles.pop("state", None)
            if failure:
                self._wanted[share] = now + _RETRY_SECONDS
                self._failed(share, f"the checkpoints cannot be read: {explain(failure)}")
            self._metrics.checkpoints_damaged += series.damaged if series else 0
        return claims

    def restore(self, share: Share, tree: dict[str, Any]) -> None:
        self.abandon(share)
        share.unsaved_since, share.restored = None, True
        try:
            checkpoint = Checkpoint.from_tree(tree, share)
            checkpoint.place(share)
            self._streams.restore(share, checkpoint.streams)
        except InputError as error:
            raise InputError(
                f"the checkpoint of {share} cannot be used: {error}. "
                "To warm up anew instead, give an empty --state-dir or --state-topic"
            ) from error
        offsets = ", ".join(str(at.offset) for _, at in sorted(checkpoint.positions.items()))
        _log.info("restored %s at offset %s", share, offsets)

    def step(self, shares: Collection[Share]) -> None:
        """Begin the checkpoints that are due, and move the others on. It never waits."""
        now, pause = time.monotonic(), self._settings.checkpoint_every.seconds
        for share in shares:
            if share.unsaved_since and self._store:
                self._metrics.unsaved(*share.partitions)
            if (since := share.unsaved_since) and now >= max(
                since if share.urgent else since + pause, share.next_save
            ):
                self._begin(share)
        self._advance()

    def finish(self, shares: Collection[Share], seconds: float) -> None:
        """Try once to save all that is new in these shares, and wait for that."""
        started, untried = time.monotonic(), set(shares)
        while True:
            for share in untried - self._drafts.keys():
                untried.remove(share)
                if share.unsaved_since:
                    self._begin(share)
            self._advance()
            if not (waiting := (untried | self._drafts.keys()) & set(shares)):
                return
            failing = {"broker", "alarm_topic"} & self._metrics.troubles.present.keys()
            if time.monotonic() - started > (_FAILING_PATIENCE if failing else seconds):
                names = ", ".join(sorted(map(str, waiting)))
                _log.error("no last checkpoint of %s: the next owner repeats the work", names)
                return
            time.sleep(0.01)

    def _begin(self, share: Share) -> None:
        if share not in self._drafts and share.state is State.READING:
            checkpoint, share.unsaved_since = Checkpoint.begin(share), None
            share.urgent = False
            count = self._streams.save(share, checkpoint.streams, copy=share.series is not None)
            self._drafts[share] = _Draft(checkpoint, count)

    def _advance(self) -> None:
        offsets: dict[TopicPartition, OffsetAndMetadata] = {}
        for share, draft in list(self._drafts.items()):
            checkpoint = draft.checkpoint
            if len(checkpoint.streams) < draft.streams:
                continue
            if draft.delivered is None:
                self._streams.collect()
                draft.delivered = self._delivery.receipt()
            if not draft.delivered():
                continue
            if share.series and draft.stored is None:
                draft.stored = self._thread.submit(share.series.save, checkpoint.tree())
            if draft.stored and not draft.stored.done():
                continue
            del self._drafts[share]
            if draft.stored is None or self._was_stored(share, draft.stored):
                for number, at in checkpoint.positions.items():
                    offsets[TopicPartition(share.topic, number)] = OffsetAndMetadata(at.offset)
        if offsets:
            self._consumer.commit_async(offsets)

    def _was_stored(self, share: Share, stored: Future[int]) -> bool:
        try:
            size = stored.result()
        except OSError as error:
            self._failed(share, f"no checkpoint of {share}: {explain(error)}")
            share.next_save = time.monotonic() + _RETRY_SECONDS
            share.changed()
            return False
        share.next_save = time.monotonic() + size / _BYTES_PER_SECOND
        share.troubles.pop("state", None)
        self._metrics.saved(*share.partitions)
        return True

    def _failed(self, share: Share, text: str) -> None:
        self._metrics.checkpoint_failures += 1
        share.troubles["state"] = text


def _claim(store: Store, shares: list[Share]) -> list[Claim]:
    try:
        entries = store.entries([share.name for share in shares])
        owners = {share: Series(store, share.name) for share in shares}
        return [Claim(share, one, one.claim(entries[share.name])) for share, one in owners.items()]
    except OSError as error:
        return [Claim(share, failure=error) for share in shares]
