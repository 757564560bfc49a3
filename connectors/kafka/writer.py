"""Writes to one topic, with a producer that is replaced after any failure.

kafka-python's idempotent producer never recovers from an expired batch or a refused message. So
no producer serves two topics or outlives an error, and none is idempotent: one request at a time
keeps the order, and every reader of ours copes with a repeat.
"""

from collections.abc import Iterable
from typing import NamedTuple

from kafka import KafkaProducer
from kafka import errors as kafka_errors

from connectors.kafka.clients import HEADERS_AND_TRANSACTIONS, Clients, discard
from connectors.troubles import explain

_PATIENCE = 10
_PRODUCER = {
    "enable_idempotence": False,
    "max_in_flight_requests_per_connection": 1,
    # Few, so that the broker's own reason comes out in place of a time-out.
    "retries": 5,
    "max_block_ms": 5000,
}
_TOO_LARGE = (kafka_errors.MessageSizeTooLargeError, kafka_errors.RecordListTooLargeError)


class Letter(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: tuple[tuple[str, bytes], ...] = ()


class WriteFailed(OSError):
    """The broker has the first ``written`` letters, and perhaps some of the others."""

    def __init__(self, topic: str, cause: Exception, written: int) -> None:
        super().__init__(f"cannot write to the topic {topic}: {explain(cause)}")
        self.written, self.too_large = written, isinstance(cause, _TOO_LARGE)


class Writer:
    """For one thread. Without a ``partition``, a letter's key chooses one."""

    def __init__(self, clients: Clients, topic: str, partition: int | None = None) -> None:
        self._clients, self._topic, self._partition = clients, topic, partition
        self._producer: KafkaProducer | None = None

    def write(self, letters: Iterable[Letter]) -> None:
        """Returns once the broker has them all. With none, it checks that the topic is there."""
        written = 0
        try:
            producer = self._open()
            old = producer.config["api_version"] < HEADERS_AND_TRANSACTIONS
            futures = [
                producer.send(self._topic, value, key, [] if old else [*headers], self._partition)
                for key, value, headers in letters
            ]
            for future in futures:
                future.get(_PATIENCE)
                written += 1
        except (kafka_errors.KafkaError, OSError) as error:
            self.close()
            raise WriteFailed(self._topic, error, written) from error

    def close(self) -> None:
        producer, self._producer = self._producer, None
        discard(producer)

    def _open(self) -> KafkaProducer:
        self._producer = self._producer or self._clients.producer(**_PRODUCER)
        try:
            self._producer.partitions_for(self._topic)
        except kafka_errors.KafkaTimeoutError:
            raise FileNotFoundError("no broker says that it exists") from None
        return self._producer
