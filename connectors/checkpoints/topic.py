"""Checkpoints in partition 0 of a compacted topic, so that they follow a partition anywhere.

A blob is cut into messages with the keys GROUP/NAME/1, GROUP/NAME/2 and so on. Once the broker
has them all, GROUP/NAME/0 gives their count, and only that makes the blob visible.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing
from functools import partial

from connectors.checkpoints.series import Entries
from connectors.kafka.clients import Clients
from connectors.kafka.topics import Reader, create_topic
from connectors.kafka.writer import Letter, Writer

CHUNK_BYTES = 900_000
_SEGMENT_BYTES = 64 * 2**20
"""Kafka never compacts the newest segment, which by default grows to 1 GiB, and a start reads it
all. Some hosted clusters refuse less than 50 MB."""
_log = logging.getLogger(__name__)


class TopicStore:
    def __init__(self, clients: Clients, topic: str) -> None:
        self._clients, self._topic = clients, topic
        self._writer = Writer(clients, topic, partition=0)
        self._chunks: dict[tuple[str, str], int] = {}
        self._found = False
        self._wished = {"segment.bytes": str(_SEGMENT_BYTES)}

    def entries(self, groups: Collection[str]) -> dict[str, Entries]:
        found: dict[str, Entries] = {group: {} for group in groups}
        for (group, name), chunks in self._read(groups).items():
            self._chunks[group, name] = max(chunks)
            if chunks.pop(0, None):
                found[group][name] = partial(b"".join, [chunks[k] for k in sorted(chunks)])
            else:
                found[group][name] = None
        return found

    def put(self, group: str, name: str, blob: bytes) -> None:
        starts = range(0, len(blob), CHUNK_BYTES)
        self._chunks[group, name] = len(starts)
        for index, start in enumerate(starts, 1):
            self._writer.write([_letter(group, name, index, blob[start : start + CHUNK_BYTES])])
        self._writer.write([_letter(group, name, 0, b"%d" % len(starts))])

    def delete(self, group: str, name: str) -> None:
        count = self._chunks.get((group, name), 0)
        self._writer.write(_letter(group, name, index, None) for index in range(count + 1))
        self._chunks.pop((group, name), None)

    def close(self) -> None:
        self._writer.close()

    def _read(self, groups: Collection[str]) -> dict[tuple[str, str], dict[int, bytes]]:
        """The latest value of each chunk, in one pass for all the groups."""
        failure = None
        if not self._found:
            compact = {"cleanup.policy": "compact"}
            failure = create_topic(self._clients, self._topic, compact, self._wished)
            self._wished = self._wished if failure else {}
        blobs: defaultdict[tuple[str, str], dict[int, bytes]] = defaultdict(dict)
        size, started = 0, time.monotonic()
        try:
            with closing(Reader(self._clients, self._topic, partition=0)) as reader:
                for record in reader.to_end():
                    size += len(record.value or b"")
                    group, _, rest = (record.key or b"").decode(errors="replace").partition("/")
                    name, _, index = rest.partition("/")
                    if group in groups and index.isdecimal():
                        blobs[group, name][int(index)] = record.value
                        if record.value is None:
                            del blobs[group, name][int(index)]
        except FileNotFoundError as error:
            self._found = False
            cause = f", and cannot be created ({failure})" if failure else ""
            raise FileNotFoundError(f"{error}{cause}") from error
        if failure:
            _log.warning("see that %s is compacted: linkwatch cannot (%s)", self._topic, failure)
        seconds = time.monotonic() - started
        _log.info("read %.1f MB of the topic %s in %.1f s", size / 1e6, self._topic, seconds)
        self._found = True
        return {key: chunks for key, chunks in blobs.items() if chunks}


def _letter(group: str, name: str, index: int, value: bytes | None) -> Letter:
    return Letter(f"{group}/{name}/{index}".encode(), value)
