"""The fixture holds detectors of format 1 and what they went on to do. It is never regenerated."""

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
