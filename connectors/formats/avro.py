"""Avro in Confluent's framing: a zero byte, a big-endian schema ID, and the record."""

import json
import struct
from collections.abc import Iterator
from functools import cache, lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any

from connectors.block import Block
from connectors.formats.bodies import read_body
from connectors.formats.records import Fields
from connectors.formats.schema_registry import SchemaRegistry
from connectors.formats.snapshot import Format, Message, Rejected, Snapshot
from detector.errors import InputError

SCHEMA = {
    "type": "record",
    "name": "linkwatch.Snapshot",
    "fields": [
        {"name": "time", "type": ["null", "string"]},
        {"name": "values", "type": {"type": "map", "values": ["null", "double"]}},
    ],
}
"""What `linkwatch publish` writes. Without a registry it has the ID 0, which no registry gives."""
_HEAD = struct.Struct(">BI")
_MAX_NESTING = 8
_REMEMBERED_SCHEMAS = 1000


def avro_format(
    fields: Fields, registry: SchemaRegistry | None, schema_file: Path | None, topic: str
) -> Format:
    try:
        import fastavro
    except ImportError:
        raise InputError("--format avro needs fastavro: install linkwatch's extra 'avro'") from None
    own, local = _parsed([SCHEMA]), _from_file(schema_file) if schema_file else None

    @lru_cache(maxsize=_REMEMBERED_SCHEMAS)
    def schema_of(number: int) -> Any:
        """The schema, or a sentence on why there is none."""
        if local or not number:
            return local or own
        if registry is None:
            return f"it has the Avro schema {number}: give --schema-registry or --avro-schema"
        try:
            schemas = registry.schemas(number)
        except ValueError as error:
            # Raised, so that it is not remembered: the registry may get the schema later.
            raise Rejected("malformed", _unusable(number, error)) from None
        try:
            return _parsed(schemas)
        except ValueError as error:
            return _unusable(number, error)

    def decode(message: bytes, key: bytes | None = None) -> list[Snapshot]:
        if not is_framed(message):
            raise Rejected("malformed", "it does not start with a zero byte and a schema ID")
        if isinstance(schema := schema_of(_HEAD.unpack_from(message)[1]), str):
            raise Rejected("malformed", schema)
        body = BytesIO(message[_HEAD.size :])
        try:
            record = fastavro.schemaless_reader(body, schema, None)
        except Exception as error:  # fastavro has no error class for damaged data
            raise Rejected("malformed", f"it does not fit its schema ({error!r:.100})") from None
        if body.read(1):
            raise Rejected("malformed", "it is longer than its schema allows")
        return read_body(fields, record)

    @cache
    def head() -> bytes:
        if schema_file or fields.device or fields.sensor or fields.time:
            raise InputError("publish writes Avro in its own schema: name no fields and no schema")
        return _HEAD.pack(0, registry.register(f"{topic}-value", SCHEMA) if registry else 0)

    def encode(block: Block) -> Iterator[Message]:
        for record in fields.write(block):
            body = BytesIO()
            body.write(head())
            fastavro.schemaless_writer(body, own, record)
            yield Message(body.getvalue())

    return Format(decode, encode, fields.notes)


def _unusable(number: int, error: ValueError) -> str:
    return f"its Avro schema {number} cannot be used: {error!s:.200}"


def is_framed(message: bytes) -> bool:
    return len(message) > _HEAD.size and message[0] == 0


def _from_file(path: Path) -> Any:
    try:
        return _parsed([json.loads(path.read_bytes())])
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"--avro-schema {path} cannot be used: {error!s:.200}") from error


def _parsed(schemas: list[Any]) -> Any:
    """The last schema, which may use the types of those before it. Raises ValueError."""
    import fastavro

    types: dict[str, Any] = {}
    try:
        parsed = [fastavro.parse_schema(schema, types) for schema in schemas][-1]
    except Exception as error:  # nor has it one for every kind of bad schema
        raise ValueError(f"it is no Avro schema ({error!r})") from error
    if isinstance(parsed, str):
        raise ValueError("it has no named fields")
    _fewest_bytes(parsed, types, 0)
    return parsed


def _fewest_bytes(schema: Any, types: dict[str, Any], depth: int) -> int:
    """Refuses a schema under which a short message could take without end to read."""
    if depth > _MAX_NESTING + 1:
        raise ValueError(f"it nests deeper than {_MAX_NESTING} levels, or contains itself")
    if isinstance(schema, str):
        return _fewest_bytes(types[schema], types, depth) if schema in types else schema != "null"
    if isinstance(schema, list):
        return 1 + min((_fewest_bytes(option, types, depth) for option in schema), default=0)
    if "fields" in schema:
        return sum(_fewest_bytes(field["type"], types, depth + 1) for field in schema["fields"])
    if inner := schema.get("items") or schema.get("values"):
        if not _fewest_bytes(inner, types, depth + 1) and "items" in schema:
            raise ValueError("it has an array of empty items")
        return 1
    return int(schema.get("size", schema["type"] != "null"))
