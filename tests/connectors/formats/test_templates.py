"""The short cut gives just what the full reader gives."""

import json
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.formats import templates
from connectors.formats.bodies import read_body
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
    ({"ts": MS, "values": {f"s{k}": k / 2 for k in range(20)}}, {}),
    ({"ts": MS, "f": 50.5, "bus": {f"s{k}": k / 2 for k in range(20)}}, {}),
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
        return read_body(fields, parse(message))

    quick, sound = Templates(fields, partial(read_body, fields), in_full), json.dumps(body).encode()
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


STAMPS = st.datetimes().map(lambda moment: f"{moment.isoformat()}Z")
STAMPS |= st.from_regex(
    r"20[0-9]{2}-[01][0-2]-[0-3][019]T[0-2][034]:[056]0:[056]0(\.[0-9]{0,10})?Z\n?", fullmatch=True
)
NOON = "2026-01-01T12:00:00.25Z"
STAMPS |= st.sampled_from([NOON, f"{NOON}\n{NOON}", NOON * 2, NOON[:-1], ""])
DAMAGE = st.sampled_from([lambda m: m[:-1], lambda m: m + b"," + m, lambda m: b"", lambda m: b"}"])


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("width", [2, 20])
@given(st.lists(st.none() | st.tuples(STAMPS) | st.tuples(st.integers(0, 99), CELLS) | DAMAGE))
def test_messages_read_together_are_read_as_each_alone(nested, width, changes):
    def message(k, change=None):
        values = {f"s{n}": k + n / 2 for n in range(width)}
        body = {"time": NOON, **({"values": values} if nested else values)}
        match change:
            case (stamp,):
                body["time"] = stamp
            case (place, cell):
                owner, key = list(leaves(body))[place % (width + 1)]
                owner[key] = cell
        text = json.dumps(body).encode()
        return change(text) if callable(change) else text

    quick = json_format()
    for k in range(270):
        quick.decode(message(k), None)
    assert len(quick.decode_alike([message(0), message(1), b"{", message(2)], None)) == 2
    messages = [message(k, change) for k, change in enumerate(changes)]
    for start in range(len(messages)):
        some = messages[start : start + 3]
        for own, found in zip(some, quick.decode_alike(some, None), strict=False):
            alone = outcome(lambda text: read_body(Fields(), parse(text)), own)
            assert outcome(lambda one: [one], found) == alone


def test_a_number_that_bears_on_names_or_quality_makes_no_template():
    decode = json_format().decode
    for k in range(600):
        payload = {"a": {"Value": 1.5, "Status": 2**31 * (k % 3 == 0)}}
        body = {"DataSetWriterId": k % 2, "Timestamp": MS, "Payload": payload}
        (found,) = decode(json.dumps(body).encode(), None)
        assert (found.sensors, found.values) == ((f"{k % 2}.a",), (1.5 if k % 3 else None,))
