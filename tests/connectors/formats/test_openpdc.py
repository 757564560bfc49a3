import struct
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.formats.openpdc import openpdc_format, read_id_map, write_id_map
from connectors.formats.snapshot import Rejected
from detector.errors import InputError
from tests.support.messages import readings

FORMAT = openpdc_format({12: "SHELBY:FREQ"})
TICKS = (datetime(2001, 9, 9, 1, 46, 40) - datetime(1, 1, 1)) // timedelta(microseconds=1) * 10


def binary(quality, number=12):
    return bytes([5, quality]) + struct.pack("<d", 59.98), struct.pack(
        "<qI", TICKS + 333_333, number
    )


def text(quality, number=12, encoding="utf-8"):
    key = f"2001-09-09 01:46:40.0333333,{number}"
    return f"5,{quality},59.98".encode(encoding), key.encode(encoding)


@pytest.mark.parametrize("write", [binary, text, lambda *given: text(*given, encoding="utf-16-le")])
def test_a_measurement_and_its_quality(write):
    time = 10**18 + 33_333_300
    assert readings(FORMAT, *write(0)) == [(time, {"SHELBY:FREQ": 59.98})]
    assert readings(FORMAT, *write(0, 13)) == [(time, {"13": 59.98})]
    for bad in (1, 2, 3):
        assert readings(FORMAT, *write(bad)) == [(time, {"SHELBY:FREQ": None})]
    with pytest.raises(Rejected, match="version 1"):
        FORMAT.decode(*write(4))


@pytest.mark.parametrize(
    "content",
    [
        "12,Süd\n7,b\n".encode(),
        "Export, of today\nID;name\n12.0;Süd\n7.0;b\n".encode(),
        "Source;PointTag;ID\r\n\r\nPPA;Süd;PPA:12\r\nPPA;b;PPA:7".encode("utf-16"),
        'id\tname\n12\t"Süd"\n7\tb\n'.encode("utf-8-sig"),
    ],
)
def test_an_id_map_as_users_save_it(tmp_path, content):
    (tmp_path / "ids").write_bytes(content)
    assert read_id_map(tmp_path / "ids") == {12: "Süd", 7: "b"}


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "ids").write_bytes("12,Юг".encode("cp1251"))
    with pytest.raises(InputError, match="UTF-8"):
        read_id_map(tmp_path / "ids")


def test_a_written_id_map_reads_back(tmp_path):
    write_id_map(tmp_path / "ids", ['a,"b"', "c;d;e"])
    assert read_id_map(tmp_path / "ids") == {1: 'a,"b"', 2: "c;d;e"}


@given(st.binary(max_size=30) | st.text('12,;"\nID', max_size=20).map(str.encode))
def test_any_id_map_gives_names_or_a_clear_error(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "any-ids").write_bytes(content)
    try:
        names = read_id_map(path)
    except InputError:
        return
    assert len(set(names.values())) == len(names) > 0
