"""Checkpoints in partition 0 of a compacted topic, so that they follow a partition anywhere.

A blob is cut into messages with the keys GROUP/NAME/1, GROUP/NAME/2 and so on. Once the broker
has them all, GROUP/NAME/0 gives their count, and only that makes the blob visible.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from kafka import KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from connectors.kafka.clients import Clients

CHUNK_BYTES = 900_000
_PATIENCE = 30


class TopicStore:
    def __init__(self, clients: Clients, producer: KafkaProducer, topic: str) -> None:
        clients.create_compacted_topic(topic)
        self._clients, self._producer, self._topic = clients, producer, topic
        self._chunks: dict[tuple[str, str], int] = {}

    def entries(self, group: str) -> Mapping[str, Callable[[], bytes]]:
        blobs: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
        for key, value in self._read(f"{group}/".encode()).items():
            name, _, index = key.decode(errors="replace").partition("/")
            if index.isdigit():
                blobs[name][int(index)] = value
        entries: dict[str, Callable[[], bytes]] = {}
        for name, chunks in blobs.items():
            self._chunks[group, name] = max(chunks)
            if chunks.pop(0, None):
                entries[name] = partial(b"".join, [chunks[index] for index in sorted(chunks)])
            else:
                self.delete(group, name)  # its writer died halfway
        return entries

    def put(self, group: str, name: str, blob: bytes) -> None:
        starts = range(0, len(blob), CHUNK_BYTES)
        self._chunks[group, name] = len(starts)
        self._write(group, name, enumerate((blob[k : k + CHUNK_BYTES] for k in starts), 1))
        self._write(group, name, [(0, b"%d" % len(starts))])

    def delete(self, group: str, name: str) -> None:
        count = self._chunks.pop((group, name), 0)
        self._write(group, name, [(index, None) for index in range(count + 1)])

    def _write(self, group: str, name: str, chunks: Iterable[tuple[int, bytes | None]]) -> None:
        try:
            for index, value in chunks:
                key = f"{group}/{name}/{index}".encode()
                self._producer.send(self._topic, value, key, partition=0).get(_PATIENCE / 3)
        except KafkaError as error:
            raise OSError(f"the topic {self._topic} took no checkpoint: {error!r}") from error

    def _read(self, prefix: bytes) -> dict[bytes, bytes]:
        """The latest value of each key that starts with the prefix, by the rest of the key."""
        self._producer.partitions_for(self._topic)  # has an old broker create the topic
        # Whatever the feed is read with: an old broker never sends more than is asked for.
        consumer = self._clients.consumer(max_partition_fetch_bytes=4 * CHUNK_BYTES)
        partition = TopicPartition(self._topic, 0)
        latest: dict[bytes, bytes] = {}
        try:
            consumer.assign([partition])
            consumer.seek_to_beginning(partition)
            end, heard = consumer.end_offsets([partition])[partition], time.monotonic()
            while consumer.position(partition) < end:
                if time.monotonic() > heard + _PATIENCE:
                    raise ConnectionError(f"the topic {self._topic} cannot be read to its end")
                for record in consumer.poll(timeout_ms=500).get(partition, []):
                    heard = time.monotonic()
                    if record.key and record.key.startswith(prefix):
                        latest.pop(key := record.key.removeprefix(prefix), None)
                        if record.value is not None:
                            latest[key] = record.value
        finally:
            consumer.close()
        return latest
