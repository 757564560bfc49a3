"""Sparkplug B, OPC UA PubSub, SenML and Telegraf in JSON, each by its own rules."""

import re
from collections.abc import Iterator
from typing import Any

from connectors.formats.cells import ABSENT, Record, encodable, number, plain
from connectors.formats.gathering import Remarks
from connectors.formats.metric_names import named
from connectors.formats.snapshot import MAX_NESTING, Rejected

Reading = tuple[Record, Any]
"""Cells by their sensors' names, None where missing or flagged as bad, and their time."""

_SPARKPLUG_KINDS = (
    "",
    "double",
    "float",
    "int",
    "long",
    "boolean",
    "string",
    "template",
    "dataset",
)
_SPARKPLUG_VALUES = tuple(f"{kind}value" for kind in _SPARKPLUG_KINDS)
_SPARKPLUG_OWN = re.compile(r"bdSeq$|(Node|Device) Control/")
_SPARKPLUG_GOOD = 192
_SIGNED_BITS = {"1": 8, "2": 16, "3": 32, "4": 64, "Int8": 8, "Int16": 16, "Int32": 32, "Int64": 64}
_SPARKPLUG_NO_READINGS = ("12", "13", "14", "15", "String", "DateTime", "Text", "UUID")
_SPARKPLUG_FIELD_BITS = {"intvalue": 32, "longvalue": 64}
_UA_HEADER = {"DataSetWriterId", "DataSetWriterName", "MessageType", "MetaDataVersion"}
_UA_VALUE = {"Value", "Body", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp"}
_UA_SEVERITY = 0xC000_0000
"""The bits of a status code that say uncertain or bad."""
_SENML_MARKS = {"bn", "bt", "n"}
_SENML_KEYS = _SENML_MARKS | {"bu", "bv", "bs", "bver", "u", "v", "vs", "vb", "vd", "s", "t", "ut"}
_SENML_ABSOLUTE = 2**28
"""A smaller time counts from the moment of sending, which the message does not give."""


def recognise(body: Any, remarks: Remarks) -> tuple[str, Iterator[Reading]] | None:
    """The product whose message this is, and its readings."""
    if isinstance(body, list):
        return ("SenML", _senml(body)) if is_senml(body) else None
    if is_telegraf(body):
        return "Telegraf", telegraf(body, ())
    if _is_opc_ua(body):
        return "OPC UA PubSub", _opc_ua(body)
    if _is_sparkplug(payload := body.get("payload")):
        return "Sparkplug B", _sparkplug(payload, _sparkplug_node(body.get("topic")), remarks)
    return ("Sparkplug B", _sparkplug(body, "", remarks)) if _is_sparkplug(body) else None


def is_senml(pack: list[Any]) -> bool:
    first = pack[0] if pack and isinstance(pack[0], dict) else {}
    marked = first.keys() <= _SENML_KEYS and not _SENML_MARKS.isdisjoint(first)
    return marked and isinstance(first.get("n", ""), str) and not isinstance(first.get("t"), str)


def is_telegraf(body: Any) -> bool:
    if isinstance(body, dict) and isinstance(batch := body.get("metrics"), list) and batch:
        body = batch[0]
    return isinstance(body, dict) and "name" in body and isinstance(body.get("fields"), dict)


def telegraf(body: Any, naming: tuple[str, ...]) -> Iterator[Reading]:
    batch = body.get("metrics") if isinstance(body, dict) else body
    for metric in batch if isinstance(batch, list) else [body]:
        if not is_telegraf(metric) or "metrics" in metric:
            raise Rejected("malformed", "it is no Telegraf metric, with a name and fields")
        if not isinstance(tags := metric.get("tags") or {}, dict):
            raise Rejected("malformed", "its tags are no object")
        tags = {name: str(value) for name, value in tags.items()}
        yield named(str(metric["name"]), tags, metric["fields"], naming), metric.get("timestamp")


def _is_sparkplug(body: Any) -> bool:
    if not (isinstance(body, dict) and isinstance(metrics := body.get("metrics"), list)):
        return False
    if body.keys() - {"timestamp", "metrics", "seq", "uuid", "body"}:
        return False
    first = metrics[0] if metrics and isinstance(metrics[0], dict) else {}
    return "seq" in body or not {"datatype", "alias"}.isdisjoint(map(plain, first))


def _sparkplug(
    payload: Any, prefix: str, remarks: Remarks, time: Any = None, depth: int = 0
) -> Iterator[Reading]:
    """Both Eclipse Tahu's JSON and what Protocol Buffers' own converters write."""
    for metric in _objects(payload["metrics"], depth):
        metric = {plain(key): cell for key, cell in metric.items()}
        name = str(metric.get("name") or f"alias {metric.get('alias')}")
        kind = str(metric.get("datatype", metric.get("type")))
        if _SPARKPLUG_OWN.match(name) or kind in _SPARKPLUG_NO_READINGS:
            continue
        if not metric.get("name"):
            remarks.say(
                "Sparkplug metrics come with an alias and no name. Births are not remembered, so "
                "each is watched by its number, as in 'alias 7', and the name from its birth gets "
                "no more readings. A new birth or another node may give that number to another "
                "metric: turn aliases off at the edge node, or have the gateway add the names"
            )
        field = next((key for key in _SPARKPLUG_VALUES if metric.get(key) is not None), "value")
        cell = metric.get(field)
        own_time = metric.get("timestamp") or payload.get("timestamp") or time
        if isinstance(cell, dict) and isinstance(cell.get("metrics"), list):
            if not (cell.get("isDefinition") or cell.get("is_definition")):
                yield from _sparkplug(cell, f"{prefix}{name}.", remarks, own_time, depth + 1)
            continue
        if metric.get("isnull") or not _has_good_quality(metric.get("properties")):
            cell = None
        elif kind in _SIGNED_BITS:
            cell = _signed(cell, _SIGNED_BITS[kind])
        elif kind == "None" and field in _SPARKPLUG_FIELD_BITS:
            # Only a birth must state the type, and small negatives are likelier than vast counts.
            sent, cell = cell, _signed(cell, _SPARKPLUG_FIELD_BITS[field])
            if str(cell) != str(sent) and str(cell).startswith("-"):
                remarks.say(
                    "Sparkplug integers that come without a data type and have their top bit set "
                    "are read as negative. If they are unsigned, have the gateway add the type"
                )
        yield {prefix + name: cell}, own_time


def _signed(cell: Any, bits: int) -> Any:
    """Protocol Buffers carry a signed number in an unsigned field."""
    if not str(cell).isdecimal() or len(str(cell)) > len(str(2**64)):
        return cell
    half = 1 << bits - 1
    return (int(str(cell)) + half) % (2 * half) - half


def _sparkplug_node(topic: Any) -> str:
    """From ``spBv1.0/GROUP/TYPE/NODE/DEVICE``, or from Tahu's object of these parts."""
    if isinstance(topic, dict):
        return _prefix(topic.get("groupId"), topic.get("edgeNodeId"), topic.get("deviceId"))
    parts = str(topic).split("/")
    return _prefix(*parts[1:2], *parts[3:5])


def _has_good_quality(properties: Any) -> bool:
    if not isinstance(properties, dict):
        return True
    if isinstance(keys := properties.get("keys"), list) and isinstance(
        properties.get("values"), list
    ):
        properties = dict(zip(map(str, keys), properties["values"], strict=False))
    if isinstance(code := properties.get("Quality", _SPARKPLUG_GOOD), dict):
        code = next((cell for key, cell in code.items() if plain(key) in _SPARKPLUG_VALUES), 0)
    return number(code) == _SPARKPLUG_GOOD


def _is_opc_ua(body: Record) -> bool:
    listed = body["Messages"] if isinstance(body.get("Messages"), list) else []
    return (
        str(body.get("MessageType")).startswith("ua-")
        or ("Payload" in body and not _UA_HEADER.isdisjoint(body))
        or any(isinstance(message, dict) and "Payload" in message for message in listed[:1])
    )


def _opc_ua(body: Record) -> Iterator[Reading]:
    """A network message, or one data set's. Keep-alives and metadata have no payload."""
    messages = body.get("Messages", body)
    for message in _objects(messages if isinstance(messages, list) else [messages], 0):
        writer = message.get("DataSetWriterName") or message.get("DataSetWriterId")
        prefix = _prefix(body.get("PublisherId") or message.get("PublisherId"), writer)
        bare = message is not body and not _UA_HEADER & set(message)
        payload = message.get("Payload", message if bare else None)
        good = _is_good_status(message.get("Status"))
        for name, cell in payload.items() if isinstance(payload, dict) else ():
            yield from _ua_field(prefix + name, cell, message.get("Timestamp"), good, 0)


def _ua_field(name: str, cell: Any, time: Any, good: bool, depth: int) -> Iterator[Reading]:
    """A bare value, a variant, a data value with its own time and status, or a structure."""
    if not isinstance(cell, dict):
        yield {name: cell if good else None}, time
        return
    _objects([cell], depth)
    if _UA_VALUE.isdisjoint(cell):
        for key, inner in cell.items():
            yield from _ua_field(f"{name}.{key}", inner, time, good, depth + 1)
        return
    time = cell.get("SourceTimestamp") or cell.get("ServerTimestamp") or time
    good = good and _is_good_status(cell.get("Status", cell.get("StatusCode")))
    yield from _ua_field(name, cell.get("Value", cell.get("Body")), time, good, depth + 1)


def _is_good_status(status: Any) -> bool:
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, int):
        return not status & _UA_SEVERITY
    return status is None or str(status).startswith("Good")


def _senml(pack: list[Any]) -> Iterator[Reading]:
    """RFC 8428: a base name, time, value or sum holds until the next one."""
    base: Record = {}
    for record in _objects(pack, 0):
        base |= {key: record[key] for key in ("bn", "bt", "bv", "bs") if key in record}
        name = f"{base.get('bn', '')}{record.get('n', '')}" or "value"
        time = _added(base.get("bt", 0), record.get("t", 0))
        time = time if isinstance(time, float) and time >= _SENML_ABSOLUTE else None
        if "v" in record:
            yield {name: _added(base.get("bv", 0), record["v"])}, time
        if "vb" in record or "vs" in record:
            yield {name: record.get("vb", record.get("vs"))}, time
        if "s" in record:
            yield {f"{name}.sum": _added(base.get("bs", 0), record["s"])}, time


def _added(base: Any, own: Any) -> Any:
    terms = number(base), number(own)
    return own if terms[0] is None or terms[1] is None or ABSENT in terms else terms[0] + terms[1]


def _objects(items: list[Any], depth: int) -> list[Record]:
    if depth > MAX_NESTING:
        raise Rejected("too_large", f"it nests deeper than {MAX_NESTING} objects")
    if not all(isinstance(item, dict) for item in items):
        raise Rejected("malformed", "its list of readings holds something other than objects")
    return items


def _prefix(*names: Any) -> str:
    return "".join(f"{encodable(name)}." for name in names if name is not None)
