"""What an operator does to a service that has a checkpoint."""

import signal

import pytest

from tests.support.brokers import QUICK, Run, alarms, blamed, produce, stretch
from tests.support.waiting import wait_for


@pytest.fixture
def start(own_broker, tmp_path):
    def start(*more, **options):
        flags = "--bootstrap-servers", own_broker, "--topic", "feed", "--from-beginning", *QUICK
        flags += "--alarm-topic", "alarms", "--state-dir", tmp_path / "state"
        return Run(tmp_path, *flags, *more, **options)

    return start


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
