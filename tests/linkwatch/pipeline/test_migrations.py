"""The fixtures are what a service wrote of the feeds in `tests.support.unfinished`. They are never
regenerated."""

from pathlib import Path

import pytest

from connectors import archive
from connectors.formats.json_snapshots import json_format
from linkwatch.pipeline import Pipeline
from linkwatch.service.stream import Stream
from linkwatch.settings import DetectionSettings, Duration
from linkwatch.settings.service import ServiceSettings
from tests.support.streams import opened
from tests.support.unfinished import (
    METERED_STOP,
    RENAMED,
    ROWS,
    STOPS,
    messages,
    metered,
    snapshots,
)

FOLDER = Path(__file__).parents[1] / "fixtures"
FIXTURES = sorted(FOLDER.glob("streams-format-*.archive"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
@pytest.mark.parametrize("feed", STOPS)
def test_a_stored_stream_goes_on_with_the_rows_that_waited(fixture, feed):
    stored = archive.loads(fixture.read_bytes())[feed]
    pipeline = Pipeline.from_state(stored["pipeline"], DetectionSettings(window=50, baseline=400))
    Stream(pipeline, ServiceSettings(("feed",))).restore(stored)
    rest = [one._replace(partial=feed != "whole") for one in snapshots(feed)[STOPS[feed] :]]
    events = pipeline.feed(rest).events + pipeline.finish().events
    status = pipeline.detector.status()
    assert (status.rows, status.missing_values) == (ROWS, 0)
    assert [(event.row, event.sensors[0]) for event in opened(events)][:1] == [(600, "b")]


@pytest.mark.parametrize("shape", RENAMED)
def test_sensors_keep_the_names_that_a_checkpoint_of_format_1_has_for_them(shape):
    stored = archive.loads((FOLDER / "renamed-format-1.archive").read_bytes())[shape]
    settings, decode, events = DetectionSettings(window=50, baseline=400), json_format().decode, []
    for start, stop in ((450, 500), (500, ROWS)):
        stream = Stream(Pipeline.from_state(stored["pipeline"], settings), ServiceSettings(("f",)))
        stream.restore(stored)
        stream.feed([s for one in messages(shape)[start:stop] for s in decode(one, None)], events)
        stored = archive.loads(archive.dumps(stream.state()))
    assert [(event.row, event.sensors[0]) for event in opened(events)][:1] == [
        (600, RENAMED[shape])
    ]


@pytest.mark.parametrize("fixture", sorted(FOLDER.glob("metered-format-*")), ids=lambda p: p.stem)
def test_a_stored_pipeline_knows_its_counters_and_codes(fixture):
    settings = DetectionSettings(window=25, baseline=200, average=Duration(2))
    pipeline = Pipeline.from_state(archive.loads(fixture.read_bytes()), settings)
    known = pipeline.counters, pipeline.missing_codes, list(pipeline.left_out)
    assert known == (["bytes"], {"a": [-9999]}, ["seq"])
    events = pipeline.feed(metered()[METERED_STOP:]).events + pipeline.finish().events
    assert pipeline.detector.status().rows == ROWS
    assert {(event.row, event.sensors[0]) for event in opened(events)[:1]} == {(600, "b")}
