from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from connectors.timestamps import parse_time
from detector.arrays import NO_TIME
from detector.errors import InputError

MOMENTS = [datetime(2025, 3, 14, 23, 59, 57, tzinfo=UTC) + timedelta(seconds=i) for i in range(8)]
SECONDS = np.array([int(moment.timestamp()) for moment in MOMENTS])


def table(cells, name="time"):
    return (f"{name};a;b\n" if name is not None else "") + "".join(f"{c};1.5;2\n" for c in cells)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.%f UTC",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H:%M:%S,000",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y %H:%M:%S",
        "%a, %d %b %Y %H:%M:%S +0000",
        "%Y%m%d%H%M%S",
    ],
)
@pytest.mark.parametrize("name", ["time", "", None])
def test_spellings_of_dates(load, pattern, name):
    got = load(table((moment.strftime(pattern) for moment in MOMENTS), name))
    assert_array_equal(got.times, SECONDS * 10**9)
    assert len(got.sensors) == 2


def test_a_date_with_a_bare_hour(load):
    got = load(table(["12/03/25 22", "12/03/25 23", "13/03/25 00", "13/03/25 01"]))
    assert_array_equal(
        got.times, np.datetime64("2025-03-12T22", "ns").astype(int) + np.arange(4) * 3600 * 10**9
    )


@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("name", ["ts", "", None])
def test_epoch_times_of_any_unit(load, scale, name):
    assert_array_equal(
        load(table(SECONDS * scale + 1, name)).times, SECONDS * 10**9 + 10**9 // scale
    )


@pytest.mark.parametrize("first", [0, 1_700_000_000])
def test_fractions_agree_with_those_of_messages(load, first):
    seconds = [first + i / 30 for i in range(40)]
    assert load(table(seconds)).times.tolist() == [parse_time(second) for second in seconds]


def test_a_unit_in_the_name_is_used(load):
    assert_array_equal(load(table([0, 20, 40], "Time [ms]")).times, [0, 2e7, 4e7])


@pytest.mark.parametrize(("header", "gap"), [("Date;Time;a;b", ";"), ("time a b", " ")])
def test_date_and_time_in_two_columns(load, header, gap):
    rows = (gap.join([f"{m:%d.%m.%Y}", f"{m:%H:%M:%S}", "1.5", "2"]) for m in MOMENTS)
    got = load("\n".join([header, *rows, ""]))
    assert got.sensors == ("a", "b")
    assert_array_equal(got.times, SECONDS * 10**9)


def test_times_of_day_go_on_past_midnight(load):
    assert_array_equal(np.diff(load(table(f"{m:%H:%M:%S}" for m in MOMENTS)).times), 10**9)


@pytest.mark.parametrize(
    ("cell", "options", "flag"),
    [
        ("04/03/2025 12:00", {"date_order": "dmy"}, "--date-order"),
        ("03/04/2025 12:00", {"date_order": "mdy"}, "--date-order"),
        ("25-03-04 12:00", {"date_order": "ymd"}, "--date-order"),
        ("45720.5", {"time_unit": "excel"}, "--time-unit"),
        ("2025 day 063 12h", {"time_format": "%Y day %j %Hh"}, "--time-format"),
    ],
)
def test_an_ambiguous_time_names_the_flag_that_settles_it(load, cell, options, flag):
    text = table([cell, cell.replace(".5", ".50001")])
    with pytest.raises(InputError, match=flag):
        load(text)
    assert load(text, **options).times[0] == parse_time("2025-03-04T12:00Z")


def test_a_date_far_down_the_file_settles_the_order(load):
    got = load(table(["12/03/2025 10:00"] * 60_000 + ["13/03/2025 10:00"]))
    assert got.times[0] == parse_time("2025-03-12T10:00Z")


def test_an_unreadable_time_keeps_its_row(load):
    got = load(table(["2025-03-14 10:00:00", "soon", "2025-03-14 10:00:02", "2099-01-01 00:00:00"]))
    assert got.times[1] == NO_TIME
    assert got.times[3] == parse_time("2099-01-01")
    assert "'soon'" in got.notes


@pytest.mark.parametrize("name", ["T", "response_time", "energy"])
def test_a_sensor_is_not_taken_for_the_time(load, name):
    got = load(table([20.5, 20.1, 20.9, 20.3, 20.8, 20.2], name))
    assert (got.times, got.sensors[0]) == (None, name)


def test_the_time_column_can_be_named_or_denied(load):
    assert load(table([5, 6, 9], "tick"), time_column="tick").times[-1] == 9 * 10**9
    assert load(table([5, 6, 9]), time_column="none").sensors == ("time", "a", "b")
    with pytest.raises(InputError, match="not a column"):
        load(table([5, 6, 9]), time_column="clock")
