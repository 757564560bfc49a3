"""Headers, numbers and faults of text tables."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from detector.errors import InputError

BODY = "0,1.5,2.5,3.5,4.5\n0.1,1.6,2.6,3.6,4.6\n0.2,1.7,2.7,3.7,4.7\n"
NAN = np.nan


@pytest.mark.parametrize(
    ("header", "sensors"),
    [
        ("time,a,b,c,d\n", "a b c d"),
        ("# time,a,b,c,d\n", "a b c d"),
        ("time,a,a,a#2,\n", "a a#3 a#2 s4"),
        ("time,101,102,103,104\n", "101 102 103 104"),
        ("Export,,,,\nRate,10,,,\ntime,a,b,c,d\n", "a b c d"),
        ("time,a,b,c,d\ns,V,kV,deg,%\n", "a b c d"),
        ("time,a,b,c,d\n-,-,-,-,-\n", "a b c d"),
        (",North,,South,\ntime,a,b,c,d\n", "a b c d"),
        (",N,,S,\ntime,x,y,x,y\n", "N.x N.y S.x S.y"),
        (
            "Time,N,N,S,S\n\nT,VM,VA,VM,VA\nsec,KV,DEG,KV,DEG\n1/1/1899,n,n,s,s\n",
            "N.VM N.VA S.VM S.VA",
        ),
        ('time,"a,1","b\n2",c,d\n', "a,1|b 2|c|d"),
    ],
)
def test_headers(load, header, sensors):
    got = load(header + BODY)
    assert list(got.sensors) == sensors.split("|" if "|" in sensors else " ")
    assert_array_equal(got.values[:, 0], [1.5, 1.6, 1.7])
    assert_array_equal(got.times, [0, 100_000_000, 200_000_000])


def test_units_come_from_their_row(load):
    assert load("time,a,b,c,d\n,[V],[kV],[deg],\n" + BODY).units == {
        "a": "V",
        "b": "kV",
        "c": "deg",
    }


def test_no_header_keeps_the_first_row(load):
    got = load("  1.5e+00  2\n  2.5e+00  nan\n  0.5e+00  7\n")
    assert got.sensors == ("s0", "s1")
    assert_array_equal(got.values, [[1.5, 2], [2.5, NAN], [0.5, 7]])


def test_row_numbers_and_numbered_columns_are_not_data(load):
    got = load(",0,1\n0,1.5,2.5\n1,0.5,3.5\n2,2.5,1.5\n")
    assert (got.sensors, got.times, got.ignored) == (("0", "1"), None, {"s0": "row numbers"})


def test_truth_is_a_sensor_and_text_is_not(load):
    got = load("a,ok,state,b,label\n1,True,run,2,0\n3,false,stop,4,1\n", ignore=("lab*",))
    assert_array_equal(got.values, [[1, 1, 2], [3, 0, 4]])
    assert got.ignored == {"state": "text, such as 'run'", "label": "named in --ignore"}


@pytest.mark.parametrize(
    ("cell", "other", "value"),
    [
        ("1,234.5", "0.5", 1234.5),
        ("1,234", "0.5", 1234),
        ("1.234,5", "0,5", 1234.5),
        ("1.234", "0,5", 1234),
        ("1\xa0234,5", "0,5", 1234.5),
        ("1'234.5", "0.5", 1234.5),
        ("−1.5", "0.5", -1.5),
        ("(1.5)", "0.5", -1.5),
        ("1.5-", "0.5", -1.5),
        ("1.5D+02", "0.5", 150),
        ("#DIV/0!", "0.5", NAN),
        ("-inf", "0,5", -np.inf),
    ],
)
def test_spellings_of_numbers(load, cell, other, value):
    got = load(f"a;b\n{other};{other}\n{other};{cell}\n{other};{other}\n")
    assert_array_equal(got.values, [[0.5, 0.5], [0.5, value], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("text", "flag", "options", "first_row"),
    [
        ("a\tb\n1,234\t999\n2,345\t5\n", "--decimal", {"decimal": "."}, [1234, 999]),
        ("a\tb\n1,234\t999\n2,345\t5\n", "--decimal", {"decimal": ","}, [1.234, 999]),
        ("7,8,9\n" + "1.5,2.5,3.5\n" * 5, "--header-rows", {"header_rows": 0}, [7, 8, 9]),
        ("7,8,9\n" + "1.5,2.5,3.5\n" * 5, "--header-rows", {"header_rows": 1}, [1.5, 2.5, 3.5]),
        ("a,b\n" + "1,5,2,5\n" * 5, "--header-rows", {"header_rows": 0}, [1, 5, 2, 5]),
    ],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(load, text, flag, options, first_row):
    with pytest.raises(InputError, match=flag):
        load(text)
    assert_array_equal(load(text, **options).values[0], first_row)


def test_a_decimal_comma_that_first_shows_after_the_sample(load):
    assert_array_equal(load("a;b\n" + "10;20\n" * 400_000 + "1,5;2\n").values[-1], [1.5, 2])


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("1,2\n", "Line 32 has 2 cells"),
        ("1,2,3,4\n", "Line 32 has 4 cells"),
        ('1,"2,3\n', "Line 32 has 2 cells"),
        ("a,b,c\n", "Line 32 is not data"),
        ("Total,60,90\n", "Line 32 is not data"),
    ],
)
def test_a_line_that_is_no_row_is_left_out_and_reported(load, line, note):
    rows = "1.25,2.25,3.25\n" * 30
    got = load("a,b,c\n" + rows + line + rows)
    assert_array_equal(got.values, [[1.25, 2.25, 3.25]] * 60)
    assert note in got.notes


@pytest.mark.parametrize("last", ["1.2", "1.25,2.25,", "1.25,2.25,3", "1.25,2.25,31.2"])
def test_a_last_line_cut_short_is_left_out(load, last):
    got = load("a,b,c\n" + "1.25,2.25,31.25\n" * 30 + last)
    assert len(got.values) == 30
    assert "cut short" in got.notes


def test_a_word_among_numbers_is_missing_and_reported(load):
    got = load("a,b\n1,2\n3,oops\n5,6\nNaN,NaN\n")
    assert_array_equal(got.values, [[1, 2], [3, NAN], [5, 6], [NAN, NAN]])
    assert "'oops' in column 'b'" in got.notes


def test_a_long_table_of_devices_joins_device_and_quantity(load):
    got = load("time,pmu,vm,va\n0,7,1,2\n0,9,3,4\n1,9,7,8\n1,7,5,6\n2,7,9,10\n")
    assert got.sensors == ("7.vm", "7.va", "9.vm", "9.va")
    assert_array_equal(got.values, [[1, 2, 3, 4], [5, 6, 7, 8], [9, 10, NAN, NAN]])


def test_a_long_table_drops_bad_quality_repeats_and_ignored_sensors(load):
    text = "Tag,Time,Value,Quality\na,0,1,Good\na,1,0,Bad\na,0,9,Good\nb,1,4,Good\nc,1,5,Good\n"
    got = load(text + "".join(f"a,{time},2,Good\n" for time in range(2, 20)), ignore=("c",))
    assert_array_equal(got.values[:3], [[1, NAN], [NAN, 4], [2, NAN]])
    assert "had one at that time" in got.notes


def test_whole_seconds_and_a_state_column_are_not_a_long_table(load):
    rows = (f"{i // 30},{'run' if i % 7 else 'stop'},{i}.5,1\n" for i in range(90))
    assert load("time,state,a,b\n" + "".join(rows)).values.shape == (90, 2)


@pytest.mark.parametrize("gap", ["\t", ", "])
def test_blanks_inside_cells_are_not_the_separator(load, gap):
    rows = [
        ["time", "note", "a"],
        *([f"14 Mar 2025 10:0{i}", "run 1 of 2", "2.5"] for i in range(9)),
    ]
    got = load("".join(gap.join(row) + "\n" for row in rows))
    assert (got.sensors, got.time_column, len(got.values)) == (("a",), "time", 9)


def test_export_details_as_wide_as_the_table_are_not_its_names(load):
    got = load("Device,X1\nRate,30\ntime,a\n" + "".join(f"{i},2.5\n" for i in range(9)))
    assert (got.sensors, got.time_column, len(got.values)) == (("a",), "time", 9)


def test_two_columns_name_a_sensor_and_one_may_be_called_total(load):
    rows = (f"{pmu},{t},{name},{t}.5\n" for t in "01" for pmu in ("p", "total") for name in "ab")
    got = load("pmu,time,signal,value\n" + "".join(rows))
    assert got.sensors == ("p.a", "p.b", "total.a", "total.b")
    assert_array_equal(got.values, [[0.5] * 4, [1.5] * 4])
