"""The fixtures hold stored detectors and what they went on to do. They are never regenerated."""

from pathlib import Path

import numpy as np
import pytest

from connectors import archive
from linkwatch import Detector

FIXTURE = Path(__file__).parents[1] / "linkwatch" / "fixtures" / "detectors-format-1.archive"


@pytest.mark.parametrize("case", range(3), ids=["moments", "least-squares", "sharp"])
def test_a_detector_of_format_1_keeps_its_baseline_and_its_incidents(case):
    stored = archive.loads(FIXTURE.read_bytes())
    then = stored["cases"][case]
    detector = Detector.from_state(then["state"])
    np.testing.assert_allclose(detector.links().baseline, then["links"][0], atol=0.02)
    was_open = {
        kind: one["event"]["id"]
        for kind, one in then["state"]["parts"]["incidents"]["open"].items()
    }
    assert {kind: e.id for kind, e in detector.status().incidents.items()} == was_open
    outcome = Detector.from_state(detector.state()).process(stored["rows"])
    # The sensor that was noisy still is: its incident goes on, under its id.
    noise = [event for event in outcome.events if event.kind == "noise"]
    assert {event.id for event in noise} <= {was_open["noise"]}
    assert all(event.get("reason") != "recovered" for event in noise)
    assert outcome.alarms[:150].all()


@pytest.mark.parametrize("case", ["link", "seasons", "grid"])
def test_a_detector_of_format_3_goes_on_with_its_episode(case):
    stored = archive.loads(FIXTURE.with_name("detectors-format-3.archive").read_bytes())[case]
    detector = Detector.from_state(stored["state"])
    was_open = detector.status().open_events
    assert [event.id for event in was_open] == stored["open"]
    assert detector.links() is not None
    events = detector.update(stored["rows"], stored["times"])
    ended = {event.id: event.reason for event in events if event.state == "resolved"}
    assert ended[was_open[0].id] == stored["reason"]
