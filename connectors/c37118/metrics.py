"""The bridge's Prometheus metrics, built at scrape time."""

from collections.abc import Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.c37118 import stream
from connectors.kafka.spool import Spool

_REJECTIONS = ("damaged", "other_id", "other_host", *stream.REASONS)
_STATES = ("good", "bad_data", "unsynchronised")


class BridgeMetrics(Collector):
    """The client writes these fields, and the spool keeps its own."""

    def __init__(self, spool: Spool) -> None:
        self.source_connected = False
        self.connections = self.configurations = 0
        self.frames = self.missed = self.skipped_bytes = 0
        self.rejected = dict.fromkeys(_REJECTIONS, 0)
        self.pmus: dict[str, int] = {}
        self.data_time: float | None = None
        self._spool = spool

    def collect(self) -> Iterator[Metric]:
        spool, pmus = self._spool, dict.fromkeys(_STATES, 0) | self.pmus
        yield _family("source_connected", "Whether readable data come.", self.source_connected)
        yield _family("connections_total", "Connections opened to the source.", self.connections)
        yield _family(
            "configurations_total", "Distinct configurations in turn.", self.configurations
        )
        yield _family("frames_total", "Data frames received.", self.frames)
        yield _family(
            "frames_missed_total", "Frames absent between the source's times.", self.missed
        )
        yield _family("frames_rejected_total", "Frames that could not be used.", self.rejected)
        yield _family("skipped_bytes_total", "Bytes that belonged to no frame.", self.skipped_bytes)
        yield _family("pmus", "PMUs in the latest frame, by their status bits.", pmus, "state")
        yield _family("data_timestamp_seconds", "The time in the latest frame.", self.data_time)
        yield _family("broker_connected", "Whether the last write succeeded.", not spool.trouble)
        yield _family("write_failures_total", "Writes to Kafka that failed.", spool.failures)
        yield _family("snapshots_published_total", "Snapshots that Kafka has.", spool.published)
        yield _family("snapshots_dropped_total", "Snapshots that were given up.", spool.dropped)
        yield _family("buffer_bytes", "Memory of the snapshots that wait.", spool.size)
        yield _family("buffer_limit_bytes", "The bound on that memory.", spool.limit)


def _family(
    name: str, text: str, values: float | Mapping[str, int] | None, label: str = "reason"
) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    if not isinstance(values, Mapping):
        return kind(f"linkwatch_bridge_{name}", text, values)
    family = kind(f"linkwatch_bridge_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
