import json
import os

import pytest

from connectors.kafka.embedded import embedded_broker, free_port
from tests.support.brokers import Run, new_topic, produce, read_topic, snapshots
from tests.support.cli import linkwatch
from tests.support.prometheus import check_metrics
from tests.support.streams import cut_ring
from tests.support.waiting import wait_for

SIZES = "--window", 600, "--baseline", 3000


def reading(broker, topic):
    return "--bootstrap-servers", broker, "--topic", topic, "--group", topic, "--from-beginning"


def test_run_gives_the_events_of_replay_despite_garbage(broker, tmp_path):
    topic, messages = new_topic(), snapshots(cut_ring(8, 3500, 1517))
    (tmp_path / "feed.jsonl").write_bytes(b"\n".join(messages))
    expected = linkwatch("replay", tmp_path / "feed.jsonl", *SIZES, "--json").events
    assert expected
    produce(broker, topic, [*messages[:2000], b"\xff garbage", *messages[2000:]])
    outputs = "--alarm-topic", f"{topic}-alarms", "--dead-letter-topic", f"{topic}-dead"
    with Run(tmp_path, *reading(broker, topic), *SIZES, *outputs) as run:
        run.wait_for_snapshots(len(messages))
        wait_for(lambda: run.get("/readyz")[0] == 200)
        assert run.get("/healthz")[0] == run.get("/")[0] == 200
        assert sum(run.values("messages_rejected_total")) == 1
        metrics = run.get("/metrics")[1]
        assert run.stop() == expected
    assert 'linkwatch_pair_change{a="s3",b="s4",stream="default"}' in metrics
    assert [json.loads(r.value) for r in read_topic(broker, f"{topic}-alarms")] == expected
    assert [r.value for r in read_topic(broker, f"{topic}-dead")] == [b"\xff garbage"]
    check_metrics(metrics)


@pytest.mark.parametrize("form", ["json", "packed"])
def test_a_published_pmu_recording_gives_the_events_of_its_replay(
    broker, recordings, tmp_path, form
):
    path, topic = recordings / "isone" / "case3.csv", new_topic()
    sizes = "--baseline", 900, "--window", 150
    expected = linkwatch("replay", path, *sizes, "--json").events
    assert any(e["sensors"][0].startswith("Sub:2:") and e["row"] <= 2400 for e in expected)
    target = "--bootstrap-servers", broker, "--topic", topic, "--format", form
    assert linkwatch("publish", path, *target).status == 0
    with Run(tmp_path, *reading(broker, topic), *sizes, "--format", form) as run:
        run.wait_for_snapshots(5400)
        assert run.stop() == expected


def test_a_saved_baseline_spares_the_service_its_warm_up(broker, tmp_path):
    topic, messages, saved = new_topic(), snapshots(cut_ring(8, 3500, 1000)), tmp_path / "baseline"
    for name, part in (("good.jsonl", messages[:3300]), ("later.jsonl", messages[3300:])):
        (tmp_path / name).write_bytes(b"\n".join(part))
    assert (
        linkwatch("replay", tmp_path / "good.jsonl", *SIZES, "--save-baseline", saved).status == 0
    )
    expected = linkwatch(
        "replay", tmp_path / "later.jsonl", "--load-baseline", saved, "--json"
    ).events
    produce(broker, topic, messages[3300:])
    with Run(tmp_path, *reading(broker, topic), "--load-baseline", saved) as run:
        run.wait_for_snapshots(1200)
        assert run.stop() == expected != []


def test_each_key_is_a_stream_in_any_compression_up_to_the_limit(broker, tmp_path):
    topic, messages = new_topic(), snapshots(cut_ring(6, 50, 0))
    for codec in ("gzip", "lz4", "snappy", "zstd"):
        produce(broker, topic, messages, codec.encode(), compression_type=codec)
    with Run(tmp_path, *reading(broker, topic), "--max-streams", 4) as run:
        run.wait_for_snapshots(200)
        assert run.values("snapshots_total") == [50] * 4
        produce(broker, topic, messages, b"fifth")
        wait_for(lambda: run.values('messages_rejected_total{reason="stream_limit"}') == [50])
        run.stop()


@pytest.mark.slow
def test_a_broker_that_is_down_at_the_start_is_waited_for(tmp_path):
    port, topic = free_port(), new_topic()
    with Run(tmp_path, *reading(f"127.0.0.1:{port}", topic), "--retire-after", 3) as run:
        wait_for(lambda: "trying again" in run.log)
        assert (run.get("/readyz")[0], run.get("/metrics")[0]) == (503, 200)
        with embedded_broker(port=port) as broker:
            produce(broker, topic, snapshots(cut_ring(6, 50, 0)))
            run.wait_for_snapshots(50)
            wait_for(lambda: run.get("/readyz")[0] == 200)
            wait_for(lambda: "retired" in run.log and run.values("streams") == [0])
        wait_for(lambda: run.get("/readyz")[0] == 503)
        run.stop()


@pytest.mark.slow
def test_sasl_plain_logs_in_and_never_logs_the_password(tmp_path):
    topic, login = new_topic(), ("--security-protocol", "SASL_PLAINTEXT", "--sasl-username", "lw")
    (tmp_path / "feed.jsonl").write_bytes(b"\n".join(snapshots(cut_ring(6, 50, 0))))
    (tmp_path / "password").write_text("throwaway\n")
    # This broker speaks the SASL exchange, and has no users of its own to check it against.
    with embedded_broker() as broker:
        target = "--bootstrap-servers", broker, "--topic", topic, *login
        publish = "publish", tmp_path / "feed.jsonl", *target
        assert linkwatch(*publish).status == 2
        assert linkwatch(*publish, "--sasl-password-file", tmp_path / "password").status == 0
        env = os.environ | {"LINKWATCH_SASL_PASSWORD": "throwaway"}
        with Run(tmp_path, *reading(broker, topic), *login, "--log-level", "debug", env=env) as run:
            run.wait_for_snapshots(50)
            run.stop()
            assert "throwaway" not in run.log
