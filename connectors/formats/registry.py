"""The formats by name."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from connectors.block import Block
from connectors.formats import json_snapshots, packed
from connectors.formats.snapshot import Rejected, Snapshot


class Format(NamedTuple):
    decode: Callable[[bytes], list[Snapshot]]
    encode: Callable[[Block], Iterator[bytes]]


FORMATS = {
    "json": Format(json_snapshots.decode, json_snapshots.encode),
    "packed": Format(packed.decode, packed.encode),
}


def suggest(message: bytes) -> str | None:
    """The name of a format that reads this message."""
    for name, candidate in FORMATS.items():
        try:
            candidate.decode(message)
        except Rejected:
            continue
        return name
    return None
