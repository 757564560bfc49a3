"""Telegraf's JSON: ``name``, ``tags``, ``fields`` and ``timestamp``, alone or under ``metrics``."""

from collections.abc import Iterator
from typing import Any

import msgspec

from connectors.block import Block
from connectors.formats.json_snapshots import is_telegraf, parse
from connectors.formats.metric_names import OWN, named
from connectors.formats.records import encodable, numbers
from connectors.formats.snapshot import (
    Format,
    Message,
    Rejected,
    Snapshot,
    checked,
    iso_time,
    rows_of,
)
from connectors.timestamps import epoch_unit


def telegraf_format(naming: tuple[str, ...] = ()) -> Format:
    def decode(message: bytes, key: bytes | None = None) -> list[Snapshot]:
        body = parse(message)
        batch = body.get("metrics") if isinstance(body, dict) else body
        return [_read(one, naming) for one in (batch if isinstance(batch, list) else [body])]

    return Format(decode, _encode)


def _read(metric: Any, naming: tuple[str, ...]) -> Snapshot:
    if not is_telegraf(metric) or "metrics" in metric:
        raise Rejected("malformed", "it is no Telegraf metric, with a name and fields")
    if not isinstance(tags := metric.get("tags") or {}, dict):
        raise Rejected("malformed", "its tags are no object")
    tags = {name: encodable(value) for name, value in tags.items()}
    fields = {encodable(name): value for name, value in numbers(metric["fields"]).items()}
    return checked(metric.get("timestamp"), named(encodable(metric["name"]), tags, fields, naming))


def _encode(block: Block) -> Iterator[Message]:
    for time, values in rows_of(block, timed=True):
        # A reader tells a number's unit by its size, which fails for times near 1970.
        stamp = time if epoch_unit(time) == 1 else iso_time(time)
        fields = {name: value for name, value in values.items() if value is not None}
        metric = {"fields": fields, "name": OWN, "tags": {}, "timestamp": stamp}
        yield Message(msgspec.json.encode(metric))
