"""Prometheus metrics, built at scrape time from what the loop last handed over.

The loop only replaces immutable records, and a scrape only copies the dicts that hold them, so
neither waits for the other.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.stream_metrics import Sample, StreamSeries, after_batch, label, stream_samples
from connectors.troubles import CAUSES, Troubles
from detector.events import Event
from detector.status import Status

_MOST_REASONS = 32
_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 1, 2.5, 10, 30, 120)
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
        self._streams: dict[str, StreamSeries] = {}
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
        record = after_batch(self._streams.get(stream), self._clock(), status, events, counts)
        if unwatched is None:
            unwatched = Counter(status.unwatched.values() if status else ())
        self._streams[stream] = replace(
            record,
            fed_at=heard or record.fed_at,
            last_time=last_time,
            # A reason stays, at 0, once it has been seen.
            unwatched={**dict.fromkeys(record.unwatched, 0), **unwatched},
            silence_limit=silence_limit,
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
                families[name].add_metric([label(text) for text in labels], value)
        return families.values()

    def _samples(self, now: float) -> Iterator[Sample]:
        streams = self._streams.copy()
        for stream, record in streams.items():
            for name, labels, value in stream_samples(record, now):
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
