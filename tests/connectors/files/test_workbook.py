import io
import sys
import zipfile
from datetime import date, time

import pytest
from numpy.testing import assert_array_equal

from connectors.timestamps import parse_time
from detector.errors import InputError
from tests.support.files import as_workbook

NAN = float("nan")
READINGS = [
    ["Boiler house, March"],
    [],
    ["Date", "Time", 'T "in"\nflow', "on", "note"],
    [None, None, "°C", "-", "-"],
    *([date(2025, 3, 4), time(10, k), k + 0.5, k < 2, "a\tb" if k else None] for k in range(4)),
    [date(2025, 3, 4), time(10, 4), "#DIV/0!"],
]


def test_a_sheet_is_read_like_its_text(load):
    got = load(as_workbook(Cover=[["Plant 7"]] * 20, Readings=READINGS))
    assert (got.sensors, got.units['T "in" flow']) == (('T "in" flow', "on"), "°C")
    assert_array_equal(got.values, [[0.5, 1], [1.5, 1], [2.5, 0], [3.5, 0], [NAN, NAN]])
    assert got.times.tolist() == [parse_time(f"2025-03-04T10:0{k}") for k in range(5)]
    assert "only 'Readings' is read" in got.notes


def test_the_sheet_can_be_named(load):
    book = as_workbook(Readings=READINGS, Spare=[["x"], [1.5], [2.5]])
    assert load(book, sheet="spare").sensors == ("x",)
    with pytest.raises(InputError, match="there are 'Readings', 'Spare'"):
        load(book, sheet="May")


def test_without_the_extra_the_error_says_how_to_get_it(load, monkeypatch):
    book = as_workbook(Readings=READINGS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"linkwatch\[xlsx\]"):
        load(book)


@pytest.mark.parametrize(
    ("name", "cause"), [("a.npy", "no .xlsx workbook"), ("xl/workbook.xml", "400 times")]
)
def test_other_archives_are_refused(load, name, cause):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, b" " * 2**23)
    with pytest.raises(InputError, match=cause):
        load(file.getvalue())
