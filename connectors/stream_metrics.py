"""One stream's series, from an immutable record. They are capped, however many its sensors."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from connectors.episodes import Episodes
from detector.events import KINDS, Event
from detector.status import Status

MOST_PAIRS = 10
HOLD_SECONDS = 300
"""How long an incident's names outlast it: longer than any workable scrape interval."""

_MOST_HELD = 3
_MOST_UNWATCHED_REASONS = 12
_LONGEST_LABEL = 200
_DROPS = ("duplicate", "late", "wild_time")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

Sample = tuple[str, tuple[str, ...], float | None]
_Names = tuple[str, str]
"""An incident's kind and its leading sensors."""


@dataclass(frozen=True)
class StreamSeries:
    fed_at: float
    status: Status | None = None
    counts: Mapping[str, int] = field(default_factory=dict)
    last_time: int | None = None
    inherited: tuple[int, int, int] = (0, 0, 0)
    """Missing values, gaps and judged rows that came with a checkpoint, not in this process."""
    opened: Mapping[str, int] = field(default_factory=dict)
    held: Mapping[_Names, float] = field(default_factory=dict)
    """When each was last seen in an event, oldest first."""
    episodes: Episodes = field(default_factory=Episodes)
    unwatched: Mapping[str, int] = field(default_factory=dict)
    silence_limit: float | None = None


def after_batch(
    before: StreamSeries | None,
    now: float,
    status: Status | None,
    events: Sequence[Event],
    counts: Mapping[str, int],
) -> StreamSeries:
    received = counts.get("received", 0)
    if before is None:
        inherited = (0, 0, 0)
        if status and status.rows > received:
            inherited = status.missing_values, status.gaps, status.judged_rows
        before = StreamSeries(now, inherited=inherited)
    opened, held = Counter(before.opened), dict(before.held)
    for event in events:
        opened[event.kind] += event.state == "firing"
        _hold(held, _names(event), now)
    return replace(
        before,
        fed_at=now if received != before.counts.get("received", 0) else before.fed_at,
        status=status,
        counts=dict(counts),
        opened=opened,
        held=held,
        episodes=before.episodes.after(events, status.open_events if status else (), now),
    )


def stream_samples(record: StreamSeries, now: float) -> Iterator[Sample]:
    status = record.status
    incidents = status.incidents if status else {}
    yield "snapshots_total", (), record.counts.get("received", 0)
    yield "last_snapshot_timestamp_seconds", (), record.fed_at
    yield "warmup_ratio", (), status.warmup if status else 0
    yield "missing_values_total", (), status.missing_values - record.inherited[0] if status else 0
    yield "gaps_total", (), status.gaps - record.inherited[1] if status else 0
    if record.last_time is not None:
        yield "data_timestamp_seconds", (), record.last_time / 1e9
    for reason in _DROPS:
        yield "rows_dropped_total", (reason,), record.counts.get(reason, 0)
    for name, count in record.counts.items():
        if name.startswith("readings_"):
            yield "readings_dropped_total", (name.removeprefix("readings_"),), count
    for kind in KINDS:
        yield "incidents_total", (kind,), record.opened.get(kind, 0)
        yield "incident_active", (kind,), kind in incidents
    held = {names for names, seen in record.held.items() if now - seen < HOLD_SECONDS}
    for names in sorted(held.union(map(_names, incidents.values()))):
        yield "incident_recent", names, 1
    yield "episodes_total", (), record.episodes.opened
    for episode in record.episodes.recent(now - HOLD_SECONDS):
        yield "episode_recent", episode, 1
    yield "rows_judged_total", (), status.judged_rows - record.inherited[2] if status else 0
    yield "blind", (), bool(status and status.blind)
    yield "paused", (), bool(status and status.paused)
    yield "silence_limit_seconds", (), record.silence_limit
    for reason, count in islice(record.unwatched.items(), _MOST_UNWATCHED_REASONS):
        yield "sensors_unwatched", (reason,), count
    if status is None:
        return
    yield "score", (), status.score
    for pair in status.pairs[:MOST_PAIRS]:
        yield "pair_change", (pair.a, pair.b), pair.change
        yield "pair_epsilon", (pair.a, pair.b), pair.epsilon
    if fit := status.fit:
        yield "fit_asymmetry", (), fit.asymmetry
        yield "fit_noise_correlation", (), fit.noise_correlation
        yield "fit_rho", (), fit.rho
        yield "fit_holds", (), fit.holds


def _names(event: Event) -> _Names:
    """Both ends of the strongest link, in an order that keeps it one alert; or the first sensor."""
    ends = {event.pairs[0].a, event.pairs[0].b} if event.pairs else event.sensors[:1]
    return event.kind, ", ".join(label(name, _LONGEST_LABEL // 2 - 1) for name in sorted(ends))


def _hold(held: dict[_Names, float], names: _Names, now: float) -> None:
    held.pop(names, None)
    held[names] = now
    for old in [one for one in held if one[0] == names[0]][:-_MOST_HELD]:
        del held[old]


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Printable UTF-8 of bounded length. A checksum keeps clipped names apart."""
    text = _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)
    data = text.encode()
    return text if len(text) <= longest else f"{text[: longest - 9]}…{zlib.crc32(data):08x}"
