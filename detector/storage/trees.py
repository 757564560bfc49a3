"""From the records of the schema to a tree, and back."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from detector.errors import InputError
from detector.events import Event, Pair
from detector.rows import History
from detector.storage.schema import RECORDS

_OBJECTS: dict[str, type] = {"event": Event, "pair": Pair, "map": dict}
_TAGS = {holder: tag for tag, (holder, _) in RECORDS.items()} | {v: k for k, v in _OBJECTS.items()}
_KEYS = {
    tag: {key.partition("=")[0]: key.rpartition("=")[2] for key in keys.split()}
    for tag, (_, keys) in RECORDS.items()
}


def pack(kind: str, version: int, parts: Any, *, copy: bool = True) -> dict[str, Any]:
    """With ``copy``, the tree shares no memory with the parts."""
    return {"kind": kind, "format": version, "parts": _to_tree(parts, copy)}


def unpack(kind: str, tree: Any, readers: Mapping[int, Callable[[Any], Any]]) -> Any:
    """``readers`` has one for the parts of each format."""
    if not isinstance(tree, dict) or tree.get("kind") != kind:
        raise InputError(f"this is not a stored {kind}")
    if tree.get("format") not in readers:
        raise InputError(
            f"this {kind} has format {tree.get('format')!r} and this linkwatch reads format "
            f"{max(readers)}: upgrade linkwatch"
        )
    try:
        return readers[tree["format"]](tree["parts"])
    except (KeyError, TypeError) as error:
        raise InputError(f"the stored {kind} is damaged: {error!r}") from error


def _to_tree(value: Any, copy: bool) -> Any:
    if tag := _TAGS.get(type(value)):
        if tag in _OBJECTS:  # as a list, since the order of the keys counts
            return {"is": tag, "items": [[k, _to_tree(v, copy)] for k, v in value.items()]}
        value = value.trimmed() if isinstance(value, History) else value
        return {"is": tag} | {k: _to_tree(getattr(value, a), copy) for k, a in _KEYS[tag].items()}
    if isinstance(value, list | tuple):
        return [_to_tree(item, copy) for item in value]
    if isinstance(value, np.ndarray):
        return value.copy() if copy else value
    if isinstance(value, float) and not np.isfinite(value):
        return {"is": "float", "text": str(float(value))}
    return value.item() if isinstance(value, np.generic) else value


def from_tree(value: Any) -> Any:
    if isinstance(value, list):
        return [from_tree(item) for item in value]
    if not isinstance(value, dict):
        return value.copy() if isinstance(value, np.ndarray) else value
    if (tag := value["is"]) == "float":
        return float(value["text"])
    if tag in _OBJECTS:
        return _OBJECTS[tag]({key: from_tree(item) for key, item in value["items"]})
    holder = RECORDS[tag][0]
    items = {attribute: from_tree(value[key]) for key, attribute in _KEYS[tag].items()}
    late = [one.name for one in fields(holder) if not one.init] if is_dataclass(holder) else []
    record = holder(**{name: item for name, item in items.items() if name not in late})
    for name in items.keys() & late:
        setattr(record, name, items[name])
    return record
