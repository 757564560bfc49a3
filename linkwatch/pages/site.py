"""The live page's routes. They read only fixed records, so detection never waits for a viewer."""

import threading
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from urllib.parse import parse_qsl

from linkwatch.pages import assets, documents
from linkwatch.pages.documents import Document
from linkwatch.pages.facts import Source
from linkwatch.pages.recorder import Recorder

Response = tuple[int, dict[str, str], bytes]
"""Status, headers and body."""

_POLICY = f"{assets.POLICY}; script-src 'self'; style-src 'self'; connect-src 'self'"
_ASSETS = {f"/static/{name}": "text/css" for name in assets.STYLES} | {
    f"/static/{name}": "text/javascript" for name in assets.SCRIPTS
}
_MOST_STREAMS = 200
_MOST_SHARE = 0.1
"""The share of the interpreter's time that all viewers together may spend on documents."""
_LONGEST_WAIT = 2.0


class Site:
    """``recorders`` gives the present streams, and is called on the server's threads."""

    def __init__(self, recorders: Callable[[], Iterable[Recorder]]) -> None:
        self._recorders = recorders
        self._turn = threading.Lock()
        self._rested_at = 0.0

    def respond(self, target: str) -> Response | None:
        """The answer to a GET of a path with its query; None if the path is not one of ours."""
        path, _, query = target.partition("?")
        if path == "/":
            return _response(200, "text/html", self._page)
        if path in _ASSETS:
            return _response(200, _ASSETS[path], assets.read(path.removeprefix("/static/")))
        route = {"/api/status": self._status, "/api/incident": self._incident}.get(path)
        if route is None:
            return None
        if not self._turn.acquire(timeout=_LONGEST_WAIT):
            return _json(503, {"error": "too many viewers at once; try again"})
        try:
            time.sleep(min(max(self._rested_at - time.monotonic(), 0), _LONGEST_WAIT))
            started = time.thread_time()
            response = route(dict(parse_qsl(query)))
            spent = time.thread_time() - started
            self._rested_at = time.monotonic() + spent * (1 / _MOST_SHARE - 1)
            return response
        finally:
            self._turn.release()

    @cached_property
    def _page(self) -> str:
        return assets.render(
            live=True, title="Live status", scripts=assets.SCRIPTS, styles=assets.STYLES
        )

    def _status(self, query: dict[str, str]) -> Response:
        """The streams, those in alarm first, and one of them in full."""
        recorders = sorted(self._recorders(), key=_urgency)
        asked = (one for one in recorders if one.stream == query.get("stream"))
        chosen = next(asked, recorders[0] if recorders else None)
        sought = query.get("find", "").casefold()
        found = [one for one in recorders if sought in one.stream.casefold()]
        now = time.monotonic()
        document = {
            "streams": [documents.stream_summary(one, now) for one in found[:_MOST_STREAMS]],
            "streams_total": len(recorders),
            "stream": chosen and documents.stream_document(chosen, Source(chosen.stream)),
        }
        return _json(200, document)

    def _incident(self, query: dict[str, str]) -> Response:
        for recorder in self._recorders():
            if recorder.stream == query.get("stream", "") and (record := recorder.record):
                for incident in record.incidents:
                    if incident.lead.id == query.get("id"):
                        source = Source(recorder.stream)
                        return _json(200, documents.incident_document(record, incident, source))
        return _json(404, {"error": "this stream has no such incident among its recent ones"})


def _urgency(recorder: Recorder) -> tuple[bool, bool, bool, str]:
    record = recorder.record
    kinds = set(record.status.incidents) if record else set()
    return not kinds - {"sensor"}, not kinds, not (record and record.incidents), recorder.stream


def _json(status: int, document: Document) -> Response:
    body = documents.encode({"schema": documents.SCHEMA, **document})
    return _response(status, "application/json", body)


def _response(status: int, kind: str, body: str) -> Response:
    headers = {
        "Content-Type": f"{kind}; charset=utf-8",
        "Content-Security-Policy": _POLICY,
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return status, headers, body.encode()
