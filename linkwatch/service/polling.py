"""Polls the consumer, and knows when what it has fetched cannot be relied on."""

import time
from dataclasses import dataclass
from threading import Event
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError

from connectors.troubles import Troubles, explain

_POLL_MS = 1000
"""Much shorter polls can keep a consumer from ever joining its group."""
_BUSY_POLL_MS = 20
"""While a stream or the store is at work, whose result should not wait."""
_BREAK_SECONDS = 3
"""After a poll this long, as when the host was frozen, the topic may be another one."""
_ERROR_PAUSE = 1
_ERROR_MEMORY = 5
"""Seconds for which a failed poll counts as a trouble: it may fail only now and then."""


@dataclass
class Polling:
    consumer: KafkaConsumer
    troubles: Troubles
    stop: Event
    _failed_at: float = 0.0
    _after_break: bool = False

    def poll(self, *, hurry: bool) -> dict[TopicPartition, list[Any]] | None:
        """None if every partition must be sought again."""
        started = time.monotonic()
        try:
            polled = self.consumer.poll(timeout_ms=_BUSY_POLL_MS if hurry else _POLL_MS)
        except KafkaError as error:
            self.troubles.set("reading", f"reading fails: {explain(error)}")
            self._failed_at = time.monotonic()
            self.stop.wait(_ERROR_PAUSE)
            return None
        if started > self._failed_at + _ERROR_MEMORY:
            self.troubles.set("reading", None)
        # Not twice in a row, or a slow broker's messages would never be taken.
        self._after_break = time.monotonic() > started + _BREAK_SECONDS and not self._after_break
        return None if self._after_break else polled
