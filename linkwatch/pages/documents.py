"""The JSON that the views draw. A report embeds it and the live page fetches it."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from detector.arrays import NO_TIME, Floats
from detector.events import format_time
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.evidence import Incident, Picture, Track, excess
from linkwatch.pages.facts import Source, clipped, sections
from linkwatch.pages.recorder import Recorder, StreamRecord

SCHEMA = 1
Document = dict[str, Any]
_LONGEST_NAME = 120


def encode(document: Document) -> str:
    """Strict JSON in ASCII, which cannot end the script element that holds it."""
    text = json.dumps(document, separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")


def stream_document(recorder: Recorder, source: Source) -> Document:
    """One stream: its facts, its score and its incidents in short."""
    record = recorder.record
    if record is None:
        return {
            "name": recorder.stream,
            "rows": 0,
            "warmup": 0.0,
            "facts": [],
            "score": _score(Envelope(0)),
            "incidents": [],
            "totals": {},
        }
    incidents = sorted(record.incidents, key=lambda incident: incident.steps[0].row)
    return {
        "name": recorder.stream,
        "rows": record.status.rows,
        "warmup": record.status.warmup,
        "facts": sections(record, recorder.notices, source),
        "score": _score(record.score),
        "incidents": [_summary(incident) for incident in incidents],
        "totals": record.totals,
    }


def incident_document(record: StreamRecord, incident: Incident, source: Source) -> Document:
    """One incident's events and, if it was kept, its evidence."""
    lead, evidence = incident.lead, incident.evidence
    document: Document = {
        "id": lead.id,
        "steps": [{**one._asdict(), "summary": clipped(one.summary)} for one in incident.steps],
        "reported": {"row": lead.row, "time": lead.time},
        "sensors": [_name(name) for name in lead.sensors],
        "sensors_total": lead.sensors_total,
        "pairs": [{**pair, "a": _name(pair["a"]), "b": _name(pair["b"])} for pair in lead.pairs],
        "pairs_total": lead.pairs_total,
        "evidence": None,
    }
    if evidence is None or not len(evidence.score.rows):
        return document
    names = record.sensors
    index = {name: k for k, name in enumerate(names)}
    document["evidence"] = {
        "score": _score(evidence.score),
        "matrix": evidence.picture and _matrix(evidence.picture, names),
        "tracks": [
            {"a": _name(names[i]), "b": _name(names[j]), **_track(evidence.tracks[i, j])}
            for i, j in incident.entries(index)
            if evidence.tracks.get((i, j))
        ],
        "signals": [
            {
                "name": _name(names[k]),
                "unit": _name(source.units.get(names[k]) or ""),
                **_signal(evidence.signals[k]),
            }
            for k in incident.columns(index)
            if k in evidence.signals
        ],
    }
    return document


def _summary(incident: Incident) -> Document:
    lead, first, last = incident.lead, incident.steps[0], incident.steps[-1]
    return {
        "id": lead.id,
        "kind": lead.kind,
        "summary": clipped(lead.summary),
        "score": lead.score,
        "onset": {"row": lead.onset_row, "time": lead.onset_time},
        "opened": {"row": first.row, "time": first.time},
        "closed": None if incident.open else {"row": last.row, "time": last.time},
        "reason": incident.reason,
        # Lets the live page fetch an incident again only when there is more to see.
        "revision": max(last.row, incident.evidence.end if incident.evidence else 0),
    }


def _score(score: Envelope) -> Document:
    seconds = [None if time == NO_TIME else time / 1e9 for time in score.times.tolist()]
    return {
        "rows": score.rows.tolist(),
        "seconds": [time and round(time, 6) for time in seconds],
        "values": _numbers(score.high, 3),
    }


def _signal(signal: Envelope) -> Document:
    digits = 4
    if np.isfinite(signal.low).any():
        low, high = float(np.nanmin(signal.low)), float(np.nanmax(signal.high))
        # A frequency of 60.0012 Hz has its news in the last digits.
        if 0 < high - low < math.inf:
            digits += max(0, math.ceil(math.log10(max(-low, high) / (high - low))))
    return {
        "rows": signal.rows.tolist(),
        "low": _numbers(signal.low, digits),
        "high": _numbers(signal.high, digits) if signal.width > 1 else None,
    }


def _track(track: Track) -> Document:
    rows, *series = zip(*track, strict=True)
    then, now, epsilon = (_numbers(values) for values in series)
    return {"rows": rows, "baseline": then, "current": now, "epsilon": epsilon}


def _matrix(picture: Picture, names: tuple[str, ...]) -> Document:
    def table(matrix: Floats) -> list[list[float | None]]:
        return [_numbers(row, 3) for row in matrix.tolist()]

    estimate = picture.estimate
    return {
        "row": estimate.row,
        "sensors": [_name(names[k]) for k in picture.columns],
        "sensors_total": len(names),
        "symmetric": estimate.symmetric,
        "baseline": table(estimate.baseline),
        "current": table(estimate.current),
        "excess": table(np.where(np.isfinite(estimate.epsilon), excess(estimate), np.nan)),
    }


def _numbers(values: Iterable[float], digits: int = 4) -> list[float | None]:
    rounded = (float(f"{value:.{digits}g}") for value in values)
    return [value if math.isfinite(value) else None for value in rounded]


def _name(name: str) -> str:
    return clipped(name, _LONGEST_NAME)


def stream_summary(recorder: Recorder, now: float) -> Document:
    """A stream's line in the live page's table. ``now`` is the monotonic time."""
    record, fed_at = recorder.record, recorder.fed_at
    status = record.status if record else None
    score = status.score if status else None
    return {
        "name": recorder.stream,
        "sensors": len(record.sensors) if record else 0,
        "rows": status.rows if status else 0,
        "warmup": status.warmup if status else 0.0,
        "score": None if score is None else _numbers([score], 3)[0],
        "open": list(status.incidents) if status else [],
        "incidents": sum(record.totals.values()) if record else 0,
        "lag": recorder.lag,
        "time": format_time(record.last_time) if record else None,
        "idle_seconds": None if fed_at is None else round(max(now - fed_at, 0), 1),
    }
