"""The read-only HTTP server: /metrics, /healthz, /readyz and whatever pages it is given.

It answers on its own threads, from snapshots, so a slow or silent client never holds up detection.
"""

import errno
import logging
import socket
import socketserver
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from typing import Any, Self

from prometheus_client import CollectorRegistry, generate_latest

from detector.errors import InputError

Response = tuple[int, dict[str, str], bytes]
"""Status, headers and body."""
Pages = Callable[[str], Response | None]
"""Answers a path with its query, or gives None for a path that is not its own."""
Check = Callable[[], str | None]
"""Gives None when all is well, and otherwise what is wrong."""

_MOST_CONNECTIONS = 128
_SECONDS_OF_SILENCE = 10
_log = logging.getLogger(__name__)


class HttpServer:
    """Binds ``listen`` (HOST:PORT; port 0 takes a free one) and serves until it is closed.

    ``remarks`` are the lines that follow /readyz's "ok".
    """

    def __init__(
        self,
        listen: str,
        registry: CollectorRegistry,
        *,
        unhealthy: Check = lambda: None,
        unready: Check = lambda: None,
        remarks: Callable[[], list[str]] = list,
        pages: Pages = lambda target: None,
    ) -> None:
        self._registry, self._pages, self._remarks = registry, pages, remarks
        self._checks = {"/healthz": unhealthy, "/readyz": unready}
        host, port = _parse(listen)
        try:
            self._server = _Server(host, port, self._respond)
        except (OSError, UnicodeError) as error:
            busy = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "the port is in use" if busy else getattr(error, "strerror", None) or error
            raise InputError(
                f"cannot listen on {listen}: {cause}. Give another --listen HOST:PORT "
                "(port 0 takes a free one)"
            ) from error
        self.port = int(self._server.server_address[1])
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.port}"
        threading.Thread(
            target=self._server.serve_forever, args=(0.1,), name="http", daemon=True
        ).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _respond(self, target: str) -> Response:
        path = target.partition("?")[0]
        if path == "/metrics":
            kind = "text/plain; version=0.0.4; charset=utf-8"
            return 200, {"Content-Type": kind}, generate_latest(self._registry)
        if check := self._checks.get(path):
            if (trouble := check()) is not None:
                return _text(503, trouble)
            return _text(200, "\n".join(["ok", *(self._remarks() if path == "/readyz" else ())]))
        return self._pages(target) or _text(404, "not found")


def _parse(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    host = host.removeprefix("[").removesuffix("]")
    if not host or not port.isdecimal() or len(port) > 5 or int(port) > 65535:
        raise InputError(
            f"--listen {listen!r} is not HOST:PORT, such as 127.0.0.1:9464 "
            "(or 0.0.0.0:9464 for every interface)"
        )
    return host, int(port)


def _text(status: int, text: str) -> Response:
    headers = {"Content-Type": "text/plain; charset=utf-8", "X-Content-Type-Options": "nosniff"}
    return status, headers, f"{text}\n".encode(errors="replace")


# Not http.server's own class, which looks its name up in DNS when it binds.
class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    # On Windows this option would let a second process share a busy port.
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")
    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, host: str, port: int, respond: Callable[[str], Response]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.respond = respond
        self._places = threading.Semaphore(_MOST_CONNECTIONS)
        super().__init__((host, port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        _log.debug("an HTTP client left before its answer", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _SECONDS_OF_SILENCE

    def do_GET(self) -> None:
        try:
            status, headers, body = self.server.respond(self.path)
        except Exception:
            _log.exception("could not answer %.200s", self.path)
            status, headers, body = _text(500, "internal error; see the log")
        self.send_response(status)
        for name, value in {**headers, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_GET

    def version_string(self) -> str:
        return "linkwatch"

    def log_message(self, format: str, *args: Any) -> None:
        _log.debug(format, *args)
