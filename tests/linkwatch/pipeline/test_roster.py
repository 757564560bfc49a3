"""Sensors that come, go, count, or send codes."""

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkwatch.baselines import write_baseline
from linkwatch.pages.recorder import Recorder
from linkwatch.pages.report import Source, write_report
from linkwatch.pipeline import Pipeline
from linkwatch.settings import Duration
from tests.support.plants import SMALL, block, columns, firing, played


def without(named, *names):
    return {name: column for name, column in named.items() if name not in names}


def total(rows, resets=()):
    counts = np.cumsum(np.random.default_rng(1).poisson(400, rows)).astype(float)
    for row in resets:
        counts[row:] -= counts[row]
    return counts


@pytest.mark.parametrize("first", [20, 900])
def test_a_new_sensor_warms_up_while_the_others_are_watched(first):
    named = columns(1800)
    named["a"][1000] += 40
    named["d"][1700] += 40
    events, pipeline = played([block(without(named, "d"), 0, first), block(named, first)])
    assert firing(events) == [(1000, "a"), (1700, "d")]
    assert pipeline.coverage().watched == 4


def test_a_sensor_that_is_gone_is_retired_with_its_incident_and_may_come_back():
    named = columns(7000)
    named["d"][700:6000] = np.nan
    named["d"][6900] += 40
    events, pipeline = played([block(named, 0, 5900)])
    assert [(e["state"], e.get("reason")) for e in events] == [
        ("firing", None),
        ("resolved", "retired"),
    ]
    assert pipeline.detector.sensors == ("a", "b", "c")
    assert (pipeline.coverage().unwatched, pipeline.left_out) == ({"d": "retired"}, {})
    assert firing(pipeline.feed(block(named, 5900)).events) == [(6900, "d")]


def test_the_page_follows_sensors_that_come_and_go(tmp_path):
    named = {"n": np.arange(1800)} | columns(1800)
    named["a"][880:920] += 40
    named["d"][1700] += 40
    pipeline = Pipeline("default", SMALL, recorder=(recorder := Recorder("default")))
    pipeline.feed(block(without(named, "d"), 0, 900))
    pipeline.feed(block(named, 900))
    pipeline.finish()
    write_report(tmp_path / "report.html", recorder, Source("plant"))
    late = max(recorder.record.episodes, key=lambda episode: episode.story.opened.row)
    assert late.story.lead.sensors[0] == "d"
    assert np.nanmax(late.evidence.signals["d"].high) == named["d"][1700]
    assert recorder.coverage == pipeline.coverage()


def test_ever_new_names_stop_at_the_limit(caplog):
    pipeline = Pipeline("default", SMALL)
    pipeline.assembler.known.most = 6
    for row in range(400):
        pipeline.feed(block(columns(400, ["a", "b", f"x{row}"]), row, row + 1))
    assert len(pipeline.detector.sensors) == 6
    assert set(pipeline.left_out.values()) == {"too many"}
    assert "--max-sensors" in caplog.text
    roomier = Pipeline.from_state(pipeline.state(), SMALL)
    roomier.feed(block(columns(500, ["a", "b", "x300"]), 400, 500))
    assert "x300" in roomier.detector.sensors


def test_a_counter_is_watched_as_its_rate_and_a_sequence_number_not_at_all(caplog):
    caplog.set_level(logging.INFO)
    named = columns(2500) | {"bytes": total(2500, [900, 1400]), "n": np.arange(2500) % 256}
    named["bytes"][2000:] += 4000
    events, pipeline = played([block(named)])
    assert firing(events) == [(2000, "bytes")]
    assert (pipeline.counters, pipeline.left_out) == (["bytes"], {"n": "sequence number"})
    assert "watched as rates (see --counters): bytes" in caplog.text
    assert played([block(named, 0, 200)], replace(SMALL, counters=("none",)))[1].left_out == {}


def test_a_counter_that_is_not_plain_is_named_by_a_flag():
    named = columns(1200) | {"x": total(1200, [900]) / 7 - 1e6}
    named["x"][1100:] += 600
    assert firing(played([block(named)], replace(SMALL, counters=("x",)))[0]) == [(1100, "x")]


@pytest.mark.parametrize("name", ["n", "bytes"])
def test_the_only_column_is_kept_whatever_it_is(name):
    _, pipeline = played([block({name: np.arange(800.0) if name == "n" else total(800)})])
    assert pipeline.detector.sensors == (name,)


@pytest.mark.parametrize(("code", "flags"), [(-9999, ()), (-1, ("-1",))])
def test_codes_neither_alarm_nor_hide_a_fault(code, flags):
    named = columns(1200)
    named["b"][1000:1100] += 20
    named["b"][[7, 300, 800, 1050]] = code
    events, pipeline = played([block(named)], replace(SMALL, missing_values=flags))
    assert firing(events) == [(1000, "b")]
    assert pipeline.detector.status().missing_values == 4
    assert pipeline.missing_codes == ({} if flags else {"b": [-9999]})


def test_a_saved_baseline_knows_its_counters(tmp_path):
    named = columns(1000) | {"bytes": total(1000), "n": np.arange(1000)}
    named["bytes"][900:] += 4000
    write_baseline(path := tmp_path / "saved", played([block(named, 0, 800)])[1].saved_baseline())
    events, pipeline = played([block(named, 800)], replace(SMALL, load_baseline=path))
    assert firing(events) == [(100, "bytes")]
    assert pipeline.left_out == {"n": "sequence number"}


@settings(max_examples=5, deadline=None)
@given(st.lists(st.integers(1, 6000) | st.integers(1, 60), max_size=6), st.booleans())
def test_none_of_it_depends_on_batching_or_restarts(cuts, averaged):
    named = columns(6000) | {"bytes": total(6000, [900]), "n": np.arange(6000)}
    named["c"][1300:5500] = np.nan
    named["a"][[10, 2000, 5900]] = -999, 90, 90
    detection = replace(SMALL, window=20, baseline=200, average=Duration(2) if averaged else None)

    def blocks(cuts):
        edges = pairwise(sorted({0, 700, 6000, *cuts}))
        return [block(named if a >= 700 else without(named, "d"), a, b) for a, b in edges]

    expected, whole = played(blocks([]), detection)
    events, pipeline = played(blocks(cuts), detection, restarts=True)
    assert len(firing(expected)) >= 2
    assert events == expected
    assert pipeline.coverage() == whole.coverage()


def test_coverage_accounts_for_every_row_and_sensor():
    named = columns(1000) | {"n": np.arange(1000), "none": np.full(1000, np.nan)}
    for name in "abcd":
        named[name][700:710] = np.nan
    pipeline = played([block(named, 0, 900), block(named, 890, 893)])[1]
    pipeline.detector.pause()
    pipeline.feed(block(named, 900))
    coverage = pipeline.coverage({"late": 2, "readings_late": 5})
    assert coverage.unjudged == {
        "in the warm-up": 500,
        "while paused": 100,
        "without a usable value": 10,
        "duplicated": 3,
        "late": 2,
    }
    assert (coverage.rows, coverage.judged, coverage.lost_readings) == (1005, 390, 5)
    assert (coverage.sensors, coverage.watched, set(coverage.unwatched)) == (6, 4, {"n", "none"})
