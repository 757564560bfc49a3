import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from connectors.files import ReadOptions, open_recording
from detector.errors import InputError
from tests.support.files import FORMS, read, times_of


def write(folder, *contents):
    paths = [folder / str(index) for index in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return [str(path) for path in paths]


def test_files_join_in_time_order_and_by_name(tmp_path):
    values, times = np.random.default_rng(0).normal(size=(20, 2)), times_of(20)
    later = FORMS["parquet"](("b", "a"), values[10:, ::-1], times[10:])
    got = read(*write(tmp_path, later, FORMS["csv"](("a", "b"), values[:10], times[:10])))
    assert got.sensors == ("b", "a")
    assert_array_equal(got.values, values[:, ::-1])
    assert_array_equal(got.times, times)


def test_elapsed_times_go_on_and_an_absent_sensor_is_missing(tmp_path):
    got = read(*write(tmp_path, "time,a,b\n0,1,2\n2,3,4\n", "time,a\n0,5\n2,6\n"))
    assert_array_equal(got.times, [0, 2e9, 4e9, 6e9])
    assert_array_equal(got.values[:, 1], [2, 4, np.nan, np.nan])
    assert "Not every file has 'b'" in got.notes


def test_unrelated_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="none of the sensors"):
        read(*write(tmp_path, "a,b\n1,2\n", "c,d\n1,2\n"))


def test_counting_rows_leaves_them_to_be_read(tmp_path):
    recording = open_recording(write(tmp_path, *["a,b\n1,2\n\n3,4\n"] * 2), ReadOptions())
    assert (recording.count_rows(5), recording.count_rows(4)) == (4, None)
    assert recording.progress() == 0
    assert sum(map(len, recording.blocks())) == 4
    assert recording.progress() == 1


def test_a_pipe_gives_its_rows_while_it_is_open():
    reading, writing = os.pipe()
    os.write(writing, b"a,b\n" + b"1.5,2\n" * 40 + b"3.")
    recording = open_recording([f"/dev/fd/{reading}"], ReadOptions())
    assert (recording.progress(), recording.count_rows(100)) == (None, None)
    blocks = recording.blocks()
    assert len(next(blocks)) == 40
    os.write(writing, b"5,4\n")
    assert_array_equal(next(blocks).values, [[3.5, 4]])
    os.close(writing)
    assert not list(blocks)
    os.close(reading)


def test_the_pmu_recording_with_four_header_rows(recordings):
    path = recordings / "isone" / "case3.csv"
    got = read(path)
    expected = np.loadtxt(path, delimiter=",", skiprows=4)
    assert_array_equal(got.values, expected[:, 1:])
    assert_array_equal(got.times, np.round(expected[:, 0] * 1e9))
    assert (got.units["Sub:2:Ln:2.IM"], len(set(got.sensors))) == ("AMP", 175)


@pytest.mark.parametrize(
    ("pattern", "delimiter", "columns"),
    [
        ("lbnl/*.csv", ",", slice(1, None)),
        ("toledo/*.csv", ",", slice(-1)),
        ("skab/*/*.csv", ";", slice(1, None)),
        ("tep/*_te.dat", None, slice(None)),
    ],
)
def test_public_recordings_are_read_whole(recordings, pattern, delimiter, columns):
    paths = sorted(recordings.glob(pattern))
    assert paths
    words = {"": "nan", "True": 1, "False": 0}
    for path in paths:
        lines = path.read_text().splitlines()[bool(delimiter) :]
        rows = (line.split(delimiter)[columns] for line in lines)
        expected = [[float(words.get(cell, cell)) for cell in row] for row in rows]
        got = read(path)
        assert_array_equal(got.values, expected)
        assert got.times is None if delimiter is None else (np.diff(got.times) > 0).all()
