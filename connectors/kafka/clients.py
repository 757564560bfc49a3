"""Consumers and producers, from one set of client settings."""

import logging
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaConfigurationError, KafkaError
from kafka.net.compat import KafkaNetClient

from connectors.kafka.unpacking import QuickRecords
from detector.errors import InputError

_DEFAULTS = {
    "bootstrap_timeout_ms": 5000,
    "reconnect_backoff_max_ms": 5000,
    "metrics_enabled": False,
    # Azure's gateways drop a connection that has been idle for 240 s, and tell nobody.
    "connections_max_idle_ms": 180_000,
    # Also how long it takes to notice a new partition.
    "metadata_max_age_ms": 15_000,
}
_PRODUCER = {"linger_ms": 5, "batch_size": 2**18, "max_block_ms": 10_000}
HEADERS_AND_TRANSACTIONS = (0, 11)
"""The first version of Kafka that has them."""
_REPEAT_SECONDS = 60
_MOST_REMEMBERED = 1000
_EMPTY_FETCH_PAUSE = 0.01


class _Consumer(KafkaConsumer):  # type: ignore[misc]
    """Mends three ways of kafka-python's poll, and unpacks faster."""

    def __init__(self, **config: Any) -> None:
        super().__init__(**config)
        self._fetcher.PartitionRecords = QuickRecords

    def _poll_once(self, timer: Any, *arguments: Any, **options: Any) -> Any:
        # A join that new metadata caused is forgotten if it outlasts its poll. The consumer then
        # has no partitions and sends no heartbeats, for good.
        if self._coordinator.rejoining:
            self._coordinator.request_rejoin()
        # What was fetched before a pause is only taken up again if this is None, not just used up.
        self._fetcher._next_partition_records = self._fetcher._next_partition_records or None
        if not (records := super()._poll_once(timer, *arguments, **options)):
            # A broker that holds no empty fetch, as the embedded one, would take a whole core.
            time.sleep(min(_EMPTY_FETCH_PAUSE, timer.timeout_ms / 1000))
        return records


class Clients:
    """Each client takes those of kafka-python's settings that it knows."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        known = {*KafkaConsumer.DEFAULT_CONFIG, *KafkaProducer.DEFAULT_CONFIG}
        if unknown := sorted(set(config) - known):
            raise InputError(f"--kafka-option {unknown[0]} is no setting of kafka-python")
        self._config = {**_DEFAULTS, **config}
        self._version: tuple[int, ...] | None = config.get("api_version")

    def consumer(self, **own: Any) -> KafkaConsumer:
        """It passes over aborted transactions, where the broker knows of transactions."""
        # Reading on from the oldest message loses least when retention has passed our offset.
        own |= {"enable_auto_commit": False, "auto_offset_reset": "earliest"}
        old = self._version is not None and self._version < HEADERS_AND_TRANSACTIONS
        level = "read_uncommitted" if old else "read_committed"
        defaults = {"max_poll_records": 5000, "isolation_level": level}
        consumer = self._make(_Consumer, defaults, own)
        self._version = consumer.config["api_version"]
        if not old and consumer.config["api_version"] < HEADERS_AND_TRANSACTIONS:
            discard(consumer)
            return self.consumer(**own)
        return consumer

    def producer(self, **defaults: Any) -> KafkaProducer:
        return self._make(KafkaProducer, _PRODUCER | defaults, {})

    def admin(self) -> KafkaAdminClient:
        return self._make(KafkaAdminClient, {}, {})

    def _make(self, client: Any, defaults: Mapping[str, Any], own: Mapping[str, Any]) -> Any:
        # A constructor that finds no broker would leave its thread and sockets behind.
        with ExitStack() as on_failure:

            def network(**settings: Any) -> Any:
                return on_failure.enter_context(closing(KafkaNetClient(**settings)))

            config = {**defaults, **self._config, **own, "kafka_client": network}
            try:
                made = client(**{k: v for k, v in config.items() if k in client.DEFAULT_CONFIG})
            except KafkaConfigurationError as error:
                raise InputError(f"the Kafka client refuses its settings: {error}") from error
            on_failure.pop_all()
            return made


def discard(client: KafkaConsumer | KafkaProducer | None) -> None:
    """Close a client quickly, whatever state it and the broker are in."""
    with suppress(KafkaError):
        if isinstance(client, KafkaProducer):
            # `close` raises while a message waits, and then leaves this thread sending.
            client._sender.force_close()
            client._sender.join(1)
            client.close(0)
        elif client:
            client.close(timeout_ms=3000)


class _Unrepeated(logging.Filter):
    """kafka-python logs each retry, ten times a second, and a traceback for a lost connection."""

    def __init__(self) -> None:
        self._due: dict[tuple[str, str], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.exc_info and record.name in ("kafka.net.transport", "kafka.net.connection"):
            return False
        # The checkpoint on a revoke has a time limit of its own.
        if str(record.msg).startswith("Rebalance listener"):
            return False
        kind, now = (record.name, str(record.msg)), time.monotonic()
        if now < self._due.get(kind, now):
            return False
        if len(self._due) >= _MOST_REMEMBERED:
            self._due.clear()
        self._due[kind] = now + _REPEAT_SECONDS
        return True


# It warns whenever a computation or a busy machine delays its thread by a tenth of a second.
logging.getLogger("kafka.net.selector").setLevel(logging.ERROR)
for _name in [name for name in logging.root.manager.loggerDict if name.startswith("kafka.")]:
    logging.getLogger(_name).addFilter(_Unrepeated())
