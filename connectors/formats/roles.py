"""What the fields of a record are for, as far as their keys tell."""

import re
from typing import Any

from connectors.formats import cells
from connectors.formats.cells import ABSENT, Record, encodable, plain

_SENDER = re.compile(
    r"(?i)(?:pmu|device|sensor|station|meter|machine|node|asset|point|tag|signal|measurement"
    r"|metric)([_-]?(?:id|name|tag))?"
)
# Keys as `plain` gives them.
_VALUES, _SHORT_VALUES = ("value", "reading"), ("v", "val")
NAMES = (
    *("name", "displayname", "entityid", "channel", "variable", "parameter"),
    *("propertyalias", "propertyid", "key", "k"),
)
QUALITIES = ("quality", "statuscode", "q")
LABELS = ("labels", "tags", "dimensions")
LISTS = {"values", "metrics", "readings", "data", "measurements", "messages", "items", "records"}
LISTS |= {"tags", "points", "samples", "payload", "rows", "results", "sensors", "devices"}
"""Names of lists that say nothing of the sensors in them."""


def nested_time(record: Record) -> Any:
    """The first time in the objects up to two levels down, such as a header's."""
    objects = [record]
    for _ in range(2):
        objects = [cell for one in objects for cell in one.values() if isinstance(cell, dict)]
        for one in objects:
            if keys := cells.time_keys(one):
                return one[keys[0]]
    return None


def value_key_of(record: Record, keys: dict[str, str]) -> str | None:
    """The key of an object's value, if it is one reading."""
    for name in _VALUES:
        if name in keys:
            return keys[name]
    # A meter's v is its voltage and its q its reactive power, unless it has no other number.
    key = next((keys[name] for name in _SHORT_VALUES if name in keys), None)
    if key is None or isinstance(record.get(keys.get("q", "")), float):
        return None
    others = {k for k, cell in record.items() if type(cell) in (int, float) and not is_telling(k)}
    return key if others <= {key, *cells.time_keys(record)} else None


def is_telling(key: str) -> bool:
    return plain(key) in (*NAMES, *QUALITIES, "id") or _SENDER.fullmatch(key) is not None


def is_list_of_objects(cell: Any) -> bool:
    return type(cell) is list and bool(cell) and all(isinstance(item, dict) for item in cell)


def names_a_sender(key: str, cell: Any) -> bool:
    match = isinstance(cell, str | int) and _SENDER.fullmatch(key)
    return bool(match and (match[1] or cells.number(cell) is ABSENT))


def sender_of(record: Record) -> tuple[str, str] | None:
    if set(map(type, record.values())).isdisjoint((str, int)):
        return None
    key = next((key for key, cell in record.items() if names_a_sender(key, cell)), None)
    if key is None and "payload" in record and isinstance(record.get("topic"), str):
        key = "topic"
    return None if key is None else (key, encodable(record[key])[:100])
