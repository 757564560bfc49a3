"""Messages on their way to Kafka, sent again until the broker has them."""

import logging
from collections import deque
from typing import Any, NamedTuple

from kafka import KafkaProducer
from kafka.errors import KafkaError

from connectors.metrics import Metrics

_MOST_WAITING = 10_000
_log = logging.getLogger(__name__)


class Letter(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes
    essential: bool = True
    """An event is sent until it arrives. A dead letter is tried once."""


class Outbox:
    def __init__(self, producer: KafkaProducer, metrics: Metrics) -> None:
        self._producer, self._metrics = producer, metrics
        self._unsent: deque[Letter] = deque()
        self._sent: deque[tuple[Letter, Any]] = deque()

    @property
    def full(self) -> bool:
        """The caller should stop taking in more."""
        return len(self._unsent) + len(self._sent) > _MOST_WAITING

    def add(self, letter: Letter) -> None:
        self._unsent.append(letter)

    def push(self) -> None:
        """Hand letters to the producer, and take back those that it gave up on."""
        if self._sent and all(future.is_done for _, future in self._sent):
            failed = [(letter, f.exception) for letter, f in self._sent if f.failed()]
            self._sent.clear()
            for letter, error in reversed(failed):
                self._failed(letter, error)
        while self._unsent:
            letter = self._unsent.popleft()
            try:
                future = self._producer.send(letter.topic, letter.value, letter.key)
            except KafkaError as error:
                self._failed(letter, error)
                # Each further try would block as long, and hold the events back.
                self._unsent = deque(one for one in self._unsent if one.essential)
                return
            self._sent.append((letter, future))

    def flush(self, seconds: float = 5) -> bool:
        """Whether the broker now has everything."""
        self.push()
        try:
            if self._sent:
                self._producer.flush(seconds)
        except KafkaError:
            return False
        self.push()
        return not self._unsent and not self._sent

    def _failed(self, letter: Letter, error: Exception) -> None:
        self._metrics.delivery_failures += 1
        _log.error("could not write to the topic %s: %r", letter.topic, error)
        if letter.essential:
            self._unsent.appendleft(letter)
