"""The wrappers that Kafka Connect, Debezium and CloudEvents put around a record."""

import base64
import contextlib
from typing import Any, NamedTuple

from connectors.formats.cells import Record

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_LONGEST_DECIMAL = 100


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
        return Envelope("Debezium", "after", record.get("after"), time)
    if "specversion" in record and "data" in record:
        return Envelope("CloudEvents", "data", record["data"], record.get("time"))
    return None


def _typed(content: Any, schema: Any, depth: int) -> Any:
    """With Connect's decimals as numbers: they are base64 text, with their scale in the schema."""
    if not isinstance(schema, dict):
        return content
    if schema.get("name") == _DECIMAL and isinstance(content, str):
        with contextlib.suppress(ValueError, LookupError, TypeError, OverflowError):
            digits = base64.b64decode(content[:_LONGEST_DECIMAL], validate=True)
            scale = 10.0 ** int(schema["parameters"]["scale"])
            return int.from_bytes(digits, signed=True) / scale if scale else content
    if not (depth and isinstance(content, dict) and isinstance(schema.get("fields"), list)):
        return content
    fields = {str(one.get("field")): one for one in schema["fields"] if isinstance(one, dict)}
    return {key: _typed(cell, fields.get(key), depth - 1) for key, cell in content.items()}
