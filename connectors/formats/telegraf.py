"""Telegraf's JSON: ``name``, ``tags``, ``fields`` and ``timestamp``, alone or under ``metrics``."""

from collections.abc import Iterator
from typing import Any

import msgspec

from connectors.block import Block
from connectors.formats.gathering import Gathering, Remarks
from connectors.formats.industrial import telegraf
from connectors.formats.metric_names import OWN
from connectors.formats.records import Fields
from connectors.formats.snapshot import Format, Message, Snapshot, iso_time, parse, rows_of
from connectors.formats.templates import Templates
from connectors.timestamps import epoch_unit, parse_time


def telegraf_format(naming: tuple[str, ...] = ()) -> Format:
    remarks = Remarks()

    def read(body: Any) -> list[Snapshot]:
        found = Gathering(parse_time, remarks)
        found.partial = True
        for fields, time in telegraf(body, naming):
            found.add("", fields, time)
        return found.snapshots()

    templates = Templates(Fields(), read, lambda message: read(parse(message)))
    return Format(templates.decode, _encode, remarks.take)


def _encode(block: Block) -> Iterator[Message]:
    for time, values in rows_of(block, timed=True):
        # A reader tells a number's unit by its size, which fails for times near 1970.
        stamp = time if epoch_unit(time) == 1 else iso_time(time)
        fields = {name: value for name, value in values.items() if value is not None}
        metric = {"fields": fields, "name": OWN, "tags": {}, "timestamp": stamp}
        yield Message(msgspec.json.encode(metric))
