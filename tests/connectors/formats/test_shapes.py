"""JSON as brokers carry it."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.formats.json_snapshots import json_format
from connectors.formats.records import Fields
from connectors.formats.snapshot import Rejected, to_blocks
from tests.support.messages import readings
from tests.support.shapes import SHAPES, iso

MS = 1_767_225_600_000
T = MS * 10**6


def read(body, **fields):
    """The readings by their times in milliseconds after ``MS``, and the notes."""
    format = json_format(Fields(**fields))
    found = readings(format, json.dumps(body).encode())
    return [((time - T) // 10**6, values) for time, values in found], " ".join(format.notes())


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=15)
@given(
    st.dictionaries(
        st.text("xyü /-", min_size=1).map("s{}".format),
        st.integers(-(10**9), 10**9).map(lambda digits: digits / 1e4),
        min_size=1,
        max_size=4,
    ),
    st.integers(0, 10**11),
)
def test_each_shape_gives_its_readings_and_nothing_else(shape, row, later):
    found = [one for body in SHAPES[shape](5, MS + later, row) for one in read(body)[0]]
    assert {time for time, _ in found} == {later}
    assert {name: x for _, values in found for name, x in values.items()} == row


def test_sparkplug_flags_signs_templates_and_bookkeeping():
    stale = {"keys": ["Quality"], "values": [{"type": 3, "int_value": 500}]}
    metrics = [
        {"name": "bdSeq", "datatype": 8, "long_value": 4},
        {"name": "Node Control/Rebirth", "datatype": 11, "boolean_value": False},
        {"name": "serial", "datatype": 12, "string_value": "00123"},
        {"name": "cold", "datatype": 2, "int_value": 2**32 - 5},
        {"name": "null", "datatype": 10, "double_value": 0, "is_null": True},
        {"name": "stale", "datatype": 10, "double_value": 1, "properties": stale},
        {"name": "fine", "value": 2, "properties": {"Quality": {"type": "Int32", "value": 192}}},
        {"name": "motor", "value": {"metrics": [{"name": "rpm", "value": 900}]}},
        {"alias": 7, "timestamp": MS - 40, "float_value": 1.5},
    ]
    payload = {"timestamp": MS, "seq": 3, "metrics": metrics}
    found, notes = read(payload)
    now = {"cold": -5, "null": None, "stale": None, "fine": 2, "motor.rpm": 900}
    assert found == [(-40, {"alias 7": 1.5}), (0, now)]
    assert "alias and no name" in notes
    for topic in ("spBv1.0/G/DDATA/N/D", {"groupId": "G", "edgeNodeId": "N", "deviceId": "D"}):
        assert read({"topic": topic, "payload": payload})[0][0] == (-40, {"G.N.D.alias 7": 1.5})


def test_sparkplug_data_after_a_birth_are_named_by_alias_and_keep_their_sign():
    birth = [{"name": "temp", "alias": 7, "datatype": 3, "int_value": 2**32 - 4}]
    found, notes = read({"timestamp": MS, "seq": 0, "metrics": birth})
    assert (found, "alias" in notes, "negative" in notes) == ([(0, {"temp": -4})], False, False)
    data = [
        {"alias": 7, "int_value": 2**32 - 5},
        {"alias": 8, "longValue": str(2**64 - 6)},
        {"alias": 9, "int_value": 7},
        {"alias": 10, "datatype": 7, "int_value": 2**32 - 5},
    ]
    found, notes = read({"timestamp": MS, "seq": 1, "metrics": data})
    assert found == [(0, {"alias 7": -5, "alias 8": -6, "alias 9": 7, "alias 10": 2**32 - 5})]
    assert "Births are not remembered" in notes
    assert "read as negative" in notes


def test_opc_ua_writers_encodings_and_status_codes():
    payload = {
        "raw": 1,
        "compact": {"UaType": 11, "Value": 2},
        "int64": {"Value": "3", "Status": {"Code": 0x00A50000}},
        "bad": {"Value": 4, "Status": 0x80310000},
        "unsure": {"Value": 4, "StatusCode": {"Symbol": "UncertainLastUsableValue"}},
        "early": {"Value": {"x": 5}, "SourceTimestamp": iso(MS - 8), "SourcePicoseconds": 9},
    }
    one = {"DataSetWriterId": 2, "Timestamp": iso(MS), "Payload": payload}
    other = {"DataSetWriterName": "B", "Timestamp": iso(MS), "Status": 2**31, "Payload": {"raw": 6}}
    now = {"raw": 1, "compact": 2, "int64": 3, "bad": None, "unsure": None}
    assert read(one)[0] == [(-8, {"2.early.x": 5}), (0, {f"2.{k}": v for k, v in now.items()})]
    network = {"MessageType": "ua-data", "PublisherId": "P", "Messages": [one, other]}
    assert read({"Messages": [one]})[0] == read(one)[0]
    assert read(network)[0][1][1].items() >= {("P.2.raw", 1), ("P.B.raw", None)}


@pytest.mark.parametrize(
    "body",
    [
        {"MessageType": "ua-keepalive", "DataSetWriterId": 1, "SequenceNumber": 8},
        {"MessageType": "ua-metadata", "MetaData": {"Fields": [{"BuiltInType": 11}]}},
        {"op": "d", "source": {"lsn": 4}, "before": {"a": 1}, "after": None},
        {"a": 0, "__deleted": "true"},
        {"seq": 1, "timestamp": MS, "metrics": []},
    ],
)
def test_a_message_that_is_meant_to_hold_no_reading_is_no_error(body):
    assert read(body)[0] == []


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (
            {
                "values": [
                    {"id": "a", "v": 1, "q": q, "t": MS + k} for k, q in ((9, False), (0, True))
                ]
            },
            [(0, {"a": 1}), (9, {"a": None})],
        ),
        (
            {"timestamp": iso(MS), "name": "up", "value": "1", "labels": {"job": "j", "host": "h"}},
            [(0, {"up.h.j": 1})],
        ),
        (
            [
                {"bn": "d:", "bt": MS / 1000, "bv": 10, "n": "a", "v": 1},
                {"n": "a", "t": -2, "v": 2},
            ],
            [(-2000, {"d:a": 12}), (0, {"d:a": 11})],
        ),
        (
            {"ts": MS, "device_id": "d", "data": [{"name": "a", "value": 1, "unit": "V"}]},
            [(0, {"d.a": 1})],
        ),
        (
            {"ts": MS, "devices": [{"id": k, "v": 1.5, "q": 2.5} for k in (1, 2)]},
            [(0, {"1.v": 1.5, "1.q": 2.5, "2.v": 1.5, "2.q": 2.5})],
        ),
        (
            {"pump": [{"ts": MS + k, "values": {"a": k}} for k in (0, 5)]},
            [(0, {"pump.a": 0}), (5, {"pump.a": 5})],
        ),
        (
            {"ts": MS, "a": {"value": 1, "ts": MS - 3, "quality": "BAD"}, "b": {"time": 2.5}},
            [(-3, {"a.value": None}), (0, {"b.time": 2.5})],
        ),
        (
            {"meta": {"created_at": {"$date": MS}}, "t": 21.5, "uptime": 99},
            [(0, {"t": 21.5, "uptime": 99})],
        ),
        ({"assetId": "a", "propertyId": "p", "values": [{"ts": MS, "x": 1}]}, [(0, {"a.p.x": 1})]),
        ({"ts": MS, "id": 4, "value": 1}, [(0, {"id": 4, "value": 1})]),
    ],
    ids=[
        "Kepware",
        "labels",
        "SenML",
        "a device",
        "meters",
        "rows",
        "own time",
        "no times",
        "a property",
        "row id",
    ],
)
def test_names_times_and_quality(body, expected):
    assert read(body)[0] == expected


def test_flags_name_fields_inside_an_envelope_or_a_list():
    after = {"at": MS, "k": "a", "x": 1}
    body = {
        "schema": {},
        "payload": {"op": "c", "source": {"at": MS + 2, "db": "d"}, "after": after},
    }
    assert read(body, time="after.at", sensor=("k",), value="x")[0] == [(0, {"a": 1})]
    assert read(body, time="source.at", device=("source.db",))[0] == [(2, {"d.at": MS, "d.x": 1})]
    assert read({"at": MS, "all": [{"p": "a", "x": 1}]}, time="at", sensor=("p",), value="x")[
        0
    ] == [(0, {"a": 1})]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"ts": MS, "a": 1, "wave": [1, 2, 3]}, "'wave'"),
        ({"ts": MS, "a": 1, "cells": [{"x": 1}, {"x": 2}]}, "'cells'"),
        ({"ts": MS, "a": 1, "p": "5,9 bar"}, "'p'"),
        ({"ts": MS, "a": 1, "p": "1,234.5 m3/h"}, "'p'"),
        ({"ts": MS, "a": 1, "p": "1.2k"}, "'p'"),
        ({"ts": MS, "a": 1, "inner": '{"b": 2}'}, "'inner'"),
        ({"ts": MS, "values": {"a": 1}, "battery": 3.1}, "'battery'"),
        ({"ts": MS, "a": 1, "received": {"time": MS}}, "'received.time'"),
        ({"ts": MS, "id": "x", "value": 1}, "--sensor-field id"),
        ({"ts": MS, "name": "x", "value": 1, "quality": 100}, "--good-quality"),
    ],
)
def test_numbers_that_are_left_out_are_named_once(body, field):
    format = json_format()
    for notes in (1, 0):
        format.decode(json.dumps(body).encode(), None)
        assert [field in note for note in format.notes()] == [True] * notes


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *{"5.9 bar": 5.9, "950 mbar": 0.95, "1.02 kW": 1020, "230V": 230, "70%": 70}.items(),
        *{"−3.5\xa0°C": -3.5, "12 m3/h": 12, "2 KiB/s": 2048, "1.5 min": 90, "$4.20": 4.2}.items(),
        *{"30 mph": 30, "14 psi": 14, "4 mm²": 4, "293 K": 293, "61 dB(A)": 61}.items(),
        *dict.fromkeys(["3rd", "1A", "12ab", "5 pm", "10.0.0.1", "v1.2", "2 of 3"]).items(),
    ],
)
def test_a_value_may_carry_its_unit_and_codes_are_no_values(cell, value):
    expected = {"a": 1} if value is None else {"a": 1, "p": pytest.approx(value)}
    assert read({"ts": MS, "a": 1, "p": cell})[0] == [(0, expected)]
    reading = {"ts": MS, "tag": "p", "value": cell}
    assert read(reading, sensor=("tag",))[0] == [(0, {"p": expected.get("p")})]


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(-9999, 9999), st.sampled_from(["m", "", "k"])), min_size=1))
def test_a_value_with_a_unit_does_not_depend_on_the_messages_before_it(cells):
    format, factors = json_format(), {"m": 1e-3, "": 1, "k": 1e3}
    for digits, prefix in cells * (300 // len(cells) + 1):  # enough for a template to be made
        message = json.dumps({"ts": MS, "a": 1.5, "p": f"{digits / 10} {prefix}W"}).encode()
        (found,) = format.decode(message, None)
        assert list(found.values) == [1.5, digits / 10 * factors[prefix]]
    assert ["without its prefix" in note for note in format.notes()] == [True]


def test_a_change_to_an_unrelated_unit_is_told():
    _, notes = read([{"ts": MS, "t1": "20 °C"}, {"ts": MS + 1, "t1": "68 °F"}])
    assert "'t1' comes in '°C' and in '°F'" in notes


def test_notes_cannot_flood():
    format = json_format()
    for k in range(500):
        format.decode(json.dumps({"a": 1, f"list{k}": [1]}).encode(), None)
    assert len(format.notes()) == 51


def places(node):
    """Every container in a message, with each of its keys."""
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


JUNK = [None, True, -1, 10**400, 1e308, float("nan"), "", "x", "\ud800", "9" * 5000, [], {}, [[1]]]
JUNK += [
    [{}],
    [None],
    {"value": {}},
    {"sec": 1e308},
    {"metrics": [1]},
    {"$date": {}},
    {"\ud800": 1},
]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("fields", [{}, {"device": ("id",), "time": "ts"}, {"sensor": ("name",)}])
def test_any_damage_to_a_shape_gives_rows_or_a_clean_rejection(shape, fields):
    body, format = SHAPES[shape](1, MS, {"a": 1.5})[0], json_format(Fields(**fields))
    for node, key in list(places(body)):
        sound = node[key]
        for node[key] in JUNK:
            try:
                blocks = to_blocks(format.decode(json.dumps(body).encode(), None))
            except Rejected:
                continue
            assert all(
                block.values.shape[1] == len("".join(block.sensors).encode() and block.sensors)
                for block in blocks
            )
        node[key] = sound


def test_a_decimal_without_a_schema_is_read_by_its_own_scale_or_else_reported():
    after = {"a": {"scale": 2, "value": "/2o="}, "b": "AeJA", "site": "East"}
    found, notes = read({"op": "c", "source": {"ts_ms": MS}, "after": after})
    assert found == [(0, {"a": -1.5})]
    assert ("'b' is text" in notes, "'site'" in notes) == (True, False)
