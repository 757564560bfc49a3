import pytest
from hypothesis import given
from hypothesis import strategies as st
from influxdb_client import Point, WritePrecision

from connectors.formats.influx import influx_format
from connectors.formats.snapshot import Rejected
from tests.support.messages import readings

WORDS = st.text(" ,=\"'ü/ab", min_size=1, max_size=6)
VALUES = st.floats(allow_infinity=False, allow_nan=False) | st.integers(-99, 99) | st.booleans()


@given(WORDS, WORDS, WORDS, st.dictionaries(WORDS, VALUES, min_size=1), st.text(' ,="\\\nx'))
def test_it_reads_what_the_influxdb_client_writes(measurement, tag, site, fields, text):
    point = Point(measurement).tag(tag, site).field("text", text).field("gone", float("nan"))
    for name, value in fields.items():
        point.field(name, value)
    lines = [point.time(10**18 + k).to_line_protocol() for k in range(2)]
    values = {f"{measurement}.{site}.{name}": float(value) for name, value in fields.items()}
    found = readings(influx_format(), "\n".join(lines).encode())
    assert found == [(10**18, values), (10**18 + 1, values)]


@pytest.mark.parametrize(("precision", "digits"), [("S", 9), ("MS", 12), ("US", 15), ("NS", 18)])
def test_a_coarser_precision_is_told_by_the_size(precision, digits):
    point = Point("m").field("a", 1).time(10**digits, getattr(WritePrecision, precision))
    assert readings(influx_format(), point.to_line_protocol().encode()) == [(10**18, {"m.a": 1.0})]


def test_comments_blank_lines_and_every_kind_of_number():
    message = b"# head\r\n\r\nm a=1u,b=-2i,c=1e3,d=F  1000000000\r\n"
    values = {"m.a": 1.0, "m.b": -2.0, "m.c": 1000.0, "m.d": 0.0}
    assert readings(influx_format(), message) == [(10**18, values)]


@pytest.mark.parametrize(
    "line",
    [
        "m",
        "m a",
        "m a=",
        "m a=one",
        'm a="open',
        "m,t a=1",
        "m a=1 noon",
        "m a=1,",
        "m " + "\\" * 10**6,
    ],
    ids=range(9),
)
def test_a_broken_line_is_turned_down(line):
    with pytest.raises(Rejected):
        influx_format().decode(f"m a=1 1\n{line}".encode(), None)
