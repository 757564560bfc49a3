import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors import archive
from connectors.block import Block
from detector.errors import InputError
from detector.online import Detector
from detector.settings import memory_bytes
from linkwatch.pipeline import Pipeline
from linkwatch.settings import DetectionSettings, Duration
from tests.support.streams import cut_ring, names, opened

SIZES = DetectionSettings(window=400, baseline=2000)
SENSORS = tuple(names(6))
VALUES = cut_ring(6, 2600, 900)
TIMES = 1_767_225_600 * 10**9 + np.round(np.arange(len(VALUES)) / 0.03).astype(np.int64) * 10**6


def rows(start=0, end=None, columns=range(6)):
    sensors = tuple(SENSORS[k] for k in columns)
    return Block(sensors, VALUES[start:end, list(columns)], TIMES[start:end])


def events_of(blocks, detection=SIZES):
    pipeline = Pipeline("default", detection)
    events = [event for block in blocks for event in pipeline.feed(block).events]
    return events + pipeline.finish().events, pipeline


def test_it_gives_the_detectors_events_and_holds_nothing_back():
    pipeline = Pipeline("default", SIZES)
    events = pipeline.feed(rows()).events
    assert events == Detector(SENSORS, window=400, baseline=2000).update(VALUES, TIMES)
    assert opened(events, "coupling")[0].sensors[:2] == ["s3", "s4"]
    assert (pipeline.settled, pipeline.last_time) == (len(TIMES), TIMES[-1])


def test_columns_may_change_places_between_blocks():
    blocks = [
        rows(0, 100, [5, 4, 3, 2, 1, 0]),
        rows(100, 2500),
        rows(2500, None, [1, 0, 2, 5, 4, 3]),
    ]
    assert events_of(blocks)[0] == events_of([rows()])[0]


@settings(max_examples=6)
@given(st.lists(st.integers(0, 3500) | st.integers(0, 400), max_size=6), st.booleans())
def test_any_batching_with_restarts_gives_the_same_events(cuts, averaged):
    detection = DetectionSettings(
        window=Duration(10), baseline=Duration(50), average=Duration(0.05) if averaged else None
    )
    arrival = np.arange(len(VALUES))
    arrival[300:3400:10], arrival[301:3400:10] = arrival[301:3400:10] + 0, arrival[300:3400:10] + 0
    arrival[1000] = 990
    values, times = VALUES[arrival], TIMES[arrival]
    values[3000] += 40
    expected, _ = events_of([Block(SENSORS, values, times)], detection)
    pipeline, events = Pipeline("default", detection), []
    for part in np.split(np.arange(len(values)), sorted(cuts)):
        events += pipeline.feed(Block(SENSORS, values[part], times[part])).events
        pipeline = Pipeline.from_state(archive.loads(archive.dumps(pipeline.state())), detection)
    assert expected
    assert events + pipeline.finish().events == expected


def test_ignore_takes_globs_and_names_that_look_like_globs():
    block = Block(("P [kW]", "label1", "label2", "a", "b"), VALUES[:5, :5])
    _, pipeline = events_of([block], DetectionSettings(ignore=("P [kW]", "label*")))
    assert pipeline.detector.sensors == ("a", "b")
    with pytest.raises(InputError, match="--ignore leaves no column"):
        events_of([block], DetectionSettings(ignore=("*",)))


@pytest.mark.parametrize(
    ("given_angles", "found"), [(None, ["a.angle", "b"]), (("c*",), ["c"]), (("none",), [])]
)
def test_angles_are_found_by_name_or_unit_unless_given(given_angles, found):
    pipeline = Pipeline("default", DetectionSettings(angles=given_angles), units={"b": "deg"})
    pipeline.feed(Block(("a.angle", "b", "c"), VALUES[:40, :3]))
    assert pipeline.state()["preparation"]["angles"] == found


def test_durations_become_rows_at_the_feeds_rate():
    detection = DetectionSettings(
        window=Duration(20),
        hop=Duration(1),
        baseline=Duration(600),
        adopt_after=Duration(3600),
        false_alarm_every=Duration(86400),
    )
    found = events_of([rows(0, 400)], detection)[1].detector.settings
    assert (found.window, found.hop, found.baseline, found.adopt_after) == (600, 30, 18000, 108000)
    assert found.delta == pytest.approx(1 - math.exp(-20 / 86400))
    untimed = Block(SENSORS, VALUES[:100])
    assert events_of([untimed], replace(detection, rate=30))[1].detector.settings == found
    with pytest.raises(InputError, match=r"--window 20s needs the feed's rate.*--rate"):
        events_of([untimed], detection)


@pytest.mark.parametrize(
    ("detection", "message"),
    [
        (DetectionSettings(window=Duration(0.1)), "--window 0.1s is 3 rows"),
        (DetectionSettings(false_alarm_every=Duration(5)), "longer than a window, 20s"),
    ],
)
def test_durations_that_cannot_work_are_explained(detection, message):
    with pytest.raises(InputError, match=message):
        events_of([rows(0, 400)], detection)


def test_a_stream_too_large_for_the_memory_is_refused():
    with pytest.raises(InputError, match="shorten --baseline"):
        Pipeline("default", SIZES, max_bytes=1000).feed(rows(0, 1))


def test_sensors_that_would_pass_the_memory_do_not_stop_the_others(caplog):
    pipeline = Pipeline("default", SIZES, max_bytes=memory_bytes(5, 400, 2000))
    pipeline.feed(rows(0, 10, range(5)))
    assert opened(pipeline.feed(rows(10)).events, "coupling")
    assert "no memory for them: s5" in caplog.text


def test_dropped_rows_are_counted_and_logged_at_a_limited_rate(caplog):
    _, pipeline = events_of([rows(0, 100), *[rows(50, 51)] * 150])
    assert (pipeline.counts["received"], pipeline.counts["duplicate"]) == (250, 150)
    assert sum("duplicates" in text for text in caplog.messages) == 3


@pytest.mark.parametrize("flag", ["ignore", "angles", "counters"])
def test_a_name_that_matches_nothing_is_reported_once(flag, caplog):
    events_of([rows(0, 150), rows(150, 300)], replace(SIZES, **{flag: ("s1", "typo*")}))
    assert [text for text in caplog.messages if "matches no" in text] == [
        f"--{flag} typo* matches no sensor so far"
    ]


def test_a_column_that_the_reader_has_left_out_is_a_match(caplog):
    pipeline = Pipeline("default", replace(SIZES, ignore=("note*",)), ignored=["notes"])
    pipeline.feed(rows(0, 300))
    assert "matches no" not in caplog.text


def test_default_sizes_wait_for_the_rate_unless_the_stream_is_started():
    pipeline = Pipeline("default", DetectionSettings())
    assert not len(pipeline.feed(rows(0, 20)).scores)
    assert (pipeline.detector, pipeline.settled, pipeline.coverage().rows) == (None, 0, 20)
    pipeline.start()
    assert pipeline.detector.status().rows == 20
    assert len(pipeline.feed(rows(20, 30)).scores) == 30
