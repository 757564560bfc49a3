"""One row of readings as each product writes it in JSON."""

import base64

import numpy as np


def iso(ms):
    return f"{np.datetime64(ms, 'ms')}Z"


def connect(k, ms, row):
    """Values are decimals with four places, as a JDBC source sends NUMERIC columns."""
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "4"}}
    fields = [{"field": name, "type": "bytes", "version": 1, **decimal} for name in row]
    digits = {name: round(x * 1e4).to_bytes(5, signed=True) for name, x in row.items()}
    payload = {name: base64.b64encode(own).decode() for name, own in digits.items()}
    return [
        {
            "schema": {"type": "struct", "fields": fields},
            "payload": {"at": "x", "ts": ms, **payload},
        }
    ]


def debezium(k, ms, row):
    source = {"connector": "postgresql", "ts_ms": ms, "lsn": 977 * k}
    return [{"before": None, "after": row, "source": source, "op": "c", "ts_ms": ms + 50 + k % 7}]


def debezium_flattened(k, ms, row):
    return [{**row, "__op": "c", "__source_ts_ms": ms, "__lsn": 977 * k, "__deleted": "false"}]


def cloud_event(k, ms, row):
    return [{"specversion": "1.0", "id": str(k), "source": "/p", "time": iso(ms), "data": row}]


def sparkplug(k, ms, row):
    metrics = [
        {"name": n, "timestamp": ms, "dataType": "Double", "value": x} for n, x in row.items()
    ]
    return [{"timestamp": ms + 9, "metrics": metrics, "seq": k % 256}]


def sparkplug_protobuf(k, ms, row):
    metrics = [{"name": name, "datatype": 10, "doubleValue": x} for name, x in row.items()]
    return [{"timestamp": str(ms), "metrics": metrics, "seq": str(k % 256)}]


def opc_ua(k, ms, row):
    payload = {
        n: {"Value": {"Type": 11, "Body": x}, "SourceTimestamp": iso(ms)} for n, x in row.items()
    }
    messages = [{"SequenceNumber": k, "Timestamp": iso(ms + 20), "Payload": payload}]
    return [{"MessageId": f"m{k}", "MessageType": "ua-data", "Messages": messages}]


def kepware(k, ms, row):
    values = [{"id": name, "v": x, "q": True, "t": ms} for name, x in row.items()]
    return [{"timestamp": ms + 700, "values": values}]


def prometheus(k, ms, row):
    return [
        {"timestamp": iso(ms), "value": repr(x), "name": name, "labels": {"__name__": name}}
        for name, x in row.items()
    ]


def senml(k, ms, row):
    first, *others = ({"n": name, "u": "Cel", "v": x} for name, x in row.items())
    return [[{"bt": ms / 1000, **first}, *others]]


def telegraf(k, ms, row):
    return [
        {"name": n, "tags": {}, "fields": {"value": x}, "timestamp": ms} for n, x in row.items()
    ]


def nested_time(k, ms, row):
    return [{"header": {"stamp": {"sec": ms // 1000, "nanosec": ms % 1000 * 10**6}}, **row}]


def capitalised_time(k, ms, row):
    return [{"Timestamp": iso(ms), "ReceivedAt": ms + 30 + k % 11, **row}]


def list_of_readings(k, ms, row):
    return [{"sent": "now", "readings": [{"tag": n, "value": x, "ts": ms} for n, x in row.items()]}]


SHAPES = {
    shape.__name__: shape
    for shape in (
        *(connect, debezium, cloud_event, sparkplug, sparkplug_protobuf, opc_ua, kepware),
        *(prometheus, senml, telegraf, nested_time, capitalised_time, list_of_readings),
        debezium_flattened,
    )
}
"""Each takes a row's number, its time in milliseconds and its values, and gives its messages."""
