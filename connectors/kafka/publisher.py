"""Blocks of rows onto a topic."""

from collections.abc import Iterable
from typing import Any

from kafka.errors import KafkaError, MessageSizeTooLargeError

from connectors.block import Block
from connectors.formats.snapshot import Format
from connectors.kafka.clients import Clients
from detector.errors import InputError

_IN_FLIGHT_BYTES = 4 * 2**20
_FUTURE_BYTES = 500


def publish_blocks(
    clients: Clients, blocks: Iterable[Block], topic: str, key: str | None, format: Format
) -> int:
    """Returns the number of rows, once the broker has them all."""
    # Messages without a key would be spread over the partitions, and lose their order.
    partition = None if key else 0
    rows = size = 0
    futures: list[Any] = []
    try:
        producer = clients.producer()
        try:
            for block in blocks:
                for value, own_key in format.encode(block):
                    label = own_key or (key and key.encode())
                    futures.append(producer.send(topic, value, label, partition=partition))
                    size += len(value) + _FUTURE_BYTES
                    if size > _IN_FLIGHT_BYTES:
                        _await(futures)
                        size = 0
                rows += len(block)
            _await(futures)
        finally:
            producer.close(5)
    except MessageSizeTooLargeError as error:
        raise InputError(
            f"a row is too large for one message ({error}): try --format packed"
        ) from error
    except KafkaError as error:
        raise OSError(f"could not publish to {topic} after {rows:,} rows: {error!r}") from error
    return rows


def _await(futures: list[Any]) -> None:
    while futures:
        futures.pop().get()
