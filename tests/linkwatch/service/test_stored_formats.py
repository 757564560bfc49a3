"""The fixture is what a released service wrote. It is never regenerated."""

import shutil
from pathlib import Path

from tests.support.brokers import Run, produce, snapshots
from tests.support.streams import spiky

FIXTURE = Path(__file__).parents[1] / "fixtures" / "checkpoint-format-1"


def test_a_checkpoint_of_format_1_opens_and_carries_on(broker, tmp_path):
    shutil.copytree(FIXTURE, tmp_path / "state")
    rows = spiky(1500)
    produce(broker, "format-1", snapshots(rows))
    flags = "--bootstrap-servers", broker, "--topic", "format-1", "--state-dir", tmp_path / "state"
    with Run(tmp_path, *flags, "--window", 50, "--baseline", 400) as run:
        run.wait_for_snapshots(700)
        assert run.values("snapshots_total") == [700]
        events = run.stop()
    assert min(event["row"] for event in events) >= 800
    assert any(event["state"] == "resolved" and event["onset_row"] < 800 for event in events)
    # Spikes that come soon after the restart are found, with no new warm-up.
    assert any(event["state"] == "firing" and event["row"] < 1200 for event in events)
