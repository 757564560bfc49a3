"""A message's body, through its list and envelopes, to its product's rules or the flattener."""

from dataclasses import replace
from operator import attrgetter
from typing import Any

from connectors.formats import industrial
from connectors.formats.cells import ABSENT, Record, pop
from connectors.formats.envelopes import Envelope, doubtful_fields, open_envelope
from connectors.formats.flattening import GIVEN, Flattener, Scope
from connectors.formats.gathering import Gathering
from connectors.formats.records import Fields
from connectors.formats.snapshot import Rejected, Snapshot, parse
from connectors.timestamps import parse_time

_OUTERMOST = Scope()


def read_body(fields: Fields, body: Any, scope: Scope = _OUTERMOST) -> list[Snapshot]:
    """The snapshots in a message. There may be none, as in a keep-alive."""
    if not isinstance(body, list) or (not fields.sensor and industrial.is_senml(body)):
        return _read(fields, body, scope)
    found = [one for item in body for one in _read(fields, item, scope._replace(listed=True))]
    return sorted(found, key=attrgetter("time")) if all(s.partial for s in found) else found


def _read(fields: Fields, body: Any, scope: Scope) -> list[Snapshot]:
    found = Gathering(fields.clock or parse_time, fields.remarks)
    may_be_known = isinstance(body, dict | list) and not fields.sensor
    if may_be_known and (known := industrial.recognise(body, fields.remarks)):
        product, readings = known
        fields.remarks.product(product, "the value of each reading")
        found.partial = True
        for named, time in readings:
            found.add(scope.device or "", named, scope.time if time is None else time)
    elif not isinstance(body, dict):
        raise Rejected("malformed", "it is not an object with named fields")
    elif envelope := open_envelope(body):
        return _read_inside(fields, body, envelope, scope)
    else:
        Flattener(fields, found).walk(body, scope, root=True)
        if found.empty and not found.partial:
            raise Rejected("malformed", "it holds no sensor values")
    return found.snapshots()


def _read_inside(fields: Fields, body: Record, envelope: Envelope, scope: Scope) -> list[Snapshot]:
    fields.remarks.product(envelope.product, f"what is in {envelope.key!r}")
    for key in doubtful_fields(envelope):
        fields.remarks.say(
            f"the field {key[:100]!r} is text, and is not watched. If it is a decimal, send "
            "the schema with it, or set decimal.format=NUMERIC or decimal.handling.mode=double"
        )
    inner, content = fields.inside(envelope.key), envelope.content
    scope = scope._replace(time=scope.time or envelope.time, depth=scope.deeper())
    outer = {key: cell for key, cell in body.items() if key != envelope.key}
    if fields.time and (time := pop(outer, fields.time)) is not ABSENT:
        scope = scope._replace(time=time, rank=GIVEN)
        inner = replace(inner, time=None)
    scope = scope.of_device(outer, fields)
    if isinstance(content, str):
        content = parse(content.encode(errors="replace"))
    return [] if content is None else read_body(inner, content, scope)
