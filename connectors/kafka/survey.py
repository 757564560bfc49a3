"""A regular look at the cluster. A poll cannot tell a quiet topic from a dead broker; this can."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kafka import KafkaConsumer, TopicPartition

from connectors.kafka.clients import Clients, discard
from connectors.kafka.topics import end_offsets, first_offsets, leaders
from connectors.routine import Routine

_PAUSE = 1.5
_PATIENCE = 4


class Span(NamedTuple):
    first: int
    end: int


@dataclass(frozen=True)
class View:
    """All that it tells was asked after ``time``, in seconds of the wall clock."""

    time: float
    partitions: frozenset[TopicPartition]
    spans: Mapping[TopicPartition, Span]
    """Of the partitions whose leaders answered."""

    def count(self, topic: str) -> int:
        return sum(partition.topic == topic for partition in self.partitions)


class Survey:
    """Asks on a thread of its own, so that one slow broker delays no other partition's alarms."""

    def __init__(
        self, clients: Clients, topics: Sequence[str], tell: Callable[[str | None], None]
    ) -> None:
        self.view: View | None = None
        """The latest, or None while no broker answers."""
        self._clients, self._topics = clients, topics
        self._consumer: KafkaConsumer | None = None
        self._due = 0.0
        self._routine = Routine("survey", self._look, tell, lambda: discard(self._consumer))

    def start(self) -> None:
        self._routine.start()

    def close(self) -> None:
        self._routine.stopped.set()

    def _look(self) -> None:
        if self._routine.stopped.wait(self._due - time.monotonic()):
            return
        try:
            self._consumer = self._consumer or self._clients.consumer()
            self.view = self._ask(self._consumer)
        except Exception:
            self.view = None
            raise
        self._due = time.monotonic() + _PAUSE

    def _ask(self, consumer: KafkaConsumer) -> View:
        began, found = time.time(), leaders(consumer, self._topics, _PATIENCE)
        by_broker = defaultdict(list)
        for partition, broker in found.items():
            if broker is not None:
                by_broker[broker].append(partition)
        spans: dict[TopicPartition, Span] = {}
        for partitions in by_broker.values():
            if firsts := first_offsets(consumer, partitions, _PATIENCE):
                ends = end_offsets(consumer, partitions, _PATIENCE)
                spans |= {p: Span(firsts[p], end) for p, end in ends.items()}
        return View(began, frozenset(found), spans)
