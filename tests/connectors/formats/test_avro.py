"""Against Confluent's own serializer and registry client, with a registry served on loopback."""

import json
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import SerializationContext

from connectors.block import Block
from connectors.formats.snapshot import Rejected
from detector.errors import InputError
from linkwatch.settings import Secret
from linkwatch.settings.messages import MessageSettings
from tests.support.messages import readings

CONTEXT = SerializationContext("pmu", "value")
BY_TOPIC = {"subject.name.strategy.type": "TOPIC"}
PHASOR = {"type": "record", "name": "Phasor", "fields": [{"name": "mag", "type": "double"}]}
RECORD = {"pmu": "N1", "time": datetime.fromtimestamp(10**9, UTC), "f": None, "va": {"mag": 230.5}}
EXPECTED = [(10**18, {"N1.f": None, "N1.va.mag": 230.5})]


def frame(phasor):
    kinds = {"pmu": "string", "time": {"type": "long", "logicalType": "timestamp-micros"}}
    kinds |= {"f": ["null", "float"], "va": phasor}
    fields = [{"name": name, "type": kind} for name, kind in kinds.items()]
    return json.dumps({"type": "record", "name": "Frame", "fields": fields})


class Registry(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        number, known = len(self.server.paths) + 1, self.server.paths
        subject = self.path.split("/")[2]
        known[f"/schemas/ids/{number}"] = body
        known[f"/subjects/{subject}/versions/1"] = body | {"id": number, "version": 1}
        self.answer(200, {"id": number})

    def do_GET(self):
        self.server.logins.append(self.headers["Authorization"])
        path, _, query = self.path.partition("?")
        hidden = path in self.server.deleted and "deleted=true" not in query
        found = None if hidden else self.server.paths.get(path)
        if self.server.down:
            self.answer(503, {})
        elif path == "/schemas/types":
            self.answer(200, ["AVRO"])
        elif self.server.plain and not found:
            self.answer(404, {"error_code": 404, "message": "HTTP 404 Not Found"})
        else:
            self.answer(200 if found else 404, found or {"error_code": 40403, "message": "unknown"})

    def answer(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def registry():
    with HTTPServer(("127.0.0.1", 0), Registry) as server:
        server.paths, server.logins, server.down = {}, [], False
        server.deleted, server.plain = set(), False
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.client = SchemaRegistryClient({"url": server.url})
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def avro(**settings):
    return MessageSettings("avro", device_field=("pmu",), **settings).open("pmu")


def test_the_schema_comes_from_the_registry_or_a_file(registry, tmp_path):
    message = AvroSerializer(registry.client, frame(PHASOR), conf=BY_TOPIC)(RECORD, CONTEXT)
    format = avro(schema_registry=registry.url, schema_registry_login=Secret("me:throwaway"))
    registry.down = True
    with pytest.raises(ConnectionError, match="503"):
        format.decode(message, None)
    registry.down = False
    assert readings(format, message) == readings(format, message) == EXPECTED
    assert registry.logins == ["Basic bWU6dGhyb3dhd2F5"] * 2
    (tmp_path / "frame.avsc").write_text(frame(PHASOR))
    assert readings(avro(avro_schema=tmp_path / "frame.avsc"), message) == EXPECTED
    with pytest.raises(Rejected, match="--schema-registry or --avro-schema"):
        avro().decode(message, None)
    for spoilt in (message[:-1], message + b"\0", b"\0\0\0\0\x63" + message[5:]):
        with pytest.raises(Rejected):
            format.decode(spoilt, None)


def test_a_schema_may_refer_to_another(registry):
    registry.client.register_schema("phasor", Schema(json.dumps(PHASOR), "AVRO"))
    schema = Schema(frame("Phasor"), "AVRO", [SchemaReference("Phasor", "phasor", 1)])
    message = AvroSerializer(registry.client, schema, conf=BY_TOPIC)(RECORD, CONTEXT)
    assert readings(avro(schema_registry=registry.url), message) == EXPECTED


def test_a_schema_may_refer_to_a_soft_deleted_one(registry):
    registry.client.register_schema("phasor", Schema(json.dumps(PHASOR), "AVRO"))
    schema = Schema(frame("Phasor"), "AVRO", [SchemaReference("Phasor", "phasor", 1)])
    message = AvroSerializer(registry.client, schema, conf=BY_TOPIC)(RECORD, CONTEXT)
    registry.deleted.add("/subjects/phasor/versions/1")
    assert readings(avro(schema_registry=registry.url), message) == EXPECTED


def test_a_schema_that_the_registry_gets_later_is_found(registry):
    message = AvroSerializer(registry.client, frame(PHASOR), conf=BY_TOPIC)(RECORD, CONTEXT)
    format, schemas, registry.paths = avro(schema_registry=registry.url), registry.paths, {}
    for _ in range(20):
        with pytest.raises(Rejected, match="unknown"):
            format.decode(message, None)
    assert len(registry.logins) < 20
    registry.paths = schemas
    time.sleep(1.1)
    assert readings(format, message) == EXPECTED


@pytest.mark.parametrize("number", [7, 2**31, 2**32 - 1])
def test_junk_is_skipped_and_only_a_wrong_address_is_waited_for(registry, number):
    registry.plain, junk = True, b"\0" + number.to_bytes(4) + b"junk"
    with pytest.raises(Rejected, match=f"schema {number}"):
        avro(schema_registry=registry.url).decode(junk, None)
    with pytest.raises(ConnectionError if number < 2**31 else Rejected):
        avro(schema_registry=f"{registry.url}/elsewhere").decode(junk, None)


def test_confluent_reads_what_publish_writes(registry):
    format = MessageSettings("avro", schema_registry=registry.url).open("pmu")
    (message,) = format.encode(Block(("a", "b"), np.array([[1.5, np.nan]]), np.array([10**18])))
    record = AvroDeserializer(registry.client, conf=BY_TOPIC)(message.value, CONTEXT)
    assert record == {"time": "2001-09-09T01:46:40.000Z", "values": {"a": 1.5, "b": None}}


@pytest.mark.parametrize(
    "schema", [frame(["null", "Frame"]), frame({"type": "array", "items": "null"}), "{}", "3", "{"]
)
def test_a_schema_that_is_broken_or_has_no_bounds_is_refused(tmp_path, schema):
    (tmp_path / "bad.avsc").write_text(schema)
    with pytest.raises(InputError, match="--avro-schema"):
        avro(avro_schema=tmp_path / "bad.avsc")
