"""What a stream's watcher must know first: its alarms, and all that keeps it from being judged."""

from dataclasses import replace
from typing import NamedTuple

from linkwatch.pages import plain
from linkwatch.pages.recorder import Recorder, StreamRecord
from linkwatch.pipeline.coverage import Coverage
from linkwatch.wording import counted, duration

STATES = (
    *("critical", "silent", "warning", "unwatched", "paused", "idle"),
    *("sensor", "warming", "partial", "ok"),
)
"""The worst first."""
_IDLE_SECONDS, _IDLE_ROWS = 30, 20
"""A stream is idle when it has had no row for both so long and so many of its steps."""


class Flag(NamedTuple):
    state: str
    text: str


def flags(recorder: Recorder, now: float) -> list[Flag]:
    """At least one, the worst first. ``now`` is the monotonic time."""
    record = recorder.record
    if record is None:
        return [Flag("warming", "Its first rows are awaited. Nothing is judged yet.")]
    idle = None if recorder.fed_at is None else max(now - recorder.fed_at, 0)
    stories = [one.story for one in record.episodes if not one.story.closed]
    found = [
        Flag("sensor" if story.is_fault else story.severity, plain.clipped(story.title))
        for story in stories
        if story.type != "feed-silent"
    ]
    lasting = (
        "since this process took the stream" if idle is None else f"for {duration(round(idle))}"
    )
    if _is_silent(record):
        found.append(Flag("silent", f"No rows {lasting}. Nothing is watched."))
    elif idle is None or idle > max(_IDLE_SECONDS, _IDLE_ROWS * (record.status.step or 0)):
        found.append(Flag("idle", f"No rows {lasting}."))
    found += _blind_spots(record, coverage_of(recorder, record))
    found.sort(key=lambda flag: STATES.index(flag.state))
    return found or [Flag("ok", "Watched, and no episode is open.")]


def coverage_of(recorder: Recorder, record: StreamRecord) -> Coverage:
    """The pipeline's account, or without one what the detector alone knows."""
    status, count = record.status, len(record.sensors)
    rest = status.rows - status.judged_rows
    coverage = recorder.coverage or Coverage(
        sensors=count,
        watched=count - len(status.unwatched),
        unwatched=status.unwatched,
        rows=status.rows,
        judged=status.judged_rows,
        unjudged={"in a warm-up, a pause or without values": rest} if rest else {},
    )
    if not (status.paused or _is_silent(record)):
        return coverage
    idle = dict.fromkeys(record.sensors, "paused" if status.paused else "silent feed")
    return replace(coverage, watched=0, unwatched=idle | coverage.unwatched)


def _is_silent(record: StreamRecord) -> bool:
    return any(event.diagnosis["type"] == "feed-silent" for event in record.status.open_events)


def _blind_spots(record: StreamRecord, coverage: Coverage) -> list[Flag]:
    status = record.status
    if status.paused:
        return [Flag("paused", "No alarms and no learning until it is resumed.")]
    if status.blind:
        return [Flag("unwatched", f"Rows arrive, but {status.blind}.")]
    if status.warmup < 1:
        seen = int(100 * status.warmup)
        return [Flag("warming", f"{seen} % of the baseline seen. Nothing is judged yet.")]
    if not coverage.watched:
        return [] if _is_silent(record) else [Flag("unwatched", "None of its sensors is watched.")]
    if rest := coverage.sensors - coverage.watched:
        return [Flag("partial", f"{rest:,} of {counted(coverage.sensors, 'sensor')} not watched.")]
    return []
