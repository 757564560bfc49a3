"""A refused login, against a stand-in: neither test broker has users to refuse."""

import os
import struct
import threading
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest

from tests.support.brokers import Run
from tests.support.waiting import wait_for

HANDSHAKE, VERSIONS, AUTHENTICATE, REFUSED = 17, 18, 36, 58


class Doorkeeper(StreamRequestHandler):
    def handle(self):
        while size := self.rfile.read(4):
            request = self.rfile.read(int.from_bytes(size))
            self.server.heard += request
            if (kind := int.from_bytes(request[:2])) == VERSIONS:
                ranges = (
                    HANDSHAKE,
                    0,
                    1,
                    VERSIONS,
                    0,
                    1,
                    AUTHENTICATE,
                    0,
                    0,
                    0,
                    0,
                    5,
                    1,
                    0,
                    6,
                    3,
                    0,
                    5,
                )
                body = struct.pack(">hi18hi", 0, 6, *ranges, 0)
            elif kind == HANDSHAKE:
                body = struct.pack(">hi", 0, 1) + text(self.server.mechanism)
            else:
                body = struct.pack(">h", REFUSED) + text("wrong password") + bytes(4)
            self.wfile.write((4 + len(body)).to_bytes(4) + request[4:8] + body)


def text(words):
    return len(words).to_bytes(2) + words.encode()


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_a_refused_login_is_named_and_retried(tmp_path, mechanism):
    with ThreadingTCPServer(("127.0.0.1", 0), Doorkeeper) as server:
        server.heard, server.mechanism, server.daemon_threads = b"", mechanism, True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = "--bootstrap-servers", f"127.0.0.1:{server.server_address[1]}", "--topic", "t"
        flags += "--security-protocol", "SASL_PLAINTEXT", "--sasl-mechanism", mechanism
        flags += "--sasl-username", "operator", "--kafka-option", "api_version=1.0"
        with Run(
            tmp_path, *flags, env=os.environ | {"LINKWATCH_SASL_PASSWORD": "throwaway"}
        ) as run:
            wait_for(lambda: run.log.count("wrong password") > 2, 20)
            assert run.get("/readyz")[0] == 503
            run.stop()
        server.shutdown()
    assert "wrong password" in run.log
    assert "throwaway" not in run.log
    assert b"operator" in server.heard
    assert (b"throwaway" in server.heard) == (mechanism == "PLAIN")
