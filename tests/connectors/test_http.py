import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest
from prometheus_client import CollectorRegistry, Gauge

from connectors.http import HttpServer
from detector.errors import InputError


def serve(**routes):
    registry = CollectorRegistry()
    Gauge("answer", "A gauge.", registry=registry).set(42)
    return HttpServer("127.0.0.1:0", registry, **routes)


def ask(server, path, method="GET"):
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=5)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_the_routes_are_read_only_and_tell_what_is_wrong():
    troubles = [None, "the broker does not answer"]
    with serve(unready=troubles.pop, pages={"/?a=1": (200, {}, b"page")}.get) as server:
        assert "answer 42.0" in ask(server, "/metrics?x=y")[1]
        assert ask(server, "/healthz") == (200, "ok\n")
        assert ask(server, "/readyz") == (503, "the broker does not answer\n")
        assert ask(server, "/readyz") == (200, "ok\n")
        assert ask(server, "/?a=1") == (200, "page")
        assert ask(server, "/healthz", "HEAD") == (200, "")
        assert ask(server, "/other")[0] == 404
        assert ask(server, "/metrics", "POST")[0] == 501


def test_neither_a_failing_page_nor_a_silent_client_holds_up_the_metrics():
    with (
        serve(pages=lambda target: 1 / 0) as server,
        socket.create_connection(("127.0.0.1", server.port)),
    ):
        assert ask(server, "/")[0] == 500
        assert all(ask(server, "/metrics")[0] == 200 for _ in range(150))


def test_a_busy_port_names_the_flag():
    with serve() as server, pytest.raises(InputError, match=r"port is in use.*--listen"):
        HttpServer(f"127.0.0.1:{server.port}", CollectorRegistry())


@pytest.mark.parametrize("listen", ["9464", "127.0.0.1", "127.0.0.1:x", "127.0.0.1:70000"])
def test_a_bad_address_is_refused(listen):
    with pytest.raises(InputError, match="HOST:PORT"):
        HttpServer(listen, CollectorRegistry())
