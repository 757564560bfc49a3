"""The report of a replay: one HTML file that works offline."""

import base64
import hashlib
from pathlib import Path

from detector.errors import InputError
from linkwatch.pages import assets, documents
from linkwatch.pages.facts import Source, clipped
from linkwatch.pages.recorder import Recorder

__all__ = ["Source", "write_report"]

_MOST_DATA_BYTES = 4_500_000


def write_report(path: str | Path, recorder: Recorder, source: Source) -> None:
    """Write what the recorder holds. Nothing may feed it meanwhile."""
    recorder.flush()
    licence = assets.read("vendor/uPlot.LICENSE")
    script = "\n".join([f"/* uPlot: {licence} */", *map(assets.read, assets.SCRIPTS)])
    style = "\n".join(map(assets.read, assets.STYLES))
    page = assets.render(
        live=False,
        title=clipped(source.name, 200),
        policy=f"{assets.POLICY}; script-src {_digest(script)}; style-src {_digest(style)}",
        script=script,
        style=style,
        data=_data(recorder, source),
    )
    try:
        Path(path).write_bytes(page.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"--report {path} cannot be written: {error.strerror}") from error


def _data(recorder: Recorder, source: Source) -> str:
    """The stream, with the details of as many incidents as fit, strongest first."""
    details: documents.Document = {}
    stream = documents.stream_document(recorder, source)
    room = _MOST_DATA_BYTES - len(documents.encode(stream))
    if record := recorder.record:
        for incident in sorted(record.incidents, key=lambda one: one.weight, reverse=True):
            detail = documents.incident_document(record, incident, source)
            size = len(documents.encode({incident.lead.id: detail}))
            if size <= room:
                details[incident.lead.id] = detail
                room -= size
    return documents.encode({"schema": documents.SCHEMA, "stream": stream, "details": details})


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
