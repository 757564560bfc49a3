"""Events as the alarm topic's messages, and back."""

import json
import logging
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

import msgspec

from connectors.kafka.clients import Clients
from connectors.kafka.topics import Reader
from connectors.kafka.writer import Letter
from detector.events import Event

_SOURCE_HEADER = "linkwatch-source"
_SHORT_SUMMARY = 200
_log = logging.getLogger(__name__)


class Source(NamedTuple):
    """The consumer group and the share that an event came from."""

    group: str
    topic: str
    number: int


class _Diagnosis(msgspec.Struct):
    type: str
    at: list[str]


class _Shape(msgspec.Struct):
    """What is relied on in a message. The last fields came after the first release."""

    id: str
    stream: str
    kind: str
    state: str
    row: int
    time: str | None
    summary: str
    sensors: list[str]
    pairs: list[dict[str, Any]]
    onset_time: str | None = None
    reason: str = ""
    episode: str = ""
    severity: str = ""
    diagnosis: _Diagnosis | None = None


def to_letter(event: Event, source: Source) -> Letter:
    body, header = json.dumps(event, allow_nan=False).encode(), json.dumps(source).encode()
    return Letter(event["stream"].encode(), body, ((_SOURCE_HEADER, header),))


def shortened(body: bytes) -> bytes:
    """The same event with only its leading names."""
    event = json.loads(body)
    event |= {"sensors": event["sensors"][:2], "pairs": event["pairs"][:1]}
    if diagnosis := event.get("diagnosis"):
        diagnosis["at"] = diagnosis["at"][:2]
    return json.dumps(event | {"summary": event["summary"][:_SHORT_SUMMARY]}).encode()


def read_alarms(
    clients: Clients, topic: str
) -> Iterator[tuple[Source | None, Event, float | None]]:
    """Every event there, with its source and the time of its writing where the broker has them."""
    others = 0
    with closing(Reader(clients, topic)) as reader:
        for record in reader.to_end():
            try:
                event = msgspec.json.decode(record.value or b"")
                msgspec.convert(event, _Shape)
                header = dict(record.headers or ()).get(_SOURCE_HEADER)
                source = msgspec.json.decode(header, type=Source) if header else None
            except (ValueError, RecursionError):
                others += 1
                continue
            yield (
                source,
                Event(event),
                record.timestamp / 1000 if (record.timestamp or 0) > 0 else None,
            )
    if others:
        _log.warning("%d messages in the topic %s are not linkwatch's events", others, topic)
