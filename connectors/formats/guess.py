"""Which format a message seems to have, for when the chosen one reads nothing."""

from connectors.formats.avro import is_framed
from connectors.formats.influx import influx_format
from connectors.formats.json_snapshots import json_format
from connectors.formats.openpdc import openpdc_format
from connectors.formats.packed import PACKED
from connectors.formats.snapshot import Rejected
from connectors.formats.telegraf import telegraf_format

_FORMATS = {
    "openpdc": openpdc_format({}),
    "packed": PACKED,
    "telegraf": telegraf_format(),
    "json": json_format(),
    "influx": influx_format(),
}


def guess_format(message: bytes, key: bytes | None) -> str | None:
    for name, candidate in _FORMATS.items():
        try:
            if candidate.decode(message, key):
                return name
        except Rejected:
            continue
    return "avro" if is_framed(message) else None
