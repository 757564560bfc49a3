import json

import pytest

from connectors.formats.json_snapshots import json_format
from connectors.formats.records import Fields
from connectors.formats.snapshot import Rejected
from connectors.formats.telegraf import telegraf_format
from tests.support.messages import readings

METRIC = {
    "fields": {"f": 60, "on": True, "note": "fine"},
    "name": "pmu",
    "tags": {"host": "edge", "bus": "3"},
    "timestamp": 10**9,
}


@pytest.mark.parametrize(
    "message",
    [
        b'{"time": 1000000000, "a": 1.5, "b": null, "site": "north"}',
        b'[{"time": 1000000000, "values": {"a": 1.5, "b": null}, "sequence": 7}]',
        b'\xef\xbb\xbf{"time": "2001-09-09T01:46:40Z", "values": {"a": "1.5", "b": NaN}}',
        '{"timestamp": 1e12, "a": 1.5, "b": ""}'.encode("utf-16"),
    ],
)
def test_json_as_producers_write_it(message):
    assert readings(json_format(), message) == [(10**18, {"a": 1.5, "b": None})]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"[1, 2]", "malformed"),
        (b'{"hello": "world"}', "malformed"),
        (b'{"time": "noon", "a": 1}', "bad_time"),
        (b'{"a":' * 40 + b"1" + b"}" * 40, "too_large"),
        (b'{"time": 1, "values": {"%s": 1}}' % (b"n" * 1001), "too_large"),
        (b"[" * 100_000, "malformed"),
    ],
    ids=range(6),
)
def test_bad_json_has_a_reason(message, reason):
    with pytest.raises(Rejected) as caught:
        json_format().decode(message, None)
    assert caught.value.reason == reason


def test_named_fields_pick_the_time_the_device_and_the_quality():
    format = json_format(Fields("head.at", ("site", "pmu_id"), quality="stat", good=("0",)))
    for stat, value in ((0, 230.0), (0.0, 230.0), (128, None)):
        body = {"head": {"at": 10**9}, "site": "N", "pmu_id": 7, "stat": stat, "va": {"mag": 230}}
        assert readings(format, json.dumps(body).encode()) == [(10**18, {"N.7.va.mag": value})]
    with pytest.raises(Rejected, match="no field 'stat'"):
        format.decode(json.dumps(body | {"stat": None}).encode(), None)


def test_one_measurement_a_message():
    format = json_format(Fields(sensor=("tag",), value="v"))
    message = b'{"ts": 1000000000, "tag": "TI-4", "v": "21.5", "sequence": 3}'
    assert readings(format, message) == [(10**18, {"TI-4": 21.5})]
    for lacking, hint in ((b'"v"', "--value-field"), (b'"tag"', "'tag'")):
        with pytest.raises(Rejected, match=hint):
            format.decode(message.replace(lacking, b'"other"'), None)


def test_telegraf_metrics_come_alone_or_in_a_batch():
    first = (10**18, {"pmu.3.edge.f": 60.0, "pmu.3.edge.on": 1.0})
    assert readings(telegraf_format(), json.dumps(METRIC).encode()) == [first]
    later = {"name": "load", "fields": {"value": 2}, "timestamp": "2001-09-09T01:46:40.5Z"}
    batch = json.dumps({"metrics": [METRIC, later]}).encode()
    assert readings(telegraf_format(), batch) == [first, (10**18 + 5 * 10**8, {"load": 2.0})]
    ((_, values),) = readings(telegraf_format(("bus",)), json.dumps(METRIC).encode())
    assert list(values) == ["3.f", "3.on"]
