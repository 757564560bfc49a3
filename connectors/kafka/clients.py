"""Consumers, producers and topics, from one set of client settings."""

import logging
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaConfigurationError, KafkaError, TopicAlreadyExistsError

from detector.errors import InputError

_DEFAULTS = {
    "bootstrap_timeout_ms": 5000,
    "reconnect_backoff_max_ms": 5000,
    "metrics_enabled": False,
}
_PRODUCER = {"linger_ms": 5, "batch_size": 2**18, "max_block_ms": 10_000}
_log = logging.getLogger(__name__)
# It warns whenever a computation or a busy machine delays its thread by a tenth of a second.
logging.getLogger("kafka.net.selector").setLevel(logging.ERROR)
# They add a traceback to each lost connection, which the next line of the log reports anyway.
for _name in ("kafka.net.transport", "kafka.net.connection"):
    logging.getLogger(_name).addFilter(lambda record: not record.exc_info)


class Clients:
    """Each client takes those of kafka-python's settings that it knows."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        known = {*KafkaConsumer.DEFAULT_CONFIG, *KafkaProducer.DEFAULT_CONFIG}
        if unknown := sorted(set(config) - known):
            raise InputError(f"--kafka-option {unknown[0]} is no setting of kafka-python")
        self._config = {**_DEFAULTS, **config}

    def consumer(self, **own: Any) -> KafkaConsumer:
        # Reading on from the oldest message loses least when retention has passed our offset.
        own |= {"enable_auto_commit": False, "auto_offset_reset": "earliest"}
        return self._make(KafkaConsumer, {"max_poll_records": 5000}, own)

    def producer(self) -> KafkaProducer:
        return self._make(KafkaProducer, _PRODUCER, {})

    def create_compacted_topic(self, topic: str) -> None:
        """With the broker's default replication, where the broker is new enough to have one."""
        failure = None
        for copies in (-1, 3, 1):
            layout = {"num_partitions": 1, "replication_factor": copies}
            try:
                with closing(self._make(KafkaAdminClient, {}, {})) as admin:
                    admin.create_topics(
                        {topic: layout | {"configs": {"cleanup.policy": "compact"}}}
                    )
            except TopicAlreadyExistsError:
                return
            except KafkaError as error:
                failure = error
            else:
                return
        _log.warning("could not create %s: see that it is compacted (%s)", topic, failure)

    def _make(self, client: Any, defaults: Mapping[str, Any], own: Mapping[str, Any]) -> Any:
        config = {**defaults, **self._config, **own}
        try:
            return client(**{k: v for k, v in config.items() if k in client.DEFAULT_CONFIG})
        except KafkaConfigurationError as error:
            raise InputError(f"the Kafka client refuses its settings: {error}") from error
