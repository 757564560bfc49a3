"""The short cut gives just what the full reader gives."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.formats import templates
from connectors.formats.json_snapshots import json_format
from connectors.formats.records import Fields
from connectors.formats.snapshot import Rejected, parse
from connectors.formats.templates import Templates

MS = 1_767_225_600_000
LAYOUTS = [
    ({"time": MS, "values": {"a": 1.5, "b": None, "c": 2}, "seq": 1}, {}),
    ({"Timestamp": MS, "pmu_id": 7, "site": "n", "on": True, "va": {"mag": 1.5, "ü": "2"}}, {}),
    (
        {"at": MS, "tag": "a", "x": 1.5, "unit": "V"},
        {"time": "at", "sensor": ("tag",), "value": "x"},
    ),
    ({"ts": MS, "bus": 3, "ok": 0, "a": 1.5}, {"device": ("bus",), "quality": "ok"}),
    ({"timestamp": MS, "name": "a", "value": "1.5", "labels": {"cpu": "0"}, "quality": 192}, {}),
    ({"timestamp": MS, "name": "m", "tags": {"bus": "3"}, "fields": {"a": 1, "b": 1.5}}, {}),
    ({"ts": MS, **{f"s{k}": k / 2 for k in range(20)}}, {}),
    ({"specversion": "1.0", "time": MS, "data": {"a": 1.5}}, {}),
]
CELLS = st.none() | st.booleans() | st.integers() | st.floats() | st.just(MS + 5)
CELLS |= st.sampled_from(["", "a", "b", "0", "1", "2.5", "nan", "null", "on", " 3", [], {}, 0, 192])


def outcome(decode, message):
    try:
        found = decode(message)
    except Rejected as error:
        return error.reason
    values = [[None if x is None or x != x else float(x) for x in one.values] for one in found]
    return [one._replace(values=own) for one, own in zip(found, values, strict=True)]


def leaves(body):
    for key, cell in body.items():
        yield from leaves(cell) if isinstance(cell, dict) else [(body, key)]


@pytest.mark.parametrize(("body", "flags"), LAYOUTS, ids=range(len(LAYOUTS)))
@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 99), CELLS), max_size=8))
def test_whatever_becomes_of_a_field(body, flags, changes):
    fields, slow = Fields(**flags), []

    def in_full(message):
        slow.append(message)
        return fields.read(parse(message))

    quick, sound = Templates(fields, fields.read, in_full), json.dumps(body).encode()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(templates, "_LESSON_EVERY", 1)
        patch.setattr(templates, "_PROBE_EVERY", 1)
        assert outcome(quick.decode, sound) == outcome(quick.decode, sound)
    assert slow == [sound]
    for place, cell in changes:
        places = list(leaves(changed := json.loads(sound)))
        owner, key = places[place % len(places)]
        owner[key] = cell
        message = json.dumps(changed).encode()
        expected = outcome(in_full, message)
        assert [outcome(quick.decode, message) for _ in range(5)] == [expected] * 5


def test_a_number_that_bears_on_names_or_quality_makes_no_template():
    decode = json_format().decode
    for k in range(600):
        payload = {"a": {"Value": 1.5, "Status": 2**31 * (k % 3 == 0)}}
        body = {"DataSetWriterId": k % 2, "Timestamp": MS, "Payload": payload}
        (found,) = decode(json.dumps(body).encode(), None)
        assert (found.sensors, found.values) == ((f"{k % 2}.a",), (1.5 if k % 3 else None,))
