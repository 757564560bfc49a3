"""Topics that take nothing, and brokers that freeze. No alarm is lost, and each fault shows."""

import time

import pytest

from tests.support.brokers import (
    QUICK,
    Run,
    alarms,
    blamed,
    create_topic,
    produce,
    read_topic,
    stretch,
)
from tests.support.cli import COMMAND
from tests.support.mock_cluster import NOT_AUTHORIZED, NOT_ENOUGH_REPLICAS, UNKNOWN_TOPIC
from tests.support.waiting import wait_for

FLAGS = "--topic", "feed", "--alarm-topic", "alarms", "--from-beginning", *QUICK
STATE = "--state-topic", "state"
# Two minutes, the client's default, in two seconds.
HASTY = "--kafka-option", "delivery_timeout_ms=2000", "--kafka-option", "request_timeout_ms=1500"


@pytest.mark.slow
@pytest.mark.parametrize("error", [NOT_ENOUGH_REPLICAS, NOT_AUTHORIZED])
def test_alarms_and_checkpoints_go_out_once_failing_writes_heal(cluster, tmp_path, error):
    cluster.feed(stretch(0, 500))
    with Run(tmp_path, *cluster.flags, *FLAGS, *STATE, *HASTY) as run:
        wait_for(lambda: run.values("checkpoint_age_seconds") == [0, 0])
        run.wait_for_snapshots(500)
        with run.frozen():
            cluster.feed(stretch(500, 100, spike=1))
            cluster.fail_writes(error)
        wait_for(lambda: blamed(run.events))
        time.sleep(3 if error == NOT_ENOUGH_REPLICAS else 1)
        meanwhile = run.get("/readyz"), run.values("events_waiting"), run.values("impaired")
        saved = run.values("checkpoints_total")
        cluster.heal_writes()
        wait_for(lambda: cluster.alarms() and run.values("checkpoints_total") > saved, 30)
        run.wait_until_ready()
        assert run.values("delivery_failures_total") > [0]
        assert run.stop() == cluster.alarms()
    assert meanwhile[0][0] == 503
    assert "cannot write to the topic alarms" in meanwhile[0][1]
    assert meanwhile[0][1].strip() in run.log
    assert meanwhile[1] > [0]
    assert sum(meanwhile[2]) == 1


def test_a_dead_letter_or_an_event_that_is_too_large_holds_up_no_alarm(own_broker, tmp_path):
    create_topic(own_broker, 1, "dead", {"max.message.bytes": "100000"})
    create_topic(own_broker, 1, "alarms", {"max.message.bytes": "1500"})
    feed = stretch(0, 500, spike=[0, 1, 2, 3]) + stretch(500, 200, spike=2)
    feed = [one.replace(b'"s', b'"' + b"x" * 150) for one in feed]
    produce(own_broker, "feed", [b"?" * 200_000, b"junk", *feed])
    flags = "--bootstrap-servers", own_broker, "--dead-letter-topic", "dead"
    with Run(tmp_path, *flags, *FLAGS) as run:
        run.wait_for_snapshots(700)
        told = [(event["id"], event["state"]) for event in run.stop()]
    assert [(event["id"], event["state"]) for event in alarms(own_broker)] == told != []
    assert "topic alarms: [Error 10] MessageSizeTooLargeError" in run.log
    assert [record.value for record in read_topic(own_broker, "dead")] == [b"?" * 1000, b"junk"]


@pytest.mark.slow
def test_alarms_go_on_when_nobody_reads_standard_output(own_broker, tmp_path):
    produce(own_broker, "feed", stretch(0, 500, spike=1))
    closed = "sh", "-c", 'exec "$@" >/dev/full', "-", *COMMAND
    with Run(tmp_path, "--bootstrap-servers", own_broker, *FLAGS, program=closed) as run:
        wait_for(lambda: blamed(alarms(own_broker)) == {"s1"})
        run.wait_until_ready()
        run.stop()
    assert "events now go to the alarm topic alone" in run.log
    flags = "--bootstrap-servers", own_broker, *FLAGS[:2], *FLAGS[4:], "--group", "other"
    with Run(tmp_path, *flags, program=closed) as run:
        assert run.process.wait(60) == 1
    assert "standard output takes no events" in run.log


@pytest.mark.slow
def test_a_missing_alarm_topic_is_named_once_and_stops_nothing(cluster, tmp_path):
    cluster.fail_topic("alarms", UNKNOWN_TOPIC)
    cluster.feed(stretch(0, 500, spike=1))
    with Run(tmp_path, *cluster.flags, *FLAGS) as run:
        run.wait_for_snapshots(500)
        run.wait_for_trouble("alarm_topic", "topic alarms: no broker says that it exists")
        cluster.feed(stretch(500, 200, spike=2))
        wait_for(lambda: "s2" in blamed(run.events))
        assert run.log.count("alarms") < 5
        cluster.fail_topic("alarms", 0)
        run.wait_until_ready()
        assert run.stop() == cluster.alarms() != []


@pytest.mark.slow
def test_without_its_state_topic_detection_goes_on_and_the_checkpoint_is_kept(cluster, tmp_path):
    cluster.feed(stretch(0, 500))
    with Run(tmp_path, *cluster.flags, *FLAGS, *STATE, name="before") as run:
        run.wait_for_snapshots(500)
        run.stop()
    cluster.fail_topic("state", UNKNOWN_TOPIC)
    cluster.feed(stretch(500, 200, spike=1))
    with Run(tmp_path, *cluster.flags, *FLAGS, *STATE, "--group", "other") as run:
        wait_for(lambda: "s1" in blamed(cluster.alarms()), 30)
        run.wait_for_trouble("state", "the topic state is missing")
        assert run.values("broker_connected") == [1]
        cluster.fail_topic("state", 0)
        wait_for(lambda: "restored partition 0 of feed at offset 500" in run.log)
        run.wait_until_ready()
        run.stop()


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["frozen", "down"])
def test_a_broker_that_fails_while_state_is_written_ends_in_a_clean_stop(cluster, tmp_path, fault):
    cluster.feed(stretch(0, 500))
    slowly = ("--checkpoint-every", "1h") if fault == "down" else ("--checkpoint-every", 2, *HASTY)
    with Run(tmp_path, *cluster.flags, *FLAGS[:-2], *STATE, *slowly) as run:
        run.wait_for_snapshots(500)
        if fault == "frozen":
            cluster.freeze(60)
            wait_for(lambda: run.values("checkpoint_failures_total") > [0])
        else:
            cluster.switch(on=False)
        run.stop()
    assert "checkpoint of partition" in run.log
