from types import SimpleNamespace

from kafka import TopicPartition
from prometheus_client import CollectorRegistry

from connectors.metrics import Metrics
from linkwatch.service.partitions import Partitions, Progress
from linkwatch.service.settings import ServiceSettings
from linkwatch.service.streams import Streams
from linkwatch.settings import DetectionSettings
from tests.support.brokers import snapshots
from tests.support.streams import cut_ring


def record(key, sensors=6, offset=0):
    (value,) = snapshots(cut_ring(sensors, 1, 0))
    return SimpleNamespace(key=key, value=value, offset=offset, partition=0)


def test_what_passes_a_limit_is_turned_down_and_the_rest_goes_on(caplog):
    dead, limits = [], ServiceSettings(max_sensors=200, max_memory_mb=20, max_message_bytes=9000)
    streams = Streams(
        DetectionSettings(), limits, "json", Metrics(CollectorRegistry()), dead.append
    )
    bad = [record(b"wide", 201), record(b"long", 900), record(b"k" * 300), record(b"costly", 200)]
    streams.process(0, [*bad, record(b"fine")])
    streams.process(1, [split := record(b"fine")])
    assert dead == [*bad, split]
    assert [saved["name"] for saved in streams.state(0)] == ["fine"]
    assert "--max-sensors" in caplog.text


def test_offsets_that_retention_removed_are_reported(caplog):
    partition, metrics = TopicPartition("feed", 0), Metrics(CollectorRegistry())
    consumer = SimpleNamespace(beginning_offsets=lambda _: {partition: 100})
    owned = {partition: Progress(40, None)}
    partitions = Partitions(consumer, None, None, None, ServiceSettings(), metrics, owned)
    assert len(partitions.unseen(partition, [record(None, offset=100)])) == 1
    assert metrics.messages_lost == 60
    assert "offsets 40 to 99" in caplog.text
