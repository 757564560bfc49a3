"""Blocks of rows onto a topic."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from kafka.errors import KafkaError, MessageSizeTooLargeError

from connectors.block import Block
from connectors.formats.registry import FORMATS
from connectors.kafka.clients import Clients
from detector.arrays import NO_TIME
from detector.errors import InputError

_IN_FLIGHT_BYTES = 4 * 2**20
_LONGEST_PAUSE = 60.0


def publish_blocks(
    clients: Clients, blocks: Iterable[Block], topic: str, key: str | None, format: str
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
                for message in FORMATS[format].encode(block):
                    futures.append(
                        producer.send(topic, message, key and key.encode(), partition=partition)
                    )
                    size += len(message)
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


def paced(blocks: Iterable[Block], speed: float) -> Iterator[Block]:
    """Single rows, each at its own time divided by ``speed``. No pause exceeds a minute."""
    due, last = time.monotonic(), None
    for block in blocks:
        if block.times is None:
            raise InputError("--speed needs a recording with times")
        for k, stamp in enumerate(block.times.tolist()):
            if stamp != NO_TIME:
                if last is not None:
                    due += min(max(stamp - last, 0) / 1e9 / speed, _LONGEST_PAUSE)
                last = stamp
            time.sleep(max(due - time.monotonic(), 0))
            yield Block(block.sensors, block.values[k : k + 1], block.times[k : k + 1])
