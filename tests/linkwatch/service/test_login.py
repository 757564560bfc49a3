"""Logins, against a stand-in: neither test broker has users to refuse."""

import os
import re
import ssl
import struct
import threading
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest
from kafka.errors import KafkaError

from detector.errors import InputError
from linkwatch.settings import Secret
from linkwatch.settings.kafka import ClusterSettings
from tests.support.brokers import Run, make_certificate
from tests.support.waiting import wait_for

HANDSHAKE, VERSIONS, AUTHENTICATE, REFUSED = 17, 18, 36, 58
APIS = (HANDSHAKE, 0, 1), (VERSIONS, 0, 1), (AUTHENTICATE, 0, 0), (0, 0, 5), (1, 0, 6), (3, 0, 5)


class Doorkeeper(StreamRequestHandler):
    def handle(self):
        while size := self.rfile.read(4):
            request = self.rfile.read(int.from_bytes(size))
            self.server.heard += request
            if (kind := int.from_bytes(request[:2])) == VERSIONS:
                ranges = (number for api in APIS for number in api)
                body = struct.pack(">hi18hi", 0, 6, *ranges, 0)
            elif kind == HANDSHAKE:
                body = struct.pack(">hi", 0, 1) + text(self.server.mechanism)
            else:
                body = struct.pack(">h", REFUSED) + text("wrong password") + bytes(4)
            self.wfile.write((4 + len(body)).to_bytes(4) + request[4:8] + body)


def text(words):
    return len(words).to_bytes(2) + words.encode()


@contextmanager
def serving(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    with server:
        yield server
        server.shutdown()


@contextmanager
def refused(folder, mechanism, *flags, tls=None, **variables):
    """Gives the service, and the broker that keeps refusing it."""
    server = ThreadingTCPServer(("127.0.0.1", 0), Doorkeeper)
    server.heard, server.mechanism = b"", mechanism
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    flags += "--bootstrap-servers", f"127.0.0.1:{server.server_address[1]}", "--topic", "t"
    flags += "--security-protocol", "SASL_SSL" if tls else "SASL_PLAINTEXT"
    flags += "--sasl-mechanism", mechanism, "--kafka-option", "api_version=1.0"
    with serving(server), Run(folder, *flags, env=os.environ | variables) as run:
        wait_for(lambda: server.heard.count(mechanism.encode()) > 2, 20)
        yield run, server
        wait_for(lambda: "wrong password" in run.log, 20)
        assert run.get("/readyz")[0] == 503
    assert "throwaway" not in run.log
    assert "Traceback" not in run.log


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_a_refused_login_is_named_and_retried(tmp_path, mechanism):
    user = "--sasl-username", "operator"
    with refused(tmp_path, mechanism, *user, LINKWATCH_SASL_PASSWORD="throwaway") as (_, server):
        assert b"operator" in server.heard
        assert (b"throwaway" in server.heard) == (mechanism == "PLAIN")


@pytest.mark.slow
def test_an_oauth_token_is_read_anew_for_each_login(tmp_path):
    (token := tmp_path / "token").write_text("throwaway-1\n")
    with refused(tmp_path, "OAUTHBEARER", "--sasl-token-file", token) as (_, server):
        assert b"auth=Bearer throwaway-1\x01" in server.heard
        token.write_text("throwaway-2")
        wait_for(lambda: b"auth=Bearer throwaway-2\x01" in server.heard, 20)


class Issuer(BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.asked.append((self.headers["Authorization"], form))
        self.send_response(200 if self.path == "/token" else 401)
        self.end_headers()
        self.wfile.write(b'{"access_token": "throwaway-token", "expires_in": 3600}')

    def log_message(self, *_):
        pass


def test_an_oauth_client_gets_its_token_once_and_a_refusal_is_named():
    with serving(HTTPServer(("127.0.0.1", 0), Issuer)) as issuer:
        issuer.asked, url = [], f"http://127.0.0.1:{issuer.server_port}"
        settings = ClusterSettings(
            security_protocol="SASL_SSL",
            sasl_mechanism="OAUTHBEARER",
            sasl_username="me",
            sasl_password=Secret("throwaway"),
            sasl_token_url=f"{url}/token",
            sasl_scope="kafka read",
        )
        tokens = settings.client_config()["sasl_oauth_token_provider"]
        assert tokens.token() == tokens.token() == "throwaway-token"
        form = "grant_type=client_credentials&scope=kafka+read"
        assert issuer.asked == [("Basic bWU6dGhyb3dhd2F5", form)]
        with pytest.raises(KafkaError, match="status 401"):
            replace(settings, sasl_token_url=url).client_config()[
                "sasl_oauth_token_provider"
            ].token()


@pytest.mark.slow
def test_an_msk_login_is_signed_with_the_aws_credentials(tmp_path):
    certificate, key = make_certificate(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    aws = {"ACCESS_KEY_ID": "EXAMPLE", "SECRET_ACCESS_KEY": "throwaway", "DEFAULT_REGION": "test-1"}
    aws |= {"EC2_METADATA_DISABLED": "true", "CONFIG_FILE": os.devnull}
    aws |= {"SHARED_CREDENTIALS_FILE": os.devnull}
    variables = {f"AWS_{name}": value for name, value in aws.items()}
    flags = "--ssl-cafile", certificate
    with refused(tmp_path, "AWS_MSK_IAM", *flags, tls=tls, **variables) as (_, server):
        assert re.search(rb"EXAMPLE/[0-9]{8}/test-1/kafka-cluster/aws4_request", server.heard)
        assert b"throwaway" not in server.heard


def test_a_token_file_without_sasl_is_refused_by_its_own_flag(tmp_path):
    with pytest.raises(InputError, match="--sasl-token-file needs --security-protocol"):
        ClusterSettings(sasl_token_file=tmp_path / "token").client_config()
