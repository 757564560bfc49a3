"""Writes to one topic, with a producer that is replaced after any failure.

kafka-python's idempotent producer never recovers from an expired batch or a refused message. So
no producer serves two topics or outlives an error, and none is idempotent: one request at a time
keeps the order, and every reader of ours copes with a repeat.

A producer that is refused one letter goes on with those behind it. So a letter that may be too
large, being larger than any that the topic has taken, is sent alone.
"""

from collections import deque
from collections.abc import Iterable
from itertools import islice, takewhile
from typing import Any, NamedTuple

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

    @property
    def size(self) -> int:
        headers = sum(len(name) + len(value) for name, value in self.headers)
        return len(self.key or b"") + len(self.value or b"") + headers


class WriteFailed(OSError):
    """The broker has the first ``written`` letters.

    If ``too_large``, the next is the one that it refuses. Otherwise it may have some of the others.
    """

    def __init__(self, topic: str, cause: Exception, written: int) -> None:
        super().__init__(f"cannot write to the topic {topic}: {explain(cause)}")
        self.written, self.too_large = written, isinstance(cause, _TOO_LARGE)


class Writer:
    """For one thread. Without a ``partition``, a letter's key chooses one."""

    def __init__(self, clients: Clients, topic: str, partition: int | None = None) -> None:
        self._clients, self._topic, self._partition = clients, topic, partition
        self._producer: KafkaProducer | None = None
        self._largest_taken = 0

    def write(self, letters: Iterable[Letter]) -> None:
        """Returns once the broker has them all. With none, it checks that the topic is there."""
        waiting, written, singly = deque(letters), 0, False
        while True:
            fitting = takewhile(lambda one: one.size <= self._largest_taken, waiting)
            together = ([] if singly else list(fitting)) or list(islice(waiting, 1))
            try:
                for future in self._send(together):
                    future.get(_PATIENCE)
                    self._largest_taken = max(self._largest_taken, waiting.popleft().size)
                    written += 1
            except (kafka_errors.KafkaError, OSError) as error:
                self.close()
                if isinstance(error, _TOO_LARGE) and len(together) > 1:
                    # The limit was lowered, or it is one on compressed sizes.
                    self._largest_taken, singly = 0, True
                else:
                    raise WriteFailed(self._topic, error, written) from error
            if not waiting:
                return

    def close(self) -> None:
        producer, self._producer = self._producer, None
        discard(producer)

    def _send(self, letters: list[Letter]) -> list[Any]:
        producer = self._open()
        old = producer.config["api_version"] < HEADERS_AND_TRANSACTIONS
        return [
            producer.send(self._topic, value, key, [] if old else [*headers], self._partition)
            for key, value, headers in letters
        ]

    def _open(self) -> KafkaProducer:
        self._producer = self._producer or self._clients.producer(**_PRODUCER)
        try:
            self._producer.partitions_for(self._topic)
        except kafka_errors.KafkaTimeoutError:
            raise FileNotFoundError("no broker says that it exists") from None
        return self._producer
