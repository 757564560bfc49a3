"""Every form gives the same rows, and damaged bytes give rows or a clean refusal."""

import gzip
import io
import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from connectors.files.options import MAX_COLUMNS, MAX_LINE_BYTES
from connectors.formats.records import Fields
from detector.errors import InputError
from tests.support.c37118 import Pmu, configuration, datagrams, pcap, ramp
from tests.support.files import FORMS, as_csv, as_npy, read, reuses_file, stamps, times_of

SENSORS = ("freq", "Süd", "power")


def table(rows):
    values = np.random.default_rng(0).normal(size=(rows, 3)) * [1e-7, 1, 1e9]
    values[5, 1] = np.nan
    return SENSORS, values, times_of(rows)


def assert_reads_back(load, form, rows):
    sensors, values, times = table(rows)
    got = load(FORMS[form](sensors, values, times))
    assert (got.sensors, got.time_column, got.ignored) == (sensors, "time", {})
    assert_array_equal(got.values, values)
    assert_array_equal(got.times, times)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(load, form):
    assert_reads_back(load, form, 120)


@pytest.mark.slow
@pytest.mark.parametrize(
    "form",
    [
        *("crlf", "utf-16", "whitespace", "gzip", "flat json", "long by sensor", "newest first"),
        *("json array", "indented json array of arrays", "json readings by sensor", "influx"),
    ],
)
def test_every_form_gives_the_same_rows_over_many_chunks(load, form):
    assert_reads_back(load, form, 50_000)


@pytest.mark.parametrize("arrange", [np.asarray, np.asfortranarray, lambda a: a.astype(">f8")])
def test_a_plain_array_has_numbered_sensors(load, arrange):
    values = table(200_000)[1]
    got = load(as_npy(arrange(values)))
    assert (got.sensors, got.times) == (("s0", "s1", "s2"), None)
    assert_array_equal(got.values, values)


@reuses_file
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=20))
def test_values_keep_every_bit(load, numbers):
    values = np.array([numbers, numbers]).T
    assert_array_equal(load(as_csv("ab", values, times_of(len(values)))).values, values)


def test_gzip_members_join_and_a_cut_one_is_read_as_far_as_it_goes(load):
    sensors, values, times = table(3000)
    text = as_csv(sensors, values, times).encode()
    packed = gzip.compress(text[:999]) + gzip.compress(text[999:])
    assert_array_equal(load(packed).values, values)
    cut = load(packed[:-3000])
    assert "ends early" in cut.notes
    assert_array_equal(cut.values[:2500], values[:2500])


def test_json_takes_absent_keys_garbage_and_numbers_as_text(load):
    got = load(
        '{"time": 1700000000.5, "seq": 1, "values": {"a": 1, "b": {"c": true}}}\n'
        "garbage\n"
        '{"values": {"b": {"c": false}, "a": "2.5"}, "time": 1700000001}\n'
        '{"time": 1700000001.5, "values": {"a": null}}\n{"time": 17'
    )
    assert got.sensors == ("a", "b.c")
    assert_array_equal(got.values, [[1, 1], [2.5, 0], [np.nan, np.nan]])
    assert_array_equal(np.diff(got.times), 500_000_000)
    assert "Line 2" in got.notes


def test_a_json_key_that_first_appears_late_is_a_sensor(load):
    line = '{"a": 1.5, "note": "%s"}\n' % ("x" * 500)
    got = load(line * 3000 + '{"a": 1.5, "new": 2}\n')
    assert (got.sensors, got.values[-1, 1], len(got.values)) == (("a", "new"), 2, 3001)


@pytest.mark.slow
def test_json_of_several_devices_is_never_taken_for_one(load):
    def message(time, pmu):
        return json.dumps({"time": time, "pmu_id": pmu, "vm": pmu + 0.5, "note": "x" * 500}) + "\n"

    got = load("".join(message(time, pmu) for time in range(50) for pmu in (7, 9)))
    assert (got.sensors, got.values.tolist()) == (("7.vm", "9.vm"), [[7.5, 9.5]] * 50)
    by_device = "".join(message(time, pmu) for pmu in (7, 9) for time in range(2500))
    with pytest.raises(InputError, match="--device-field 'pmu_id'"):
        load(by_device)
    assert load(by_device, fields=Fields(device=("pmu_id",))).values.tolist() == [[7.5, 9.5]] * 2500


def test_a_capture_is_a_recording(tmp_path):
    pcap(tmp_path / "a.pcap", datagrams(configuration(Pmu()) + ramp(Pmu(), range(40))))
    whole, some = read(tmp_path / "a.pcap"), read(tmp_path / "a.pcap", ignore=("*.angle",))
    kept = [not name.endswith(".angle") for name in whole.sensors]
    assert (len(whole.times), all(kept)) == (40, False)
    assert_array_equal(some.values, whole.values[:, kept])


def test_json_times_may_be_written_like_a_tables(load):
    text = '{"at": "04/03/2025 12:00", "a": 1}\n{"at": "04/03/2025 12:01", "a": 2}\n'
    with pytest.raises(InputError, match="--date-order"):
        load(text, time_column="at")
    assert (
        stamps(load(text, time_column="at", date_order="dmy").times)[0][:16] == "2025-03-04T12:00"
    )
    assert load('{"time": 20, "a": 1}', time_unit="ms").times.tolist() == [20 * 10**6]


@pytest.mark.parametrize(("key", "step"), [("t", 20e9), ("Time [ms]", 20e6), ("elapsed_s", 20e9)])
def test_json_may_name_its_elapsed_time_as_a_table_does(load, key, step):
    got = load("".join(json.dumps({key: 20 * k, "wait_time": k % 3}) + "\n" for k in range(9)))
    assert got.sensors == ("wait_time",)
    assert_array_equal(got.times, step * np.arange(9))


@reuses_file
@given(st.sampled_from([form for form in FORMS if "array" in form]), st.floats(0.3, 1))
def test_a_json_array_cut_anywhere_gives_its_first_rows(load, form, share):
    sensors, values, times = table(20)
    content = FORMS[form](sensors, values, times)
    got = load(content[: int(share * len(content))])
    assert len(got.values) >= int(20 * share) - 1
    assert_array_equal(got.values, values[: len(got.values)])


def pickled():
    file = io.BytesIO()
    np.save(file, np.array([{}], object))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "empty"),
        (lambda: b"time,a,b\n", "no rows"),
        (lambda: b"PK\x03\x04....", "zip archive"),
        (lambda: bytes(range(256)) * 20, "--encoding"),
        (lambda: "время,ток\n1,2\n".encode("cp1251"), "--encoding"),
        (pickled, "not real numbers"),
        (lambda: b"[1, 2.5, 3]\n" * 9, "not an object"),
        (lambda: json.dumps(dict.fromkeys(range(MAX_COLUMNS + 1), 1.5)), "50,000"),
        (lambda: b"".join(b'{"k%d": 1}\n' % i for i in range(4000)), "few of the 4,000 keys"),
        (lambda: as_npy(np.zeros((2, 2, 2))), "shape"),
        (lambda: gzip.compress(b"1" * (MAX_LINE_BYTES + 1), 1), "16 MiB"),
        (
            lambda: gzip.compress(b"a,b\n" + (b"1,2\n" + b" " * 99_999 + b"\n") * 400, 6),
            "400 times its size",
        ),
        (lambda: gzip.compress(b"a,b\n1,2\n" + b"\n" * 2**22, 1), "blank line is repeated"),
        (lambda: gzip.compress(b"a,b\n" + b"1.5,2\n" * 2**19, 1), "'1.5,2' is repeated"),
        (lambda: gzip.compress(b"a,b\n" + b"1,2\n3,4\n" * 2**19, 1), "is repeated"),
        (lambda: b'[\n{\n"a": 1\n},\n{\n"a" 2\n}\n]', "line 6 is not valid JSON"),
        (lambda: b"1," * (MAX_COLUMNS + 1) + b"\n", "50,000"),
        (lambda: b"a" * 1001 + b",b\n1,2\n", "1,000 characters"),
        (lambda: b'{"a":' * 40 + b"1" + b"}" * 40, "deeper than 32"),
        (lambda: b'{"a":' + b"[" * 100_000, "too deeply"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(load, content, cause):
    with pytest.raises(InputError, match=f"recording: .*{cause}"):
        load(content())


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")


def assert_rows_or_refusal(load, content):
    with suppress(InputError):
        got = load(content)
        assert got.values.dtype == np.float64
        assert not len(got.values) or got.values.shape[1] == len(set(got.sensors))
        assert got.times is None or len(got.times) == len(got.values)


@reuses_file
@given(
    st.sampled_from([b"", b"{", b"\x1f\x8b", b"PAR1\x15", b"\x93NUMPY", b"\xff\xfe"]), st.binary()
)
def test_arbitrary_bytes_give_rows_or_a_refusal(load, start, rest):
    assert_rows_or_refusal(load, start + rest)


@settings(reuses_file, max_examples=200)
@given(
    st.sampled_from(sorted(FORMS)),
    st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 9), st.binary(max_size=4)), max_size=4),
)
def test_damaged_files_give_rows_or_a_refusal(load, form, edits):
    content = bytearray(FORMS[form](*table(8)))
    for place, length, new in edits:
        content[place % len(content) : place % len(content) + length] = new
    assert_rows_or_refusal(load, bytes(content))
