import pytest

from connectors.lists import read_lines
from detector.errors import InputError


@pytest.mark.parametrize(
    "data",
    [
        b"1,2\n2,Oak\n",
        b"\xef\xbb\xbfFrom Bus;To Bus\r\n1,0;2\r\n\r\n2; Oak \r\n",
        'Our lines\nname\tto\tfrom\nL1\t2.0\t1\n# spare\nL2\t"Oak"\t2'.encode("utf-16"),
    ],
)
def test_a_list_of_lines_is_read_as_spreadsheets_save_it(tmp_path, data):
    (path := tmp_path / "lines.csv").write_bytes(data)
    assert read_lines(path) == (("1", "2"), ("2", "Oak"))


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"from,to\n", "holds no line"), (b"1,2\n3\n", "two buses"), (b"K\xf6ln,2", "UTF-8")],
)
def test_a_bad_list_is_refused_with_its_cause(tmp_path, data, message):
    (path := tmp_path / "lines.csv").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_lines(path)
