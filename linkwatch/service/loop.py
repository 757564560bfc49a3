"""The service: poll, decode, merge, detect, emit, checkpoint."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition
from kafka.errors import KafkaError
from prometheus_client import CollectorRegistry

from connectors.checkpoints.folder import FolderStore
from connectors.checkpoints.series import Store
from connectors.checkpoints.topic import TopicStore
from connectors.formats.snapshot import REASONS
from connectors.http import HttpServer
from connectors.kafka.assignor import WholeTopicAssignor
from connectors.kafka.clients import Clients
from connectors.kafka.outbox import Letter, Outbox
from connectors.metrics import Metrics
from detector.errors import InputError
from detector.events import Event
from linkwatch.baselines import read_baseline
from linkwatch.pages.site import Site
from linkwatch.pipeline.building import check_early
from linkwatch.service.intake import Intake
from linkwatch.service.memory import Sweeper
from linkwatch.service.shares import Shares
from linkwatch.service.streams import Streams
from linkwatch.settings import DetectionSettings
from linkwatch.settings.kafka import KafkaSettings
from linkwatch.settings.messages import MessageSettings
from linkwatch.settings.service import ServiceSettings

_POLL_MS = 1000
"""Much shorter polls can keep a consumer from ever joining its group."""
_PROBE_SECONDS = 3
_LONGEST_BACK_OFF = 15
_STUCK_SECONDS = 600
_DEAD_LETTER_BYTES = 900_000
_log = logging.getLogger(__name__)


class Service(ConsumerRebalanceListener):  # type: ignore[misc]
    """`run` until ``stop`` is set. ``report`` is given the events as they are decided."""

    _shares: Shares
    _outbox: Outbox

    def __init__(
        self,
        kafka: KafkaSettings,
        messages: MessageSettings,
        settings: ServiceSettings,
        detection: DetectionSettings,
        report: Callable[[list[Event]], None],
    ) -> None:
        outputs = [settings.alarm_topic, settings.dead_letter_topic, settings.state_topic]
        topics = [kafka.topic, *filter(None, outputs)]
        if len(set(topics)) < len(topics):
            raise InputError("--topic and the alarm, dead-letter and state topics must all differ")
        self.stop, self.registry = threading.Event(), CollectorRegistry()
        self.metrics = Metrics(self.registry, reasons=REASONS)
        self.metrics.connected = False
        settings = settings.suited_to(messages)
        intake = Intake(messages.open(kafka.topic), settings, self.metrics, self._dead_letter)
        self.streams = Streams(detection, settings, intake, self.metrics)
        if detection.load_baseline:
            read_baseline(detection.load_baseline)
        check_early(detection)
        self._topic, self._settings, self._report = kafka.topic, settings, report
        self._clients = Clients(kafka.client_config())
        self._store: Store | None = FolderStore(settings.state_dir) if settings.state_dir else None
        # The group's callbacks come from the client's own thread.
        self._lock = threading.RLock()
        self._assigned: set[TopicPartition] | None = None
        self._taken: set[TopicPartition] = set()
        self._claimed: set[TopicPartition] = set()
        self._probed, self._stepped = 0.0, time.monotonic()
        self._sweeper = Sweeper()

    def unhealthy(self) -> str | None:
        return "the loop is stuck" if time.monotonic() > self._stepped + _STUCK_SECONDS else None

    def unready(self) -> str | None:
        if not self.metrics.connected:
            return "the broker does not answer"
        return None if self._assigned == self._taken else "joining the consumer group"

    def serve(self) -> HttpServer:
        """Start the HTTP routes."""
        pages = Site(self.streams.recorders).respond
        listen = str(self._settings.listen)
        return HttpServer(
            listen, self.registry, unhealthy=self.unhealthy, unready=self.unready, pages=pages
        )

    def run(self) -> None:
        if not (self._settings.state_dir or self._settings.state_topic):
            _log.warning("without --state-dir or --state-topic, a restart means a new warm-up")
        with ExitStack() as clients:
            self._until_done(lambda: self._connect(clients))
            while not self.stop.is_set():
                self._until_done(self._step)
            if hasattr(self, "_shares"):
                with self._lock:
                    self._shares.checkpoint(now=True)

    def _step(self) -> None:
        shares = self._shares
        self._follow_assignment()
        polled = shares.consumer.poll(timeout_ms=_POLL_MS)
        with self._lock:
            for share in shares.owned.values():
                if self._taken.issuperset(share.done):
                    started = time.monotonic()
                    if messages := shares.receive(share, polled):
                        self._emit(self.streams.process(share.number, messages))
                        self.metrics.processed(time.monotonic() - started)
                    shares.advance(share)
            self._outbox.push()
            shares.checkpoint()
        while self._outbox.full and not self._outbox.flush() and not self.stop.wait(1):
            self._stepped = time.monotonic()
            _log.warning("waiting for the broker to take the events")
        self._probe()
        self._sweeper.sweep()

    def _emit(self, events: list[Event]) -> None:
        self._report(events)
        if topic := self._settings.alarm_topic:
            for event in events:
                body = json.dumps(event, allow_nan=False).encode()
                self._outbox.add(Letter(topic, event["stream"].encode(), body))

    def _dead_letter(self, record: Any) -> None:
        if topic := self._settings.dead_letter_topic:
            body = (record.value or b"")[:_DEAD_LETTER_BYTES]
            self._outbox.add(Letter(topic, record.key, body, essential=False))

    def _connect(self, clients: ExitStack) -> None:
        settings = self._settings
        clients.close()
        producer = self._clients.producer()
        clients.callback(producer.close, 2)
        if settings.state_topic:
            self._store = TopicStore(self._clients, producer, settings.state_topic)
        whole = {"partition_assignment_strategy": [WholeTopicAssignor]}
        strategy = whole if settings.stream_by == "topic" else {}
        consumer = self._clients.consumer(group_id=settings.group, **strategy)
        clients.callback(consumer.close, timeout_ms=3000)
        self._outbox = Outbox(producer, self.metrics)
        self._shares = Shares(
            consumer, self._store, self._outbox, self.streams, settings, self.metrics
        )
        consumer.subscribe([self._topic], listener=self)

    def _until_done(self, action: Callable[[], None]) -> None:
        """Repeat an action that Kafka has failed, with growing pauses."""
        pause = 0.5
        while not self.stop.is_set():
            self._stepped = time.monotonic()
            try:
                return action()
            except (KafkaError, ConnectionError) as error:
                if isinstance(error, BrokenPipeError):
                    raise
                self._set_connected(False)
                # A failed step may have dropped a poll: seek back.
                self._taken = set()
                _log.warning("reading failed (%r): trying again in %g s", error, pause)
                self.stop.wait(pause)
                pause = min(2 * pause, _LONGEST_BACK_OFF)

    def _follow_assignment(self) -> None:
        assigned, shares = self._assigned, self._shares
        if assigned is None or (assigned == self._taken == shares.partitions):
            return
        with self._lock:
            wanted = shares.divide(assigned)
            for number in shares.owned.keys() - wanted.keys():
                shares.release(number)
            for number, partitions in wanted.items():
                if partitions <= self._taken:
                    continue
                # Reading a store can take long enough for the next rebalance to begin.
                with suppress(KeyError, AssertionError):
                    # Only the group's word allows a claim: after an error it may be out of date.
                    if not partitions <= self._claimed:
                        shares.take(number, partitions)
                    shares.resume(number)
                    if self._assigned is assigned:
                        self._claimed |= partitions
                        self._taken |= partitions
        _log.info("reading %s, partitions %s", self._topic, [p.partition for p in sorted(assigned)])
        self._probed = 0.0

    def _probe(self) -> None:
        """A poll cannot tell a quiet topic from a dead broker; asking for offsets can."""
        if time.monotonic() < self._probed + _PROBE_SECONDS or self._assigned is None:
            return
        shares = self._shares
        asked = list(shares.partitions) or [TopicPartition(self._topic, 0)]
        try:
            ends = shares.consumer.end_offsets(asked, timeout_ms=1000 * _PROBE_SECONDS)
        except KafkaError:
            ends = {}
        self._set_connected(bool(ends))
        self._probed = time.monotonic()
        with self._lock:
            shares.upkeep(ends)

    def _set_connected(self, connected: bool) -> None:
        if self.metrics.connected and not connected:
            _log.error("the broker does not answer; waiting for it")
        self.metrics.connected = connected

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        """Hold the partitions until the loop has restored their state."""
        consumer = self._shares.consumer
        consumer.pause(*(partition for partition in assigned if partition not in self._taken))
        self._assigned = set(consumer.assignment())

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        # This thread also sends the heartbeats, so it does not wait long for a busy loop.
        if self._lock.acquire(timeout=1):
            try:
                self._shares.checkpoint(now=True)
            finally:
                self._lock.release()
        self.on_partitions_lost(revoked)

    def on_partitions_lost(self, lost: Iterable[TopicPartition]) -> None:
        self._assigned, self._taken = None, self._taken - set(lost)
        self._claimed = self._claimed - set(lost)
