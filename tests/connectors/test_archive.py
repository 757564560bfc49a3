import json
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from connectors.archive import DamagedArchive, dumps, loads
from detector.errors import InputError

ARRAYS = arrays(
    st.sampled_from(["?", "<i8", ">i4", "u1", "<f4", ">f8"]), array_shapes(min_dims=0, min_side=0)
)
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary() | ARRAYS
TREES = st.recursive(
    LEAVES, lambda tree: st.lists(tree) | st.dictionaries(st.text(), tree), max_leaves=8
)


def sealed(header, body=b"", version=1):
    header = header if isinstance(header, bytes) else json.dumps(header).encode()
    content = b"LINKWTCH" + struct.pack("<IQ", version, len(header)) + header + body
    return content + struct.pack("<I", zlib.crc32(content))


@given(TREES)
def test_a_tree_comes_back_as_it_was(tree):
    np.testing.assert_equal(loads(dumps(tree)), tree)


def test_the_documented_layout_opens_and_its_arrays_can_be_written_to():
    header = {"tree": {"a": [1, None]}, "arrays": [[["a", 1], "<f4", [1, 2]]]}
    array = loads(sealed(header, struct.pack("<2f", 1.5, -2)))["a"][1]
    array += 1
    assert array.dtype == np.float32
    assert array.tolist() == [[2.5, -1]]


def test_any_changed_byte_and_any_cut_is_noticed():
    data = dumps({"a": np.arange(6.0).reshape(2, 3).T, "b": "text"})
    for k in range(len(data)):
        for damaged in (data[:k], data[:k] + bytes([data[k] ^ 4]) + data[k + 1 :]):
            with pytest.raises(DamagedArchive):
                loads(damaged)


@pytest.mark.parametrize(
    "header",
    [
        {"tree": None, "arrays": [[[], "O", [1]]]},
        {"tree": None, "arrays": [[[], "<f8", [10**15]]]},
        {"tree": None, "arrays": [[[], "<f8", [-1]]]},
        {"tree": 1, "arrays": [[["a"], "<f8", [1]]]},
        [],
        b"[" * 100_000,
    ],
    ids=["objects", "huge", "negative", "no place", "no header", "deep"],
)
def test_a_malformed_header_is_refused(header):
    with pytest.raises(DamagedArchive):
        loads(sealed(header, bytes(8)))


def test_a_later_format_is_not_taken_for_damage():
    with pytest.raises(InputError, match="upgrade") as caught:
        loads(sealed({}, version=2))
    assert not isinstance(caught.value, DamagedArchive)


@pytest.mark.parametrize("tree", [np.array([{}]), {1: 2}, object()])
def test_what_would_not_come_back_is_not_written(tree):
    with pytest.raises(TypeError):
        dumps(tree)
