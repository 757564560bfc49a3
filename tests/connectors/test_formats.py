import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from connectors.block import Block
from connectors.formats.registry import FORMATS, suggest
from connectors.formats.snapshot import Rejected, to_blocks

ROW = Block(("a", "b"), np.array([[1.5, np.nan]]), np.array([10**18]))


@pytest.mark.parametrize("name", FORMATS)
@given(
    st.lists(st.text(min_size=1, max_size=8), min_size=2, max_size=2, unique=True),
    arrays(float, (3, 2), elements=st.floats(allow_infinity=False)),
    arrays(np.int64, 3, elements=st.integers(0, 4 * 10**18)),
)
def test_rows_come_back_exactly(name, sensors, values, times):
    messages = FORMATS[name].encode(Block(tuple(sensors), values, times))
    (block,) = to_blocks([one for message in messages for one in FORMATS[name].decode(message)])
    assert block.sensors == tuple(sensors)
    np.testing.assert_array_equal(block.values, values)
    np.testing.assert_array_equal(block.times, times)


@pytest.mark.parametrize("name", FORMATS)
@given(st.binary(max_size=40), st.integers(0, 60), st.integers(0, 60))
def test_any_bytes_give_rows_or_a_clean_rejection(name, junk, start, stop):
    (sound,) = FORMATS[name].encode(ROW)
    assert suggest(sound) == name
    try:
        blocks = to_blocks(FORMATS[name].decode(sound[:start] + junk + sound[stop:]))
    except Rejected:
        return
    assert all(block.values.shape[1] == len(block.sensors) for block in blocks)


@pytest.mark.parametrize(
    "message",
    [
        b'{"time": 1000000000, "a": 1.5, "b": null, "site": "north"}',
        b'\xef\xbb\xbf{"time": "2001-09-09T01:46:40Z", "values": {"a": "1.5", "b": NaN}}',
        '{"timestamp": 1e12, "a": 1.5, "b": ""}'.encode("utf-16"),
    ],
)
def test_json_as_producers_write_it(message):
    (block,) = to_blocks(FORMATS["json"].decode(message))
    assert (block.sensors, block.times.tolist()) == (ROW.sensors, [10**18])
    np.testing.assert_array_equal(block.values, ROW.values)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"[1, 2]", "malformed"),
        (b'{"hello": "world"}', "malformed"),
        (b'{"time": "noon", "a": 1}', "bad_time"),
        (b'{"a":' * 20 + b"1" + b"}" * 20, "too_large"),
        (b"[" * 100_000, "malformed"),
    ],
    ids=range(5),
)
def test_bad_json_has_a_reason(message, reason):
    with pytest.raises(Rejected) as caught:
        FORMATS["json"].decode(message)
    assert caught.value.reason == reason
