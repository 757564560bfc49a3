"""The report of a replay: one HTML file that works offline."""

import base64
import hashlib
from pathlib import Path

from detector.errors import InputError
from linkwatch.pages import assets, documents, plain
from linkwatch.pages.facts import Source
from linkwatch.pages.recorder import Recorder

__all__ = ["Source", "report_html", "write_report"]

_MOST_DATA_BYTES = 4_500_000


def write_report(path: str | Path, recorder: Recorder, source: Source) -> None:
    try:
        Path(path).write_bytes(report_html(recorder, source).encode())
    except OSError as error:
        raise InputError(f"--report {path} cannot be written: {error.strerror}") from error


def report_html(recorder: Recorder, source: Source) -> str:
    """What the recorder holds. Nothing may feed it meanwhile."""
    recorder.flush()
    licence = assets.read("vendor/uPlot.LICENSE")
    script = "\n".join([f"/* uPlot: {licence} */", *map(assets.read, assets.SCRIPTS)])
    style = "\n".join(map(assets.read, assets.STYLES))
    return assets.render(
        live=False,
        title=plain.clipped(source.name, 200).encode(errors="replace").decode(),
        policy=f"{assets.POLICY}; script-src {_digest(script)}; style-src {_digest(style)}",
        script=script,
        style=style,
        data=_data(recorder, source),
    )


def _data(recorder: Recorder, source: Source) -> str:
    """The stream, with the details of as many episodes as fit, the worst first."""
    details: plain.Document = {}
    stream = documents.stream_document(recorder, source)
    room = _MOST_DATA_BYTES - len(plain.encode(stream))
    if record := recorder.record:
        for episode in sorted(record.episodes, key=lambda one: one.story.weight, reverse=True):
            detail = documents.episode_document(record, episode, source)
            if (size := len(plain.encode({episode.story.id: detail}))) <= room:
                details[episode.story.id] = detail
                room -= size
    return plain.encode({"schema": documents.SCHEMA, "stream": stream, "details": details})


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
