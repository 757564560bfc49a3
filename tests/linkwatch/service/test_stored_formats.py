"""Each fixture is what a service wrote after 800 of these rows. They are never regenerated."""

import shutil
from pathlib import Path

import pytest

from tests.support.brokers import Run, produce, snapshots
from tests.support.streams import spiky

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("checkpoint-format-*"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_checkpoint_of_every_format_opens_and_carries_on(own_broker, tmp_path, fixture):
    topic, state = fixture.name.removeprefix("checkpoint-"), tmp_path / "state"
    shutil.copytree(fixture, state)
    # A checkpoint has the checksum of its last message, which must not depend on the machine.
    produce(own_broker, topic, snapshots(spiky(1500).round(4)))
    flags = "--bootstrap-servers", own_broker, "--topic", topic, "--state-dir", state
    with Run(tmp_path, *flags, "--window", 50, "--baseline", 400) as run:
        run.wait_for_snapshots(700)
        assert run.values("snapshots_total") == [700]
        events = run.stop()
    assert min(event["row"] for event in events) >= 800
    assert any(event["state"] == "resolved" and event["onset_row"] < 800 for event in events)
    # Spikes that come soon after the restart are found, with no new warm-up.
    assert any(event["state"] == "firing" and event["row"] < 1200 for event in events)
