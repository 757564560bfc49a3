"""The JSON that the views draw. A report embeds it and the live page fetches it."""

import math

import numpy as np

from detector.arrays import Floats
from detector.events import Event, format_time
from detector.settings import DEFAULT_DELTA
from detector.statistics.calibrator import CRITICAL
from linkwatch.pages import plain
from linkwatch.pages.condition import Flag, coverage_of
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.episode import Episode
from linkwatch.pages.evidence import Evidence, Matrix, Track, excess, shown_entries, shown_sensors
from linkwatch.pages.facts import Source, sections
from linkwatch.pages.plain import Document
from linkwatch.pages.recorder import Recorder, StreamRecord
from linkwatch.story import Moment, names_a_cause
from linkwatch.wording import counted, duration

SCHEMA = 1


def stream_summary(recorder: Recorder, flags: list[Flag], now: float) -> Document:
    """A stream's line in the live page's list. ``now`` is the monotonic time."""
    record, fed_at = recorder.record, recorder.fed_at
    status = record.status if record else None
    score = status.score if status else None
    return {
        "name": recorder.stream,
        "state": flags[0].state,
        "flags": [flag._asdict() for flag in flags],
        "sensors": len(record.sensors) if record else 0,
        "watched": coverage_of(recorder, record).watched if record else 0,
        "rows": status.rows if status else 0,
        "warmup": status.warmup if status else 0.0,
        "score": None if score is None else plain.numbers([score], 3)[0],
        "open": list(status.incidents) if status else [],
        "incidents": sum(record.incidents.values()) if record else 0,
        "lag": recorder.lag,
        "time": format_time(record.last_time) if record else None,
        "idle_seconds": None if fed_at is None else round(max(now - fed_at, 0), 1),
    }


def stream_document(recorder: Recorder, source: Source) -> Document:
    """One stream: its episodes in short, its coverage, its score, its map and its facts."""
    record = recorder.record
    if record is None:
        nothing = {"rows": 0, "warmup": 0.0, "coverage": None, "score": _score(Envelope(0))}
        lists: Document = {"episodes": [], "episodes_total": 0, "incidents": [], "facts": []}
        return {"name": recorder.stream, **nothing, **lists, "learned": None}
    coverage = source.coverage or coverage_of(recorder, record)
    episodes = sorted(record.episodes, key=lambda one: one.story.opened.row)
    ranked = sorted(record.episodes, key=lambda one: one.story.weight, reverse=True)
    ranks = {one.story.id: rank for rank, one in enumerate(ranked)}
    return {
        "name": recorder.stream,
        "rows": record.status.rows,
        "warmup": record.status.warmup,
        "coverage": {
            **{key: getattr(coverage, key) for key in ("sensors", "watched", "rows", "judged")},
            "lines": [plain.clipped(line, 2000) for line in coverage.lines()],
        },
        "score": _score(record.score),
        "episodes": [_summary(one) | {"rank": ranks[one.story.id]} for one in episodes],
        "episodes_total": record.episodes_total,
        "incidents": [
            {"id": key, "episode": one.story.id, "kind": event.kind}
            | {"summary": plain.clipped(incident_lead(one, key).summary)}
            for one in episodes
            for key, event in one.story.incidents.items()
        ],
        "learned": record.learned,
        "facts": sections(record, recorder.notices, source),
    }


def episode_document(record: StreamRecord, episode: Episode, source: Source) -> Document:
    """One episode's picture and events and, if it was kept, its evidence."""
    story, evidence = episode.story, episode.evidence
    units = {plain.name(name): source.units.get(name) for name in story.lead.sensors}
    seen = evidence is not None and len(evidence.score.rows)
    return {
        "id": story.id,
        "advice": plain.clipped(story.advice),
        "sureness": _sureness(episode, record.status.step),
        "picture": episode.drawing and episode.drawing.picture,
        "units": {name: plain.name(unit) for name, unit in units.items() if unit},
        "events": [
            {key: event[key] for key in ("id", "kind", "state", "row", "time")}
            | {"summary": plain.clipped(event.summary)}
            for event in episode.events
        ],
        **findings(story.lead),
        "evidence": _evidence(evidence, story.lead) if evidence and seen else None,
    }


def incident_lead(episode: Episode, key: str) -> Event:
    """The strongest event that is kept of one of its incidents."""
    own = [one for one in (*episode.events, episode.story.incidents[key]) if one.id == key]
    return max(own, key=lambda one: (one.state != "resolved", one.score))


def findings(event: Event) -> Document:
    return {
        "reported": Moment.of(event)._asdict(),
        "sensors": [plain.name(name) for name in event.sensors],
        "sensors_total": event.sensors_total,
        "pairs": [one | {end: plain.name(one[end]) for end in "ab"} for one in event.pairs],
        "pairs_total": event.pairs_total,
    }


def _summary(episode: Episode) -> Document:
    story, evidence, drawing = episode.story, episode.evidence, episode.drawing
    return {
        "id": story.id,
        "type": story.type,
        "title": plain.clipped(story.title),
        "summary": plain.clipped(story.lead.summary),
        "sentence": plain.clipped(story.sentence),
        "severity": "sensor" if story.is_fault else story.severity,
        "began": story.began._asdict(),
        "opened": story.opened._asdict(),
        "closed": story.closed and story.closed._asdict(),
        "reason": story.reason,
        "standing": story.standing,
        # Lets the live page fetch an episode again only when there is more to see.
        "revision": [story.latest.row, evidence and evidence.end, drawing and drawing.end],
    }


def _sureness(episode: Episode, step: float | None) -> str:
    story, settings = episode.story, episode.settings
    if story.is_fault:
        return "Seen in the feed itself."
    level = "the critical level" if story.critical else "the alarm level"
    reaching = (one for one in episode.events if one.severity == story.severity)
    if names_a_cause(next(reaching, story.lead)):
        return f"Past {level}. The test for such events is fixed, and not set for a rate of alarms."
    # δ is the chance of one in a window.
    windows = (CRITICAL if story.critical else 1) / -math.log1p(-(settings.delta or DEFAULT_DELTA))
    rows, seen = windows * settings.window, max(story.opened.row, settings.baseline)

    def span(rows: float) -> str:
        return duration(rows * step, 2) if step else counted(round(float(f"{rows:.2g}")), "row")

    doubt = f" (extrapolated from {span(seen)} of data)" * (seen < rows)
    return f"Past {level}, set for one false alarm in {span(rows)}{doubt}."


def _evidence(evidence: Evidence, lead: Event) -> Document:
    return {
        "score": _score(evidence.score),
        "matrix": evidence.matrix and _matrix(evidence.matrix),
        "tracks": [
            {"a": plain.name(a), "b": plain.name(b), **_track(evidence.tracks[a, b])}
            for a, b in shown_entries(lead, evidence.matrix)
            if evidence.tracks.get((a, b))
        ],
        "signals": [
            {"name": plain.name(name), **plain.signal(evidence.signals[name])}
            for name in shown_sensors(lead)
            if name in evidence.signals
        ],
    }


def _score(score: Envelope) -> Document:
    return plain.clock(score) | {"values": plain.numbers(score.high, 3)}


def _track(track: Track) -> Document:
    rows, *series = zip(*track, strict=True)
    then, now, epsilon = (plain.numbers(values) for values in series)
    return {"rows": rows, "baseline": then, "current": now, "epsilon": epsilon}


def _matrix(matrix: Matrix) -> Document:
    def table(cells: Floats) -> list[list[float | None]]:
        return [plain.numbers(row, 3) for row in cells.tolist()]

    part = matrix.part
    return {
        "row": part.row,
        "sensors": [plain.name(name) for name in part.sensors],
        "sensors_total": matrix.sensors_total,
        "symmetric": part.symmetric,
        "baseline": table(part.baseline),
        "current": table(part.current),
        "excess": table(np.where(np.isfinite(part.epsilon), excess(part), np.nan)),
    }
