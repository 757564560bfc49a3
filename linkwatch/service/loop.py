"""The service: poll, decode, merge, detect, emit, checkpoint."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError
from prometheus_client import CollectorRegistry

from connectors.checkpoints.folder import FolderStore
from connectors.checkpoints.series import Store
from connectors.checkpoints.topic import TopicStore
from connectors.formats.snapshot import REASONS
from connectors.http import HttpServer
from connectors.kafka.assignor import WholeTopicAssignor
from connectors.kafka.clients import Clients, discard
from connectors.kafka.commands import VERBS, CommandLog
from connectors.kafka.survey import Survey, View
from connectors.metrics import Metrics
from connectors.troubles import explain
from detector.events import Event
from linkwatch.baselines import read_baseline
from linkwatch.pages.site import Site
from linkwatch.pipeline.building import check_early
from linkwatch.service.control import Control
from linkwatch.service.delivery import Delivery
from linkwatch.service.health import Health
from linkwatch.service.intake import Intake
from linkwatch.service.keeper import Keeper
from linkwatch.service.leftovers import Leftovers
from linkwatch.service.memory import Sweeper
from linkwatch.service.ownership import Ownership
from linkwatch.service.polling import Polling
from linkwatch.service.reading import Reading
from linkwatch.service.share import Share, State
from linkwatch.service.streams import Streams
from linkwatch.settings import DetectionSettings
from linkwatch.settings.kafka import ClusterSettings
from linkwatch.settings.messages import MessageSettings
from linkwatch.settings.service import ServiceSettings

_CONNECT_PAUSE = 1
_LAST_CHECKPOINT_SECONDS = 30
_log = logging.getLogger(__name__)


class Service:
    """`run` until ``stop`` is set. ``report`` is given the events as they are decided."""

    def __init__(
        self,
        kafka: ClusterSettings,
        messages: MessageSettings,
        settings: ServiceSettings,
        detection: DetectionSettings,
        report: Callable[[list[Event]], None],
    ) -> None:
        self._settings = settings = settings.suited_to(messages)
        if detection.load_baseline:
            read_baseline(detection.load_baseline)
        check_early(detection)
        self.stop, self.registry = threading.Event(), CollectorRegistry()
        self.metrics = metrics = Metrics(self.registry, reasons=REASONS)
        self._clients = Clients(kafka.client_config())
        self._delivery = Delivery(self._clients, settings, metrics, report)
        metrics.connected, metrics.waiting_events = False, self._delivery.waiting
        metrics.commands = dict.fromkeys(VERBS, 0)
        format = messages.open(settings.topic[0])
        intake = Intake(format, settings, metrics, self._delivery.dead_letter)
        self.streams = Streams(detection, settings, intake, metrics, self._emit)
        self._leftovers = Leftovers(self._clients, settings)
        commands = None
        if topic := settings.control_topic:
            commands = CommandLog(
                self._clients, topic, partial(metrics.troubles.set, "control_topic")
            )
        self._control = Control(commands, self.streams, metrics)
        self.streams.welcome = self._control.welcome
        self._health = Health(settings, self.streams, metrics)
        self._survey = Survey(self._clients, settings.topic, self._surveyed)
        self._store: Store | None = FolderStore(settings.state_dir) if settings.state_dir else None
        if settings.state_topic:
            self._store = TopicStore(self._clients, settings.state_topic)
        self._view: View | None = None
        self._sweeper = Sweeper()

    def serve(self) -> HttpServer:
        """Start the HTTP routes."""
        return HttpServer(
            str(self._settings.listen),
            self.registry,
            unhealthy=self._health.unhealthy,
            unready=self._health.unready,
            remarks=self._health.remarks,
            pages=Site(self.streams.recorders).respond,
        )

    def run(self) -> None:
        if not self._settings.has_store:
            _log.warning("without --state-dir or --state-topic, a restart means a new warm-up")
        if (consumer := self._connect()) is None:
            return
        self._attach(consumer)
        with ExitStack() as stack:
            for part in (self._survey, self._delivery, self._control.log):
                if part:
                    part.start()
                    stack.callback(part.close)
            stack.callback(self.streams.close)
            stack.callback(self._keeper.close)
            stack.callback(self._leave, consumer)
            consumer.subscribe(self._settings.topic, listener=self._owner)
            while not self.stop.is_set():
                self._step()
            self._keeper.finish(self._owner.having(State.READING), _LAST_CHECKPOINT_SECONDS)
            self.streams.collect()

    def _step(self) -> None:
        polled, view = self._poll(), self._survey.view
        news = view if view is not self._view else None
        if news:
            self.streams.note_layout(news)
        for share in self._owner.having(State.READING):
            self._reading.receive(share, polled)
        self._owner.step(view)
        shares = self._owner.having(State.READING)
        for share in shares:
            if news:
                self._reading.compare(share, news)
            self._reading.regulate(share, halt=self._delivery.full)
        if self._view and not view:
            self._seek()  # when contact is back, the topic may be another one
        self._view = view
        self.streams.collect()
        self._leftovers.step(shares, self.streams)
        self._keeper.step(shares)
        self._health.update(self._owner.shares.values(), view, joined=self._owner.joined)
        self._sweeper.sweep()

    def _poll(self) -> dict[TopicPartition, list[Any]]:
        hurry = self._owner.joined and (self.streams.busy or self._keeper.busy)
        if (polled := self._polling.poll(hurry=hurry)) is None:
            self._seek()
        return polled or {}

    def _emit(self, events: list[Event], share: Share) -> None:
        self._leftovers.note(events, share)
        self._delivery.emit(events, share)

    def _seek(self) -> None:
        for share in self._owner.having(State.READING):
            self._reading.seek(share)

    def _connect(self) -> KafkaConsumer | None:
        whole = {"partition_assignment_strategy": [WholeTopicAssignor]}
        strategy = whole if self._settings.stream_by == "topic" else {}
        while not self.stop.is_set():
            self._health.beat()
            try:
                return self._clients.consumer(group_id=self._settings.group, **strategy)
            except (KafkaError, ConnectionError) as error:
                self._surveyed(explain(error))
                self.stop.wait(_CONNECT_PAUSE)
        return None

    def _attach(self, consumer: KafkaConsumer) -> None:
        """Make the parts that need the consumer."""
        settings, streams, metrics = self._settings, self.streams, self.metrics
        self._polling = Polling(consumer, metrics.troubles, self.stop)
        self._reading = Reading(consumer, streams, self._control, metrics)
        self._keeper = Keeper(self._store, consumer, streams, self._delivery, settings, metrics)
        self._owner = Ownership(
            consumer, self._reading, self._keeper, streams, self._leftovers, settings, metrics
        )

    def _surveyed(self, failure: str | None) -> None:
        self.metrics.connected = failure is None
        text = failure and f"the broker does not answer ({failure}): trying again"
        self.metrics.troubles.set("broker", text)
        self._health.check_progress()

    def _leave(self, consumer: KafkaConsumer) -> None:
        """Leaving the group is a revoke, which must not try another checkpoint."""
        self._owner.on_partitions_lost(consumer.assignment())
        discard(consumer)
