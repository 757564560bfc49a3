"""Making topics, asking about them, and reading one to its end."""

import logging
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.admin import ConfigResource
from kafka.errors import BrokerResponseError, KafkaError, TopicAlreadyExistsError

from connectors.kafka.clients import Clients, discard
from connectors.troubles import explain

_PATIENCE = 10
_NO_LEADER = -1
_FETCH_BYTES = 4 * 2**20
"""Whatever the feed is read with: an old broker never sends more than is asked for."""
_log = logging.getLogger(__name__)

Leaders = dict[TopicPartition, int | None]
"""Each partition's broker, if it has one."""


def create_topic(
    clients: Clients, topic: str, needed: Mapping[str, str], wished: Mapping[str, str]
) -> str | None:
    """Make a topic of one partition, unless it is there. Returns why that failed, if it did.

    Settings that are ``wished`` are also added to a topic that has none of its own for them.
    """
    try:
        with closing(clients.admin()) as admin:
            try:
                _create(admin, topic, needed)
            except TopicAlreadyExistsError:
                pass
            except KafkaError:
                # A broker may check the right to create before it looks whether there is need.
                if topic not in admin.list_topics():
                    raise
            _wish(admin, topic, wished)
    except KafkaError as error:
        return explain(error)
    return None


def _create(admin: Any, topic: str, configs: Mapping[str, str]) -> None:
    # -1 is the broker's default, where it is new enough to have one.
    for copies in (-1, 3, 1):
        layout = {"num_partitions": 1, "replication_factor": copies, "configs": dict(configs)}
        try:
            admin.create_topics({topic: layout})
            return
        except KafkaError as error:
            if copies == 1 or isinstance(error, TopicAlreadyExistsError):
                raise


def _wish(admin: Any, topic: str, configs: Mapping[str, str]) -> None:
    if not configs:
        return
    try:
        own = admin.describe_configs([ConfigResource("topic", topic)])["topic"][topic]
        if not (missing := {name: value for name, value in configs.items() if name not in own}):
            return
        change = ConfigResource("topic", topic, missing)
        answer = admin.alter_configs([change], raise_on_unknown=False)["topic"][topic]
    except (KafkaError, LookupError) as error:
        answer = explain(error)
    if answer != "OK":
        wanted = ", ".join(f"{name}={value}" for name, value in configs.items())
        _log.warning("could not set %s on the topic %s (%s)", wanted, topic, answer)


def leaders(consumer: KafkaConsumer, topics: Sequence[str], seconds: float) -> Leaders:
    """Fresh from a broker. A topic that is missing, or not ours to see, has no partitions."""
    # The consumer's public calls answer from a cache, or wait for ever.
    cluster, deadline = consumer._cluster, time.monotonic() + seconds
    cluster.set_topics(topics)
    while (left := deadline - time.monotonic()) > 0:
        done, asked = threading.Event(), cluster.request_update()
        asked.add_both(lambda _, done=done: done.set())
        # An error about the topic is an answer too.
        if done.wait(left) and (asked.succeeded() or _is_about_topic(asked.exception, topics)):
            numbers = {topic: cluster.partitions_for_topic(topic) or () for topic in topics}
            partitions = [TopicPartition(topic, k) for topic in topics for k in numbers[topic]]
            brokers = map(cluster.leader_for_partition, partitions)
            return {
                p: None if b == _NO_LEADER else b for p, b in zip(partitions, brokers, strict=True)
            }
    raise ConnectionError(f"no metadata within {seconds:g} s")


def _is_about_topic(error: Exception, topics: Sequence[str]) -> bool:
    return isinstance(error, BrokerResponseError) and any(one in topics for one in error.args)


def end_offsets(
    consumer: KafkaConsumer, partitions: Sequence[TopicPartition], seconds: float
) -> dict[TopicPartition, int]:
    """Empty unless all of them answer in time."""
    return _offsets(consumer.end_offsets, partitions, seconds)


def first_offsets(
    consumer: KafkaConsumer, partitions: Sequence[TopicPartition], seconds: float
) -> dict[TopicPartition, int]:
    """Empty unless all of them answer in time."""
    return _offsets(consumer.beginning_offsets, partitions, seconds)


def _offsets(
    ask: Any, partitions: Sequence[TopicPartition], seconds: float
) -> dict[TopicPartition, int]:
    try:
        return ask(list(partitions), timeout_ms=1000 * seconds)
    except (KafkaError, KeyError):  # the KeyError is for a partition without a leader
        return {}


class Reader:
    """Reads a topic, or one partition of it, from its oldest message and outside any group."""

    def __init__(self, clients: Clients, topic: str, partition: int | None = None) -> None:
        self._clients, self._topic, self._partition = clients, topic, partition
        self._consumer: KafkaConsumer | None = None

    def to_end(self) -> Iterator[Any]:
        """The records that are there now. FileNotFoundError if there is no such topic."""
        consumer = self._open()
        if not (ends := end_offsets(consumer, list(consumer.assignment()), _PATIENCE)):
            raise ConnectionError(f"the topic {self._topic} has a partition without a leader")
        heard = time.monotonic()
        try:
            while any((consumer.position(p, 1000) or 0) < end for p, end in ends.items()):
                if time.monotonic() > heard + _PATIENCE:
                    raise ConnectionError(f"the topic {self._topic} cannot be read to its end")
                for records in consumer.poll(timeout_ms=500).values():
                    yield from records
                    heard = time.monotonic()
        except KafkaError as error:
            raise self._failure(error) from error

    def more(self, seconds: float) -> list[Any]:
        """What comes within that time."""
        try:
            polled = self._open().poll(timeout_ms=1000 * seconds)
        except KafkaError as error:
            raise self._failure(error) from error
        return [record for records in polled.values() for record in records]

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        discard(consumer)

    def _open(self) -> KafkaConsumer:
        if self._consumer:
            return self._consumer
        try:
            consumer = self._clients.consumer(max_partition_fetch_bytes=_FETCH_BYTES)
        except KafkaError as error:
            raise self._failure(error) from error
        try:
            found = leaders(consumer, [self._topic], _PATIENCE)
            if not (partitions := [p for p in found if self._partition in (None, p.partition)]):
                raise FileNotFoundError(f"the topic {self._topic} is missing, or may not be read")
        except OSError:
            discard(consumer)
            raise
        consumer.assign(partitions)
        self._consumer = consumer
        return consumer

    def _failure(self, error: KafkaError) -> ConnectionError:
        return ConnectionError(f"the topic {self._topic} cannot be read: {explain(error)}")
