"""What an operator does to a service that has a checkpoint."""

import json
import signal
import time

import pytest

from tests.support.brokers import QUICK, Run, alarms, blamed, produce, stretch
from tests.support.cli import linkwatch
from tests.support.waiting import wait_for


@pytest.fixture
def start(own_broker, tmp_path):
    def start(*more, **options):
        flags = "--bootstrap-servers", own_broker, "--topic", "feed", "--from-beginning", *QUICK
        flags += "--alarm-topic", "alarms", "--state-dir", tmp_path / "state"
        flags += "--control-topic", "control"
        return Run(tmp_path, *flags, *more, **options)

    return start


@pytest.fixture
def control(own_broker):
    def control(verb, *more, stream="default"):
        target = "--bootstrap-servers", own_broker, "--control-topic", "control"
        result = linkwatch("control", verb, *target, "--stream", stream, *more)
        assert result.status == 0, result.err

    return control


def episodes(broker, *more):
    target = "--bootstrap-servers", broker, "--alarm-topic", "alarms"
    return linkwatch("incidents", *target, "--json", *more).events


def shifted(start, count):
    """A lasting change: s1 is far noisier."""
    bodies = [json.loads(message) for message in stretch(start, count)]
    for body in bodies:
        body["values"]["s1"] *= 8
    return [json.dumps(body).encode() for body in bodies]


def test_a_pause_covers_the_same_rows_though_the_service_was_down(own_broker, start, control):
    produce(own_broker, "feed", stretch(0, 500))
    control("pause")
    control("pause", stream="another")
    produce(own_broker, "control", [b"junk"])
    produce(own_broker, "feed", stretch(500, 100, spike=1))
    control("resume")
    produce(own_broker, "feed", stretch(600, 200, spike=2))
    with start() as run:
        run.wait_for_snapshots(800)
        assert run.values('commands_total{verb="pause"}') == [1]
        assert blamed(run.stop()) == {"s2"}
    assert "pause at row 500," in run.log
    assert "resume at row 600," in run.log
    assert "offset 2 is no command" in run.log
    (episode,) = episodes(own_broker)
    assert (episode["row"], episode["diagnosis"]["at"][0]) == (750, "s2")
    assert episodes(own_broker, "--since", "1h") == [episode]
    assert episodes(own_broker, "--since", "2024-01-01") == []
    assert episodes(own_broker, "--stream", "another") == []


@pytest.mark.slow
def test_a_pause_outlasts_a_kill_ends_by_itself_and_is_applied_once(own_broker, start, control):
    produce(own_broker, "feed", stretch(0, 500))
    with start("--checkpoint-every", "1h", "--silent-after", "1h") as run:
        run.wait_for_snapshots(500)
        control("pause", "--for", "9s")
        produce(own_broker, "feed", stretch(500, 10))
        wait_for(lambda: run.values("paused") == run.values("checkpoints_total") == [1])
    produce(own_broker, "feed", stretch(510, 100, spike=1))
    # This broker never evicts a killed member.
    with start("--group", "next") as run:
        wait_for(lambda: "resume at row 610, by the end of its pause" in run.log)
        produce(own_broker, "feed", stretch(610, 200, spike=2))
        wait_for(lambda: blamed(run.events))
        assert blamed(run.stop()) == {"s2"}
    assert run.log.count("pause at row") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("verb", "reason"), [("adopt", "adopted"), ("rebaseline", None), ("retire", "retired")]
)
def test_a_command_ends_a_lasting_change(own_broker, start, control, verb, reason):
    produce(own_broker, "feed", stretch(0, 500) + shifted(500, 200))
    with start("--adopt-after", 100_000) as run:
        run.wait_for_snapshots(700)
        wait_for(lambda: [one["state"] for one in episodes(own_broker)] == ["firing"])
        control(verb)
        produce(own_broker, "feed", shifted(700, 700))
        wait_for(lambda: run.values("data_timestamp_seconds") == [1.7e9 + 1399])
        assert run.values("warmup_ratio") == [1]
        run.stop()
    (episode,) = episodes(own_broker)
    assert episode["state"] == "resolved"
    assert episode["reason"] == (reason or episode["reason"]) != "recovered"


@pytest.mark.slow
def test_a_silence_is_an_incident_across_a_restart_and_the_page_remembers(own_broker, start):
    produce(own_broker, "feed", stretch(0, 600, spike=1))
    with start() as run:
        run.wait_for_snapshots(600)
        (heard,) = run.values("last_snapshot_timestamp_seconds")
        past = {event["id"] for event in run.stop()}
    time.sleep(max(heard + 3 - time.time(), 0))
    with start("--silent-after", "3s") as run:
        wait_for(lambda: run.values('episode_recent{at="",diagnosis="feed-silent"'))
        assert run.values("last_snapshot_timestamp_seconds") == [heard]
        assert all(incident in run.get("/api/status")[1] for incident in past)
        run.stop()
    with start("--silent-after", "1h") as run:
        run.wait_until_ready()
        produce(own_broker, "feed", stretch(600, 10))
        run.wait_for_snapshots(10)
        run.stop()
    silences = [e for e in alarms(own_broker) if e["diagnosis"]["type"] == "feed-silent"]
    assert [event["state"] for event in silences] == ["firing", "resolved"]


@pytest.mark.slow
def test_an_incident_that_a_lost_checkpoint_leaves_open_is_ended(own_broker, start, tmp_path):
    produce(own_broker, "feed", stretch(0, 500) + shifted(500, 200))
    with start() as run:
        run.wait_for_snapshots(700)
        run.stop()
    # Another deployment's incidents are not its to end, nor those that go on.
    for more in (["--group", "other", "--state-dir", tmp_path / "other"], []):
        with start(*more, "--no-from-beginning") as run:
            run.wait_until_ready()
            time.sleep(3.5)
            run.stop()
    assert [episode["state"] for episode in episodes(own_broker)] == ["firing"]
    with start("--state-dir", tmp_path / "empty", "--no-from-beginning") as run:
        wait_for(lambda: "an earlier run left open" in run.log, 20)
        run.stop()
    assert [episode["reason"] for episode in episodes(own_broker)] == ["retired"]


@pytest.mark.slow
def test_a_stream_that_cannot_be_judged_says_so(own_broker, start):
    empty = dict.fromkeys(("s0", "s1", "s2", "s3"))
    rows = [json.dumps({"time": 1.7e9 + k, "values": empty}).encode() for k in range(500, 900)]
    produce(own_broker, "feed", stretch(0, 500) + rows)
    with start() as run:
        wait_for(lambda: run.values("blind") == [1], 20)
        status, text = run.get("/readyz")
        assert (status, "stream default is not judged" in text) == (503, True)
        assert sum(run.values("sensors_unwatched")) == 4
        produce(own_broker, "feed", stretch(0, 10), b"another")
        wait_for(lambda: len(run.values("snapshots_total")) == 2)
        run.wait_until_ready()
        assert "stream default is not judged" in run.get("/readyz")[1]
    assert "not judged" in run.log


@pytest.mark.slow
def test_other_settings_keep_the_baseline_and_end_an_ignored_sensors_incident(own_broker, start):
    produce(own_broker, "feed", stretch(0, 500) + stretch(500, 100, sensors=3))
    with start() as run:
        run.wait_for_snapshots(600)
        run.stop()
    with start("--delta", 1e-5, "--ignore", "s3") as run:
        wait_for(lambda: [one["reason"] for one in episodes(own_broker)] == ["retired"])
        produce(own_broker, "feed", stretch(600, 100, spike=1))
        run.wait_for_snapshots(100)
        assert blamed(run.stop()) == {"s1"}


@pytest.mark.slow
def test_a_second_topic_renames_the_streams_and_sighup_ends_nothing(own_broker, start):
    produce(own_broker, "feed", stretch(0, 500))
    with start() as run:
        run.wait_for_snapshots(500)
        run.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "SIGHUP changes nothing" in run.log)
        run.stop()
    produce(own_broker, "feed", stretch(500, 100, spike=1))
    produce(own_broker, "other", stretch(0, 500, spike=2))
    with start("--topic", "other") as run:
        run.wait_for_snapshots(600)
        run.stop()
    for stream, sensor in (("feed/default", "s1"), ("other/default", "s2")):
        assert blamed(e for e in alarms(own_broker) if e["stream"] == stream) == {sensor}
