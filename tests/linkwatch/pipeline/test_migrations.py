"""The fixtures are what a service wrote of the feeds in `tests.support.unfinished`. They are never
regenerated."""

from pathlib import Path

import pytest

from connectors import archive
from linkwatch.pipeline import Pipeline
from linkwatch.service.stream import Stream
from linkwatch.settings import DetectionSettings
from linkwatch.settings.service import ServiceSettings
from tests.support.streams import opened
from tests.support.unfinished import ROWS, STOPS, snapshots

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("streams-format-*.archive"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
@pytest.mark.parametrize("feed", STOPS)
def test_a_stored_stream_goes_on_with_the_rows_that_waited(fixture, feed):
    stored = archive.loads(fixture.read_bytes())[feed]
    pipeline = Pipeline.from_state(stored["pipeline"], DetectionSettings(window=50, baseline=400))
    Stream(0, pipeline, ServiceSettings(("feed",))).restore(stored)
    rest = [one._replace(partial=feed != "whole") for one in snapshots(feed)[STOPS[feed] :]]
    events = pipeline.feed(rest).events + pipeline.finish().events
    status = pipeline.detector.status()
    assert (status.rows, status.missing_values) == (ROWS, 0)
    assert [(event.row, event.sensors[0]) for event in opened(events)][:1] == [(600, "b")]
