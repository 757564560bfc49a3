"""Faults of a feed raise no false incident and do not hide a cut link that follows them."""

import numpy as np
import pytest

from connectors.block import Block
from linkwatch.pipeline import Pipeline
from linkwatch.settings import DetectionSettings
from tests.support.streams import cut_ring, names, opened

SECOND, CUT = 10**9, 9000


def soiled(fault, seed):
    values, sensors = cut_ring(20, CUT, 1500, seed), names(20)
    times = 1_767_225_600 * SECOND + np.round(np.arange(len(values)) / 0.03).astype(int) * 10**6
    match fault:
        case "missing":
            values[np.random.default_rng(seed).random(values.shape) < 0.03] = np.nan
        case "silent":
            values[5000:6500, 9] = np.nan
        case "infinity":
            values[[1000, 5000], [3, 7]] = np.inf, -np.inf
        case "constant and duplicate":
            values, sensors = np.c_[values, np.ones(len(values)), values[:, 11]], names(22)
        case "rounded":
            values = values.round()
        case "gap":
            times[5000:] += 60 * SECOND
        case "2099":
            times[5000] = np.datetime64("2099-01-01", "ns").astype(int)
        case "whole seconds":
            times = times // SECOND * SECOND
    return Block(tuple(sensors), values, times)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
@pytest.mark.parametrize(
    "fault",
    [
        *("missing", "silent", "infinity", "constant and duplicate"),
        *("rounded", "gap", "2099", "whole seconds"),
    ],
)
def test_only_the_cut_link_is_reported(fault, seed):
    pipeline = Pipeline("default", DetectionSettings(window=600, baseline=4000))
    events = pipeline.feed(soiled(fault, seed)).events
    assert [event.summary for event in opened(events) if event.row < CUT - 1] == []
    first = opened(events, "coupling")[0]
    assert {first.pairs[0].a, first.pairs[0].b} == {"s3", "s4"}
    assert first.row < CUT + 750
    assert [event.sensors for event in opened(events, "sensor")] == [["s9"]] * (fault == "silent")
    assert pipeline.detector.status().rows == CUT + 1500 - (fault == "2099")


@pytest.mark.parametrize("kept", [0.55, 0.7])
def test_steps_that_are_uneven_multiples_of_a_scan_are_no_change_of_rate(kept):
    scans = np.flatnonzero(np.random.default_rng(1).random(9000) < kept)
    block = Block(tuple(names(5)), cut_ring(5, 9000, 0)[scans], scans * 5 * SECOND)
    pipeline = Pipeline("default", DetectionSettings(window=100, baseline=1500))
    assert opened(pipeline.feed(block).events, "sensor") == []
