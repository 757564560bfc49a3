"""A restart with other settings."""

import logging
from dataclasses import fields, replace

import numpy as np
import pytest

from detector.errors import InputError
from linkwatch.settings import DetectionSettings, Duration
from tests.support.plants import SMALL, block, columns, firing, played, restarted

KEEPING = {
    "window": 80,
    "hop": Duration(5),
    "baseline": 2000,
    "delta": 1e-6,
    "false_alarm_every": Duration(1e7),
    "threshold": "sharp",
    "rho": 0.5,
    "estimator": "least-squares",
    "freeze": True,
    "adopt_after": Duration(900),
    "refit_every": 100,
    "load_baseline": "unread, since the checkpoint is newer",
    "ignore": ("d",),
    "angles": ("d",),
    "pmu_channels": ("d=frequency@Oak",),
    "pmu_coverage": "some",
    "counters": ("d",),
    "missing_values": ("0",),
    "lateness": Duration(5),
    "rate": 1.0,
}


def spiked(row, rows=900):
    named = columns(rows)
    named["b"][row] += 60
    return named


def test_every_setting_is_tried():
    assert {*KEEPING, "average", "lines"} == {one.name for one in fields(DetectionSettings)}


@pytest.mark.parametrize("name", KEEPING)
def test_the_baseline_is_kept(name, caplog):
    caplog.set_level(logging.INFO)
    named = spiked(760)
    settings = replace(
        SMALL, **{"delta": None if name == "false_alarm_every" else 1e-5, name: KEEPING[name]}
    )
    pipeline = restarted(played([block(named, 0, 700)])[1], settings)
    assert firing(pipeline.feed(block(named, 700)).events) == [(760, "b")]
    assert f"--{name.replace('_', '-')} from" in caplog.text
    if name in ("window", "baseline", "delta", "threshold", "freeze", "refit_every"):
        assert getattr(pipeline.detector.settings, name) == KEEPING[name]
    if name in ("hop", "adopt_after"):
        assert getattr(pipeline.detector.settings, name) == KEEPING[name].seconds


@pytest.mark.parametrize(
    "change",
    [{"ignore": ("b",)}, {"ignore": ("*",)}, {"counters": ("b",)}, {"average": Duration(2)}],
)
def test_an_incident_that_no_longer_applies_ends_even_across_another_restart(change):
    named = columns(720)
    named["b"][700:] += 60
    events, pipeline = played([block(named)])
    pipeline = restarted(restarted(pipeline, replace(SMALL, **change)))
    ended = pipeline.take_events()
    assert (
        {(e["id"], e["reason"]) for e in ended} == {(e["id"], "retired") for e in events} != set()
    )
    assert pipeline.take_events() == []


def test_a_list_of_lines_is_read_again_at_a_restart(tmp_path):
    settings, pipeline = replace(SMALL, lines=tmp_path / "l.csv"), played([block(columns(700))])[1]
    for line in (("1", "2"), ("1", "3")):
        settings.lines.write_text(",".join(line))
        pipeline = restarted(pipeline, settings)
        assert pipeline.detector.watching
        assert pipeline.detector.settings.lines == (line,)


def test_another_average_starts_a_new_warm_up():
    named = spiked(1900, 2000)
    pipeline = restarted(played([block(named, 0, 700)])[1], replace(SMALL, average=Duration(2)))
    assert not pipeline.detector.watching
    assert firing(pipeline.feed(block(named, 700)).events) == [(1300, "b")]


def test_a_sensor_that_is_no_longer_ignored_warms_up():
    named = spiked(1400, 1500)
    pipeline = restarted(played([block(named, 0, 700)], replace(SMALL, ignore=("b",)))[1], SMALL)
    assert firing(pipeline.feed(block(named, 700)).events) == [(1400, "b")]


def test_counters_none_gives_the_columns_back_as_they_are():
    named = columns(300) | {"n": np.arange(300), "total": np.arange(300) ** 2}
    pipeline = restarted(played([block(named, 0, 200)])[1], replace(SMALL, counters=("none",)))
    pipeline.feed(block(named, 200))
    assert (sorted(pipeline.detector.sensors), pipeline.counters) == (sorted(named), [])


def test_a_duration_is_counted_once_the_rate_is_known():
    named = columns(100)
    pipeline = restarted(played([block(named, 0, 3)])[1], replace(SMALL, window=Duration(60)))
    pipeline.feed(block(named, 3))
    assert pipeline.detector.settings.window == 60


def test_a_duration_for_a_stream_without_times_names_the_flag_that_is_needed():
    untimed = replace(block(columns(600)), times=None)
    with pytest.raises(InputError, match="give --rate"):
        restarted(played([untimed])[1], replace(SMALL, window=Duration(60)))
