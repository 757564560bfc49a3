"""Rows as raw floats, for wide feeds.

Little-endian: the magic ``LWPK``, a uint8 version, uint32 counts of rows and of the names' bytes,
the names as a JSON list, an int64 time for each row, and the float64 values row by row.
"""

import struct
from collections.abc import Iterator
from functools import lru_cache

import msgspec
import numpy as np

from connectors.block import MAX_NAME_LENGTH, Block
from connectors.formats.snapshot import Format, Message, Rejected, Snapshot

MAGIC = b"LWPK"
VERSION = 1
_HEAD = struct.Struct("<4sBII")
_VALUES_PER_MESSAGE = 50_000


def _decode(message: bytes, key: bytes | None = None) -> list[Snapshot]:
    if len(message) < _HEAD.size or not message.startswith(MAGIC):
        raise Rejected("malformed", "it does not start like a packed message")
    _, version, rows, length = _HEAD.unpack_from(message)
    if version != VERSION:
        raise Rejected("malformed", f"it has version {version}, and this linkwatch reads {VERSION}")
    start = _HEAD.size + length
    sensors = _names(message[_HEAD.size : start])
    if len(message) != start + 8 * rows * (1 + len(sensors)):
        raise Rejected("malformed", f"its length does not fit {rows} rows of {len(sensors)} values")
    times = np.frombuffer(message, "<i8", rows, start).tolist()
    values = np.frombuffer(message, "<f8", offset=start + 8 * rows).reshape(rows, len(sensors))
    return [Snapshot(time, sensors, row) for time, row in zip(times, values, strict=True)]


def _encode(block: Block) -> Iterator[Message]:
    names = msgspec.json.encode(block.sensors)
    times = block.stamps
    step = max(1, _VALUES_PER_MESSAGE // len(block.sensors))
    for start in range(0, len(block), step):
        stamps, values = times[start : start + step], block.values[start : start + step]
        head = _HEAD.pack(MAGIC, VERSION, len(stamps), len(names))
        body = stamps.astype("<i8").tobytes() + values.astype("<f8").tobytes()
        yield Message(head + names + body)


@lru_cache(maxsize=16)
def _names(text: bytes) -> tuple[str, ...]:
    try:
        names = msgspec.json.decode(text, type=tuple[str, ...])
    except (ValueError, msgspec.MsgspecError) as error:
        raise Rejected("malformed", f"its names are no JSON list of text: {error}") from None
    if not names or len(set(names)) < len(names) or max(map(len, names)) > MAX_NAME_LENGTH:
        raise Rejected("malformed", "its names are absent, repeated or too long")
    return names


PACKED = Format(_decode, _encode)
