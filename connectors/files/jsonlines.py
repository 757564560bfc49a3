"""JSON Lines: one snapshot a line, flat or with its sensors under ``values``."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import msgspec
import pyarrow as pa

from connectors.files.notes import Notes, quote
from connectors.files.options import MAX_NESTING, ReadOptions
from connectors.files.tables import check_width, table_of
from connectors.files.text import Text
from connectors.files.time_column import is_time_name
from detector.errors import InputError

Record = dict[str, Any]

_ASIDES = (b"//", b"#", b"```")
_SPARSE_CELLS = 10**7
_TOO_DEEP = f"the JSON is nested deeper than the limit of {MAX_NESTING} levels"


def is_json(sample: bytes) -> bool:
    """Whether one of the first two lines is JSON; the very first may be cut."""
    lines = (line.strip() for line in sample[:65_536].split(b"\n", 50))
    content = [line for line in lines if line and not line.startswith(_ASIDES)]
    return any(re.match(rb"[\[ ]*\{|\[[-\d][^\]]*,.*\],?$", line) for line in content[:2])


class JsonLines:
    """The ``Tables`` of JSON Lines. The columns are the keys that the sample has."""

    delimiter: str | None = None

    def __init__(self, text: Text, options: ReadOptions, notes: Notes) -> None:
        self._text, self._notes = text, notes
        self._time_column = options.time_column
        self._line = 0
        self._decode = msgspec.json.Decoder().decode
        records = self._records(text.sample, strict=True)
        self._keys = {key: None for record in records for key in record}
        check_width(len(self._keys))
        if not self._keys:
            raise InputError("there are no snapshots with values")
        self.names = [key.encode(errors="replace").decode() for key in self._keys]
        self.units = [""] * len(self.names)
        self.sample = self._table(records)

    def read(self, numeric: Sequence[int], decimal: str) -> Iterator[pa.Table]:
        yield self.sample
        for chunk in self._text.rest:
            yield self._table(self._records(chunk, strict=False))

    def _records(self, chunk: bytes, strict: bool) -> list[Record]:
        records: list[Record] = []
        bad = []
        for line in chunk.splitlines():
            self._line += 1
            line = line.strip().removesuffix(b",")
            if line in (b"", b"[", b"]") or line.startswith(_ASIDES):
                continue
            value = self._value(line)
            items = value if isinstance(value, list) else [value]
            if all(isinstance(item, dict) for item in items):
                records += map(self._flatten, items)
            else:
                bad.append((self._line, line))
        if bad:
            fault = f"{bad[0][0]:,} is not a JSON object"
            if strict and len(bad) > len(records):
                raise InputError(f"line {fault}: JSON Lines has one whole object on each line")
            self._notes.fault(
                "lines that are not JSON objects were left out",
                f"Line {fault} and was left out: {quote(bad[0][1])}.",
                len(bad),
            )
        return records

    def _value(self, line: bytes) -> object:
        try:
            try:
                return self._decode(line)
            except msgspec.MsgspecError:
                return json.loads(line.decode())  # slower, but takes NaN and Infinity
        except ValueError:
            return None
        except RecursionError:
            raise InputError(_TOO_DEEP) from None

    def _flatten(self, record: Record) -> Record:
        values = record.get("values")
        if isinstance(values, dict):
            times = {k: v for k, v in record.items() if k == self._time_column or _is_time(k)}
            record = times | values
        return _dotted(record, "", 1) if dict in set(map(type, record.values())) else record

    def _table(self, records: list[Record]) -> pa.Table:
        keys = self._keys
        if len(records) * len(keys) > max(_SPARSE_CELLS, 20 * sum(map(len, records))):
            raise InputError(
                f"each line has few of the {len(keys):,} keys: write whole snapshots, "
                "or single readings with the keys time, sensor and value"
            )
        for record in records:
            if not record.keys() <= keys.keys():
                new = next(key for key in record if key not in keys)
                self._notes.fault(
                    "snapshots have keys that the first ones lack",
                    f"The key {quote(new)} is not in the first snapshots and is not watched.",
                )
        return table_of([_column([record.get(key) for record in records]) for key in keys])


_is_time = lru_cache(maxsize=256)(is_time_name)


def _dotted(record: Record, prefix: str, depth: int) -> Record:
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update(_dotted(value, f"{prefix}{key}.", depth + 1))
        else:
            flat[prefix + key] = value
    return flat


def _column(cells: list[Any]) -> pa.Array:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float} or kinds in ({bool}, {str}):
        try:
            return pa.array(cells)
        except (pa.ArrowException, OverflowError, UnicodeError):
            pass
    return pa.array([_as_text(cell) for cell in cells], pa.string())


def _as_text(cell: object) -> bytes | None:
    if isinstance(cell, list):
        return b"[...]"
    return None if cell is None else str(cell).encode(errors="replace")
