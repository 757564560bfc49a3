"""No row is lost in the autumn hour that local clocks show twice."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from connectors.block import Block
from connectors.files.local_time import LocalTimes
from connectors.files.notes import Notes
from detector.errors import InputError
from tests.support.files import reuses_file

CHANGES = {
    "Europe/Berlin": datetime(2025, 10, 26, 1, tzinfo=UTC),
    "America/Chicago": datetime(2025, 11, 2, 7, tzinfo=UTC),
    "Australia/Adelaide": datetime(2025, 4, 5, 16, 30, tzinfo=UTC),
}


def around(zone, minutes, change=None):
    """True nanoseconds and the wall clock's texts, for eight hours on either side."""
    steps = range(-480 // minutes, 480 // minutes)
    moments = [(change or CHANGES[zone]) + timedelta(minutes=minutes * k) for k in steps]
    walls = [f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}" for moment in moments]
    return np.array([int(moment.timestamp()) * 10**9 for moment in moments]), walls


def wide(walls, arrange=list):
    return "time,a,b\n" + "".join(arrange([f"{t},{k}.5,{k}.25\n" for k, t in enumerate(walls)]))


def long(walls, arrange=list):
    rows = [f"{t},{n},{k}.{d}\n" for n, d in (("a", 5), ("b", 25)) for k, t in enumerate(walls)]
    return "time,tag,value\n" + "".join(arrange(rows))


def by_clock(rows):
    return sorted(rows, key=lambda row: row[:19])


@pytest.mark.parametrize("named", [True, False], ids=["named", "found"])
@pytest.mark.parametrize("arrange", [list, reversed, by_clock])
@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize(("zone", "minutes"), [*zip(CHANGES, (10, 60, 30), strict=True)])
def test_every_row_keeps_its_place(load, zone, minutes, shape, arrange, named):
    true, walls = around(zone, minutes)
    got = load(shape(walls, arrange), timezone=zone if named else None)
    assert_array_equal(
        got.values[:, np.argsort(got.sensors)], np.add.outer(range(len(true)), [0.5, 0.25])
    )
    first = true[0] if named else np.datetime64(walls[0], "ns").astype(np.int64)
    assert_array_equal(got.times, true - true[0] + first)
    assert ("--timezone" in got.notes) != named


def test_the_zone_closes_the_spring_gap_and_serves_json_too(load):
    for change in (None, datetime(2025, 3, 30, 1, tzinfo=UTC)):
        true, walls = around("Europe/Berlin", 10, change)
        messages = "".join(json.dumps({"time": t, "a": k}) + "\n" for k, t in enumerate(walls))
        for text in (wide(walls), messages):
            assert_array_equal(load(text, timezone="Europe/Berlin").times, true)


@reuses_file
@given(st.sets(st.integers(1, 95), max_size=12), st.sampled_from([None, "Europe/Berlin"]))
def test_the_cut_into_blocks_does_not_matter(cuts, zone):
    true, walls = around("Europe/Berlin", 10)
    parts = np.split(np.array(walls, "M8[ns]").astype(np.int64), sorted(cuts))
    blocks = (Block(("a",), np.zeros((len(part), 1)), part) for part in parts)
    times = np.concatenate([block.times for block in LocalTimes(zone, Notes()).rows(blocks)])
    assert_array_equal(np.diff(times), np.diff(true))


@pytest.mark.parametrize("fault", ["late", "early", "swapped", "twice", "shuffled"])
def test_other_disorder_is_not_taken_for_a_change_of_the_clock(load, fault):
    order = np.arange(96)
    if fault == "shuffled":
        order = np.random.default_rng(0).permutation(order[:18])
    else:
        order[50:52] = {"late": (44, 51), "early": (56, 51), "swapped": (51, 50)}.get(fault, 50)
    walls = np.array(around("UTC", 10, datetime(2025, 6, 3, tzinfo=UTC))[1])[order]
    assert_array_equal(load(wide(walls)).times, walls.astype("M8[ns]").astype(np.int64))


def test_a_zone_that_is_unknown_unused_or_wrong_is_told(load):
    with pytest.raises(InputError, match="--timezone 'Mars/Olympus' is not known"):
        load(wide(["2025-03-30 02:30:00"]), timezone="Mars/Olympus")
    assert "skip that hour" in load(wide(["2025-03-30 02:30:00"]), timezone="Europe/Berlin").notes
    got = load(wide(["2025-01-01T00:00:00Z"]), timezone="Europe/Berlin")
    assert (got.times[0], "not used" in got.notes) == (1_735_689_600 * 10**9, True)
