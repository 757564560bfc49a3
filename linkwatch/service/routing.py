"""All that looks inside a batch of decoded messages, between the intake and a stream."""

from collections import defaultdict
from typing import Any

from connectors.formats.snapshot import Rejected, Snapshot
from detector.events import Event
from linkwatch.service.intake import Decoded
from linkwatch.service.stream import Stream
from linkwatch.settings.service import ServiceSettings

Batch = list[Decoded]
Rejection = tuple[list[Any], Rejected]
"""Records, and why they are turned down."""
_MESSAGE_WEIGHT = 10
"""What a message itself takes of memory, counted in values."""


def by_stream(batch: Batch, settings: ServiceSettings) -> dict[str, Batch]:
    """By the key that names the stream within its topic."""
    if settings.stream_by == "topic":
        return {"default": batch} if batch else {}
    batches: defaultdict[bytes, Batch] = defaultdict(list)
    for one in batch:
        batches[one[0].key or b"default"].append(one)
    return {key.decode(errors="backslashreplace"): part for key, part in batches.items()}


def size(batch: Batch) -> int:
    """Roughly how many values it holds."""
    return len(batch) * (_MESSAGE_WEIGHT + sum(len(one.sensors) for one in batch[-1][1]))


def records(batch: Batch) -> list[Any]:
    return list({id(record): record for record, _ in batch}.values())


def feed(stream: Stream, batch: Batch, events: list[Event], rejections: list[Rejection]) -> None:
    """Adds to the lists, so that an InputError loses nothing. It runs beside the loop."""
    snapshots: list[Snapshot] = []
    for record, own in batch:
        try:
            for snapshot in own:
                if snapshot.sender:
                    stream.check_sender(snapshot.sender)
            snapshots += own
        except Rejected as error:
            rejections.append(([record], error))
    stream.feed(snapshots, events)
