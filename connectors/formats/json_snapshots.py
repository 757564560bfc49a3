"""JSON snapshots: ``{"time": ..., "values": {name: number}}``, or the same object flat."""

import json
import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from connectors.block import Block
from connectors.formats.snapshot import MAX_NAME_LENGTH, Rejected, Snapshot
from connectors.timestamps import parse_time
from detector.arrays import NO_TIME
from detector.errors import InputError

MAX_NESTING = 8
_TIME_FIELDS = ("time", "timestamp", "ts")
_NO_VALUE = {"", "nan", "null", "none", "na", "n/a"}


class _Nested(msgspec.Struct):
    time: str | int | float
    values: dict[str, float | None]


_decode_nested = msgspec.json.Decoder(_Nested).decode


def decode(message: bytes) -> list[Snapshot]:
    time: Any
    try:
        nested = _decode_nested(message)
        time, values = nested.time, nested.values
    except (ValueError, RecursionError, msgspec.MsgspecError):
        time, values = _decode_loosely(message)
    if not values:
        raise Rejected("malformed", "it holds no sensor values")
    if len(message) > MAX_NAME_LENGTH and max(map(len, values)) > MAX_NAME_LENGTH:
        raise Rejected("too_large", f"a sensor's name is over {MAX_NAME_LENGTH} characters long")
    try:
        nanoseconds = NO_TIME if time is None else parse_time(time)
    except InputError as error:
        raise Rejected("bad_time", str(error)) from None
    return [Snapshot(nanoseconds, tuple(values), list(values.values()))]


def encode(block: Block) -> Iterator[bytes]:
    """One message a row. Missing values become null."""
    for k, row in enumerate(block.values.tolist()):
        time = NO_TIME if block.times is None else int(block.times[k])
        unit = "ms" if time % 10**6 == 0 else "ns"
        text = None if time == NO_TIME else f"{np.datetime64(time, 'ns').astype(f'M8[{unit}]')}Z"
        values = dict(zip(block.sensors, row, strict=True))
        yield msgspec.json.encode({"time": text, "values": values})


def _decode_loosely(message: bytes) -> tuple[Any, dict[str, float | None]]:
    """The standard library also reads NaN, Infinity, byte-order marks and UTF-16."""
    try:
        body = json.loads(message)
    except (ValueError, RecursionError) as error:
        raise Rejected("malformed", f"it is not JSON ({error!s:.100})") from None
    if not isinstance(body, dict):
        raise Rejected("malformed", "it is not a JSON object")
    time = next((body.pop(name) for name in _TIME_FIELDS if name in body), None)
    fields = body["values"] if isinstance(body.get("values"), dict) else body
    values = dict(_numbers(fields, "", 0))
    if time is None and all(value is None for value in values.values()):
        return None, {}
    return time, values


def _numbers(fields: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, float | None]]:
    """Inner objects give dotted names. Text that is no number is a label, and is left out."""
    if depth > MAX_NESTING:
        raise Rejected("too_large", f"it nests deeper than {MAX_NESTING} objects")
    for key, value in fields.items():
        name = prefix + key.encode(errors="replace").decode()
        if isinstance(value, dict):
            yield from _numbers(value, f"{name}.", depth + 1)
        elif value is None or (isinstance(value, str) and value.strip().lower() in _NO_VALUE):
            yield name, None
        elif not isinstance(value, list):
            try:
                yield name, float(value)
            except OverflowError:
                yield name, math.inf
            except ValueError:
                continue
