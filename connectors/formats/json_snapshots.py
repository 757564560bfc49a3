"""JSON: ``{"time": ..., "values": {name: number}}``, the same object flat, or a list of them."""

import json
from collections.abc import Iterator
from typing import Any

import msgspec

from connectors.block import Block
from connectors.formats.records import Fields
from connectors.formats.snapshot import Format, Message, Rejected, Snapshot, checked


class _Nested(msgspec.Struct, forbid_unknown_fields=True):
    time: str | int | float
    values: dict[str, float | None]


_decode_nested = msgspec.json.Decoder(_Nested).decode


def json_format(fields: Fields = Fields()) -> Format:  # noqa: B008
    plain = not (fields.time or fields.device or fields.sensor or fields.quality)

    def decode(message: bytes, key: bytes | None = None) -> list[Snapshot]:
        if plain and (nested := _nested(message)):
            return [checked(nested.time, nested.values)]
        body = parse(message)
        if plain and is_telegraf(body):
            raise Rejected("malformed", "it is a Telegraf metric")
        return [fields.read(one) for one in (body if isinstance(body, list) else [body])]

    def encode(block: Block) -> Iterator[Message]:
        return (Message(msgspec.json.encode(record)) for record in fields.write(block))

    return Format(decode, encode)


def parse(message: bytes) -> Any:
    try:
        return msgspec.json.decode(message)
    except (ValueError, RecursionError, msgspec.MsgspecError):
        pass
    try:
        # The standard library also reads NaN, Infinity, byte-order marks and UTF-16.
        return json.loads(message)
    except (ValueError, RecursionError) as error:
        raise Rejected("malformed", f"it is not JSON ({error!s:.100})") from None


def is_telegraf(body: Any) -> bool:
    if isinstance(body, dict) and isinstance(batch := body.get("metrics"), list) and batch:
        body = batch[0]
    return isinstance(body, dict) and "name" in body and isinstance(body.get("fields"), dict)


def _nested(message: bytes) -> _Nested | None:
    """The usual snapshot, read quickly."""
    try:
        nested = _decode_nested(message)
    except (ValueError, RecursionError, msgspec.MsgspecError):
        return None
    return nested if nested.values else None
