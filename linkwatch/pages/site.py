"""The live page's routes. They read only fixed records, so detection never waits for a viewer."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from urllib.parse import parse_qsl

from linkwatch.pages import assets, documents
from linkwatch.pages.condition import STATES, flags
from linkwatch.pages.facts import Source
from linkwatch.pages.plain import Document, encode
from linkwatch.pages.recorder import Recorder, StreamRecord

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
        routes = {"status": self._status, "episode": self._episode, "incident": self._incident}
        if (route := routes.get(path.removeprefix("/api/"))) is None:
            return None
        if not self._turn.acquire(timeout=_LONGEST_WAIT):
            return _json(503, {"error": "too many viewers at once; try again"})
        try:
            time.sleep(min(max(self._rested_at - time.monotonic(), 0), _LONGEST_WAIT))
            started = time.thread_time()
            response = route(dict(parse_qsl(query, keep_blank_values=True)))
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
        """The streams, the worst first, and one of them in full."""
        now = time.monotonic()
        lines = [(one, flags(one, now)) for one in self._recorders()]
        lines.sort(key=lambda line: (STATES.index(line[1][0].state), line[0].stream))
        asked = (line for line in lines if line[0].stream == query.get("stream"))
        chosen, sought = next(asked, lines[0] if lines else None), query.get("find", "").casefold()
        found = [line for line in lines if sought in line[0].stream.casefold()]
        document = {
            "streams": [documents.stream_summary(*line, now) for line in found[:_MOST_STREAMS]],
            "streams_total": len(lines),
            "states": Counter(own[0].state for _, own in lines),
            "stream": chosen
            and documents.stream_document(chosen[0], Source(chosen[0].stream))
            | {"flags": [flag._asdict() for flag in chosen[1]]},
        }
        return _json(200, document)

    def _episode(self, query: dict[str, str]) -> Response:
        if record := self._record(query):
            for episode in record.episodes:
                if episode.story.id == query.get("id"):
                    return _json(200, documents.episode_document(record, episode, Source("")))
        return _json(404, {"error": "this stream has no such episode among its recent ones"})

    def _incident(self, query: dict[str, str]) -> Response:
        record, key = self._record(query), query.get("id", "")
        for episode in record.episodes if record else ():
            if key in episode.story.incidents:
                findings = documents.findings(documents.incident_lead(episode, key))
                return _json(200, {"id": key, "episode": episode.story.id, **findings})
        return _json(404, {"error": "this stream has no such incident among its recent ones"})

    def _record(self, query: dict[str, str]) -> StreamRecord | None:
        name = query.get("stream", "")
        return next((one.record for one in self._recorders() if one.stream == name), None)


def _json(status: int, document: Document) -> Response:
    body = encode({"schema": documents.SCHEMA, **document})
    return _response(status, "application/json", body)


def _response(status: int, kind: str, body: str) -> Response:
    headers = {
        "Content-Type": f"{kind}; charset=utf-8",
        "Content-Security-Policy": _POLICY,
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return status, headers, body.encode()
