"""The report of a replay: one HTML file that works offline."""

import base64
import hashlib
import os
from pathlib import Path

from detector.errors import InputError
from linkwatch.pages import documents, layout
from linkwatch.pages.facts import Source, clipped
from linkwatch.pages.recorder import Recorder

__all__ = ["Source", "check_writable", "write_report"]

_MOST_DATA_BYTES = 4_500_000


def check_writable(path: str | Path) -> None:
    """Refuse a path before the replay rather than after it."""
    path = Path(path)
    if os.path.isdir(path):
        raise InputError(f"--report {path} is a folder: name a file")
    if not os.path.isdir(path.parent):
        raise InputError(f"--report {path}: there is no folder {path.parent}")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise InputError(f"--report {path} cannot be written: permission denied")


def write_report(path: str | Path, recorder: Recorder, source: Source) -> None:
    """Write what the recorder holds. Nothing may feed it meanwhile."""
    recorder.flush()
    licence = layout.asset("vendor/uPlot.LICENSE")
    script = "\n".join([f"/* uPlot: {licence} */", *map(layout.asset, layout.SCRIPTS)])
    style = "\n".join(map(layout.asset, layout.STYLES))
    page = layout.render(
        live=False,
        title=clipped(source.name, 200),
        policy=f"{layout.POLICY}; script-src {_digest(script)}; style-src {_digest(style)}",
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
    if snapshot := recorder.snapshot:
        for incident in sorted(snapshot.incidents, key=lambda one: one.weight, reverse=True):
            detail = documents.incident_document(snapshot, incident, source)
            size = len(documents.encode({incident.lead.id: detail}))
            if size <= room:
                details[incident.lead.id] = detail
                room -= size
    return documents.encode({"schema": documents.SCHEMA, "stream": stream, "details": details})


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
