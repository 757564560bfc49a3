"""The fixture holds detectors of format 1 and what they went on to do. It is never regenerated."""

from pathlib import Path

import numpy as np
import pytest

from connectors import archive
from linkwatch import Detector

FIXTURE = Path(__file__).parents[1] / "linkwatch" / "fixtures" / "detectors-format-1.archive"


@pytest.mark.parametrize("case", range(3), ids=["moments", "least-squares", "sharp"])
def test_a_detector_of_format_1_goes_on_as_it_would_have(case):
    stored = archive.loads(FIXTURE.read_bytes())
    then = stored["cases"][case]
    detector = Detector.from_state(then["state"])
    links = detector.links()
    found = [links.baseline, links.current, links.epsilon]
    np.testing.assert_allclose(found, then["links"], atol=1e-5)
    outcome = Detector.from_state(detector.state()).process(stored["rows"])
    assert [[e.id, e.state, e.row] for e in outcome.events] == then["events"]
    np.testing.assert_allclose(outcome.scores, then["scores"], atol=1e-4)
