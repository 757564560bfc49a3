"""Prometheus metrics, built at scrape time from what the loop last handed over.

The loop only replaces immutable records, and a scrape only copies the dicts that hold them, so
neither waits for the other. A stream's series are capped, whatever the number of its sensors.
"""

import re
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.episodes import Episodes
from connectors.troubles import CAUSES, Troubles
from detector.events import KINDS, Event
from detector.status import Status

MOST_PAIRS = 10
HOLD_SECONDS = 300
"""How long an incident's names outlast it: longer than any workable scrape interval."""

_MOST_HELD = 3
_MOST_REASONS = 32
_MOST_UNWATCHED_REASONS = 12
_LONGEST_LABEL = 200
_DROPS = ("duplicate", "late", "wild_time")
_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 1, 2.5, 10, 30, 120)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_PARTITION = "topic partition"

# Name: labels and help. A name that ends in _total is a counter.
_FAMILIES = {
    "snapshots_total": ("stream", "Snapshots received."),
    "rows_dropped_total": ("stream reason", "Snapshots left out because of their time."),
    "readings_dropped_total": ("stream reason", "Readings that found no place in a snapshot."),
    "missing_values_total": ("stream", "Values that were missing or not finite."),
    "gaps_total": ("stream", "Gaps in the data's own time."),
    "incidents_total": ("stream kind", "Incidents opened."),
    "incident_active": ("stream kind", "Whether an incident is open."),
    "incident_recent": (
        "stream kind sensors",
        "Names the leading sensors of an incident that is open or ended in the last five minutes.",
    ),
    "episodes_total": ("stream", "Episodes opened."),
    "episode_recent": (
        "stream episode severity diagnosis at",
        "Describes an episode that is open or ended in the last five minutes.",
    ),
    "pair_change": ("stream a b", "Change of a link from its baseline, for the strongest pairs."),
    "pair_epsilon": ("stream a b", "The threshold for that pair's change."),
    "score": ("stream", "Anomaly score of the latest row; 1 is the alarm level."),
    "warmup_ratio": ("stream", "Share of the first baseline seen; 1 once the stream is watched."),
    "rows_judged_total": ("stream", "Rows that were tested against the baseline."),
    "blind": ("stream", "Whether rows arrive after the warm-up, and cannot be judged."),
    "paused": ("stream", "Whether an operator has paused the stream."),
    "sensors_unwatched": ("stream reason", "Sensors that are not judged now."),
    "silence_limit_seconds": ("stream", "The silence that opens a feed-silent incident."),
    "last_snapshot_timestamp_seconds": ("stream", "When a snapshot last arrived, by this clock."),
    "data_timestamp_seconds": ("stream", "The time that the latest snapshot carried."),
    "fit_asymmetry": ("stream", "Asymmetry of the baseline over what chance allows."),
    "fit_noise_correlation": ("stream", "Correlation of the noise over what chance allows."),
    "fit_rho": ("stream", "Estimated spectral radius of A."),
    "fit_holds": ("stream", "Whether the fit checks find nothing against Theorem 2."),
    "streams": ("", "Streams that this instance watches."),
    "messages_rejected_total": ("reason", "Messages that could not be used."),
    "broker_connected": ("", "Whether the broker answers."),
    "impaired": ("cause", "Whether this keeps alarms from being decided, delivered or saved."),
    "commands_total": ("verb", "Operators' commands that were obeyed."),
    "events_waiting": ("", "Events that the alarm topic has not taken yet."),
    "partition_resets_total": ("", "Times that a partition was found made anew or cut back."),
    "consumer_lag_messages": (_PARTITION, "Messages that wait in an assigned partition."),
    "checkpoint_age_seconds": (_PARTITION, "How long data has waited for a checkpoint."),
    "checkpoints_total": ("", "Checkpoints written."),
    "checkpoint_failures_total": ("", "Checkpoints that could not be written."),
    "checkpoints_damaged_total": ("", "Checkpoints that could not be read back."),
    "delivery_failures_total": ("", "Failed attempts to write to the alarm or dead-letter topic."),
    "messages_lost_total": ("", "Messages that retention removed before they were read."),
}

Partition = tuple[str, int]
_Sample = tuple[str, tuple[str, ...], float | None]
_Names = tuple[str, str]
"""An incident's kind and its leading sensors."""


@dataclass(frozen=True)
class _Stream:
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


class Metrics(Collector):
    """One thread reports, any thread scrapes. ``reasons`` are the rejections that start at 0."""

    def __init__(
        self,
        registry: CollectorRegistry,
        *,
        reasons: Iterable[str] = (),
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.connected: bool | None = None
        """Whether the broker answers; None where there is no broker, as in a replay."""
        self.checkpoint_failures = 0
        self.checkpoints_damaged = 0
        self.delivery_failures = 0
        self.messages_lost = 0
        self.partition_resets = 0
        self.commands: dict[str, int] = {}
        self.troubles = Troubles()
        self.waiting_events: Callable[[], int] | None = None
        self._clock = clock
        self._checkpoints = 0
        self._streams: dict[str, _Stream] = {}
        self._rejected = dict.fromkeys(reasons, 0)
        self._lag: dict[Partition, int | None] = {}
        self._unsaved_since: dict[Partition, float | None] = {}
        self._processing = Histogram(
            "linkwatch_processing_seconds",
            "Time spent on decoding one batch of messages, or on one stream's part of it.",
            buckets=_BUCKETS,
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def observe(
        self,
        stream: str,
        status: Status | None,
        events: Sequence[Event] = (),
        *,
        counts: Mapping[str, int],
        last_time: int | None = None,
        unwatched: Mapping[str, int] | None = None,
        heard: float | None = None,
        silence_limit: float | None = None,
    ) -> None:
        """Take a stream's condition after a batch, and once before any if it was restored.

        ``counts`` are the pipeline's running totals, and ``last_time`` is in nanoseconds.
        ``heard`` is when a message last came, if the caller knows better than the counts.
        """
        now, received = self._clock(), counts.get("received", 0)
        before = self._streams.get(stream)
        if before is None:
            inherited = (0, 0, 0)
            if status and status.rows > received:
                inherited = status.missing_values, status.gaps, status.judged_rows
            before = _Stream(now, inherited=inherited)
        opened, held = Counter(before.opened), dict(before.held)
        for event in events:
            opened[event.kind] += event.state == "firing"
            _hold(held, _names(event), now)
        if unwatched is None:
            unwatched = Counter(status.unwatched.values() if status else ())
        fed_at = now if received != before.counts.get("received", 0) else before.fed_at
        self._streams[stream] = _Stream(
            heard or fed_at,
            status,
            dict(counts),
            last_time,
            before.inherited,
            opened,
            held,
            before.episodes.after(events, status.open_events if status else (), now),
            # A reason stays, at 0, once it has been seen.
            {**dict.fromkeys(before.unwatched, 0), **unwatched},
            silence_limit,
        )

    def forget(self, stream: str) -> None:
        """Drop the series of a stream that was retired or has moved to another instance."""
        self._streams.pop(stream, None)

    def reject(self, reason: str, count: int = 1) -> None:
        if reason not in self._rejected and len(self._rejected) >= _MOST_REASONS:
            reason = "other"
        self._rejected[reason] = self._rejected.get(reason, 0) + count

    def processed(self, seconds: float) -> None:
        self._processing.observe(seconds)

    def lag(self, partition: Partition, messages: int | None) -> None:
        self._lag[partition] = messages

    def unsaved(self, *partitions: Partition) -> None:
        """Data has arrived that no checkpoint covers. A quiet partition's checkpoint never ages."""
        for partition in partitions:
            if self._unsaved_since.get(partition) is None:
                self._unsaved_since[partition] = self._clock()

    def saved(self, *partitions: Partition) -> None:
        self._checkpoints += 1
        self._unsaved_since.update(dict.fromkeys(partitions))

    def release(self, partition: Partition) -> None:
        """Drop the series of a partition that is no longer assigned."""
        self._lag.pop(partition, None)
        self._unsaved_since.pop(partition, None)

    def collect(self) -> Iterable[Metric]:
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                f"linkwatch_{name}", text, labels=labels.split()
            )
            for name, (labels, text) in _FAMILIES.items()
        }
        for name, labels, value in self._samples(self._clock()):
            if value is not None:
                families[name].add_metric([_label(text) for text in labels], value)
        return families.values()

    def _samples(self, now: float) -> Iterator[_Sample]:
        streams = self._streams.copy()
        for stream, record in streams.items():
            for name, labels, value in _stream_samples(record, now):
                yield name, (stream, *labels), value
        yield "streams", (), len(streams)
        yield "broker_connected", (), self.connected
        yield "checkpoints_total", (), self._checkpoints
        yield "checkpoint_failures_total", (), self.checkpoint_failures
        yield "checkpoints_damaged_total", (), self.checkpoints_damaged
        yield "delivery_failures_total", (), self.delivery_failures
        yield "messages_lost_total", (), self.messages_lost
        yield "partition_resets_total", (), self.partition_resets
        for verb, count in self.commands.copy().items():
            yield "commands_total", (verb,), count
        if self.waiting_events:
            yield "events_waiting", (), self.waiting_events()
            troubles = self.troubles.present
            for cause in CAUSES:
                yield "impaired", (cause,), cause in troubles
        for reason, count in self._rejected.copy().items():
            yield "messages_rejected_total", (reason,), count
        for (topic, number), lag in self._lag.copy().items():
            yield "consumer_lag_messages", (topic, str(number)), lag
        for (topic, number), since in self._unsaved_since.copy().items():
            age = 0 if since is None else max(now - since, 0)
            yield "checkpoint_age_seconds", (topic, str(number)), age


def _stream_samples(record: _Stream, now: float) -> Iterator[_Sample]:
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
    return event.kind, ", ".join(_label(name, _LONGEST_LABEL // 2 - 1) for name in sorted(ends))


def _hold(held: dict[_Names, float], names: _Names, now: float) -> None:
    held.pop(names, None)
    held[names] = now
    for old in [one for one in held if one[0] == names[0]][:-_MOST_HELD]:
        del held[old]


def _label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Printable UTF-8 of bounded length. A checksum keeps clipped names apart."""
    text = _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)
    data = text.encode()
    return text if len(text) <= longest else f"{text[: longest - 9]}…{zlib.crc32(data):08x}"
