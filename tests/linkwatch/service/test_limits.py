import json
from types import SimpleNamespace

import pytest
from prometheus_client import CollectorRegistry

from connectors.metrics import Metrics
from linkwatch.service.health import Health
from linkwatch.service.intake import Intake
from linkwatch.service.share import Share
from linkwatch.service.streams import Streams
from linkwatch.settings import DetectionSettings
from linkwatch.settings.messages import MessageSettings
from linkwatch.settings.service import ServiceSettings
from tests.support.brokers import snapshots
from tests.support.streams import cut_ring


def record(key, sensors=6, offset=0, value=None):
    value = value or snapshots(cut_ring(sensors, 1, 0))[0]
    return SimpleNamespace(key=key, value=value, offset=offset, partition=0)


def service(format="json", **limits):
    """The streams, a function that feeds them records, and the dead letters."""
    dead, metrics, messages = [], Metrics(CollectorRegistry()), MessageSettings(format)
    settings = ServiceSettings(("feed",), **limits).suited_to(messages)
    intake = Intake(messages.open("topic"), settings, metrics, dead.append)
    streams = Streams(DetectionSettings(window=600), settings, intake, metrics, lambda *_: None)
    shares = [Share("feed", 0), Share("feed", 1)]

    def feed(partition, records):
        streams.process(shares[partition], intake.decode(records))
        streams.finish()

    return streams, feed, dead


def test_what_passes_a_limit_is_turned_down_and_the_rest_goes_on(caplog):
    streams, feed, dead = service(max_sensors=200, max_memory_mb=20, max_message_bytes=9000)
    bad = [record(b"wide", 201), record(b"long", 900), record(b"k" * 300), record(b"costly", 200)]
    feed(0, [*bad, record(b"fine")])
    assert dead == bad
    assert [recorder.stream for recorder in streams.recorders()] == ["fine"]
    assert "--max-sensors" in caplog.text


def test_a_bad_message_among_many_alike_is_turned_down_alone():
    streams, _, dead = service(max_message_bytes=9000)
    records = [record(b"a", value=value) for value in snapshots(cut_ring(20, 2000, 0))]
    bad = [records[k] for k in (600, 900, 901, 1100, 1400, 1700)]
    bad[0].value += b" " * 9000
    bad[1].value, bad[2].value = bad[1].value[:40], bad[1].value[40:]
    bad[3].value, bad[4].key = None, b"k" * 300
    bad[5].value = json.dumps(json.loads(bad[5].value) | {"time": "2026-02-30T00:00:00Z"}).encode()
    decoded = streams.intake.decode(records)
    assert dead == bad
    assert [one for one, _ in decoded] == [one for one in records if one not in bad]
    for one, (snapshot,) in decoded:
        assert list(snapshot.values) == list(json.loads(one.value)["values"].values())


def test_a_stream_that_is_split_over_partitions_is_reported(caplog):
    _, feed, dead = service()
    feed(0, [record(None)])
    feed(1, [split := record(None)])
    assert dead == [split]
    assert "--stream-by topic" in caplog.text


@pytest.mark.parametrize(
    ("format", "bodies", "hint"),
    [
        ("json", [{"time": 1, "pmu_id": k, "f": 60} for k in (1, 2)], "--device-field pmu_id"),
        ("json", [{"time": 1, "sensor": k, "x": 6} for k in "ab"], "--sensor-field sensor"),
        ("influx", [{"time": 1, "a": 1}], "--format json"),
        ("telegraf", [{"name": "m", "fields": {"a": 1}}], "has no time"),
    ],
)
def test_messages_of_another_shape_get_the_flag_that_reads_them(caplog, format, bodies, hint):
    _, feed, _ = service(format)
    feed(0, [record(None, value=json.dumps(body).encode()) for body in bodies])
    assert hint in caplog.text


def test_a_loop_that_hangs_is_a_trouble_after_a_minute_and_unhealthy_after_ten(monkeypatch):
    clock, (streams, _, _) = SimpleNamespace(monotonic=lambda: 0.0), service()
    monkeypatch.setattr("linkwatch.service.health.time", clock)
    health = Health(streams.settings, streams, streams.metrics)

    def after(seconds):
        clock.monotonic = lambda: seconds
        health.check_progress()
        return "stalled" in streams.metrics.troubles.present, bool(health.unhealthy())

    assert [*map(after, (59, 61, 599))] == [(False, False), (True, False), (True, False)]
    assert after(601) == (True, True)
    health.beat()
    assert after(602) == (False, False)
