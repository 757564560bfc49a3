"""The bridge: a C37.118 client, the spool to Kafka, and their metrics."""

import logging
import time

from prometheus_client import CollectorRegistry, ProcessCollector

from connectors.c37118.client import Client
from connectors.c37118.frames import Kind
from connectors.c37118.link import Route
from connectors.c37118.metrics import BridgeMetrics
from connectors.http import HttpServer
from connectors.kafka.clients import Clients
from connectors.kafka.spool import Spool
from connectors.kafka.writer import Writer
from linkwatch.settings import Address
from linkwatch.settings.bridge import BridgeSettings
from linkwatch.settings.kafka import KafkaSettings
from linkwatch.settings.messages import MessageSettings

_SECONDS_TO_FLUSH = 10
_STALLED_SECONDS = 120
_log = logging.getLogger(__name__)


class Bridge:
    def __init__(self, source: Address, settings: BridgeSettings, kafka: KafkaSettings) -> None:
        # Messages without a key would be spread over the partitions, and lose their order.
        writer = Writer(Clients(kafka.client_config()), kafka.topic, None if settings.key else 0)
        format = MessageSettings(format=settings.format).open(kafka.topic)
        self.spool = Spool(writer, format, settings.key, settings.buffer_mb * 2**20)
        self.metrics = BridgeMetrics(self.spool)
        self.registry = CollectorRegistry()
        self.registry.register(self.metrics)
        ProcessCollector(registry=self.registry)
        self._client = Client(
            Route(*source, settings.transport == "udp", settings.udp_listen),
            settings.id_code,
            self.spool.put,
            self.metrics,
            timeout=settings.source_timeout.seconds,
            kind=Kind[f"CFG{settings.cfg}"] if settings.cfg else None,
        )
        self._listen, self._stopped = settings.listen, False

    def serve(self) -> HttpServer:
        return HttpServer(
            str(self._listen), self.registry, unhealthy=self._stalled, unready=self.trouble
        )

    def run(self) -> None:
        """Until `stop`. Neither the source nor the broker can end it."""
        spool = self.spool
        spool.start()
        self._client.run(lambda: self._stopped or spool.crash is not None)
        lost = spool.close(_SECONDS_TO_FLUSH)
        if spool.crash:
            raise spool.crash
        if lost:
            _log.warning("%d snapshots are lost: the broker did not take them in time", lost)
        dropped = sum(spool.dropped.values())
        _log.info("stopped: %d snapshots published, %d dropped", spool.published, dropped + lost)

    def stop(self) -> None:
        self._stopped = True

    def trouble(self) -> str | None:
        return "; ".join(filter(None, (self._client.trouble, self.spool.trouble))) or None

    def _stalled(self) -> str | None:
        seconds = time.monotonic() - self._client.heartbeat
        return f"the loop has stood for {seconds:.0f} s" if seconds > _STALLED_SECONDS else None
