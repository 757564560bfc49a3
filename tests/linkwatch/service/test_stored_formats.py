"""The fixture is what a released service wrote. It is never regenerated."""

import shutil
from pathlib import Path

from tests.support.brokers import Run, produce, snapshots
from tests.support.streams import spiky, uninterrupted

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
    expected = [event for event in uninterrupted(rows) if event.row >= 800]
    assert [(e["id"], e["state"], e["row"]) for e in events] == [
        (e.id, e.state, e.row) for e in expected
    ]
    assert any(event["state"] == "resolved" and event["onset_row"] < 800 for event in events)
