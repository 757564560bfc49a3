"""The wrappers that Kafka Connect, Debezium and CloudEvents put around a record."""

import base64
import re
from typing import Any, NamedTuple

from connectors.formats.cells import ABSENT, Record, number

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_FLATTENED = ("__op", "__deleted", "__lsn", "__source_ts_ms", "__source_lsn")
_LONGEST_DECIMAL = 100
_BASE64 = re.compile(r"(?![A-Z]?[a-z]*$)[A-Za-z0-9+/]{2,24}={0,2}")
"""A short one that is no plain word."""


class Envelope(NamedTuple):
    product: str
    key: str
    """The field that holds the data."""
    content: Any
    """None if there is none, as for a deleted row."""
    time: Any = None
    """For data that have no time of their own."""


def open_envelope(record: Record) -> Envelope | None:
    if "payload" in record and "schema" in record:
        return Envelope("Kafka Connect", "payload", _typed(record["payload"], record["schema"], 3))
    if "op" in record and "source" in record and ("after" in record or "before" in record):
        source = record["source"] if isinstance(record["source"], dict) else {}
        time = source.get("ts_ms") or record.get("ts_ms")
        return Envelope("Debezium", "after", _typed(record.get("after"), None, 1), time)
    if any(key in record for key in _FLATTENED):  # by Debezium's ExtractNewRecordState
        row = {key: cell for key, cell in record.items() if not key.startswith("__")}
        deleted = record.get("__deleted") == "true" or record.get("__op") == "d"
        content = None if deleted else _typed(row, None, 1)
        return Envelope("Debezium", "after", content, record.get("__source_ts_ms"))
    if "specversion" in record and "data" in record:
        return Envelope("CloudEvents", "data", record["data"], record.get("time"))
    return None


def doubtful_fields(envelope: Envelope) -> list[str]:
    """Those that may be Connect's decimals, which cannot be read without their schema."""
    if envelope.product == "CloudEvents" or not isinstance(envelope.content, dict):
        return []
    texts = ((key, cell) for key, cell in envelope.content.items() if isinstance(cell, str))
    return [
        key
        for key, cell in texts
        if len(cell) % 4 == 0 and _BASE64.fullmatch(cell) and number(cell) is ABSENT
    ]


def _typed(content: Any, schema: Any, depth: int) -> Any:
    """With decimals as numbers: they are base64 text, with a scale in the schema or beside them."""
    schema = schema if isinstance(schema, dict) else {}
    if schema.get("name") == _DECIMAL and isinstance(parameters := schema.get("parameters"), dict):
        return _decimal(content, parameters.get("scale"), content)
    if not isinstance(content, dict):
        return content
    if content.keys() == {"scale", "value"}:
        return _decimal(content["value"], content["scale"], content)
    listed = schema["fields"] if isinstance(schema.get("fields"), list) else []
    fields = {str(one.get("field")): one for one in listed if isinstance(one, dict)}
    return (
        {k: _typed(v, fields.get(k), depth - 1) for k, v in content.items()} if depth else content
    )


def _decimal(text: Any, scale: Any, otherwise: Any) -> Any:
    try:
        digits = base64.b64decode(text[:_LONGEST_DECIMAL], validate=True)
        return int.from_bytes(digits, signed=True) / 10.0 ** int(scale)
    except (ValueError, LookupError, TypeError, ArithmeticError):
        return otherwise
