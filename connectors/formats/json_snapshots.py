"""JSON: ``{"time": ..., "values": {name: number}}``, the same object flat, or a list of them."""

from collections.abc import Iterator
from functools import partial

import msgspec

from connectors.block import Block
from connectors.formats.bodies import read_body
from connectors.formats.records import Fields
from connectors.formats.snapshot import Format, Message, Snapshot, checked, parse
from connectors.formats.templates import Templates


class _Nested(msgspec.Struct, forbid_unknown_fields=True):
    time: str | int | float
    values: dict[str, float | None]


_decode_nested = msgspec.json.Decoder(_Nested).decode


def json_format(given: Fields | None = None) -> Format:
    fields = given or Fields()
    plain = not (fields.time or fields.device or fields.sensor or fields.quality or fields.clock)

    def decode(message: bytes) -> list[Snapshot]:
        if plain and (nested := _nested(message)):
            return [checked(nested.time, nested.values)]
        return read_body(fields, parse(message))

    def encode(block: Block) -> Iterator[Message]:
        return (Message(msgspec.json.encode(record)) for record in fields.write(block))

    templates = Templates(fields, partial(read_body, fields), decode)
    return Format(templates.decode, encode, fields.notes, templates.decode_alike)


def _nested(message: bytes) -> _Nested | None:
    """The usual snapshot, read quickly."""
    try:
        nested = _decode_nested(message)
    except (ValueError, RecursionError, msgspec.MsgspecError):
        return None
    return nested if nested.values else None
