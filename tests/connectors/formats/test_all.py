"""What holds for every format."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from connectors.block import Block
from connectors.formats.guess import guess_format
from connectors.formats.snapshot import Rejected, to_blocks
from detector.errors import InputError
from linkwatch.settings.messages import MessageSettings

FORMS = {
    **{name: MessageSettings(name) for name in ("json", "telegraf", "influx", "avro", "packed")},
    "json-device": MessageSettings(device_field=("pmu",)),
    "json-measurement": MessageSettings(sensor_field=("tag",), value_field="v", time_field="t"),
    "openpdc": MessageSettings("openpdc"),
}
ROW = Block(("a", "b"), np.array([[1.5, np.nan]]), np.array([10**18]))
NAMES = st.text(' ,="\\#ü<abc', min_size=1, max_size=8).map(lambda name: f"{name}x")
every_form = pytest.mark.parametrize("form", FORMS)


@every_form
@given(
    st.lists(NAMES, min_size=2, max_size=2, unique=True).map(tuple),
    arrays(float, (3, 2), elements=st.floats(allow_infinity=False)),
    arrays(np.int64, 3, elements=st.integers(0, 4 * 10**16), unique=True),
)
def test_rows_come_back_exactly(form, sensors, values, ticks):
    format, times = FORMS[form].open("topic", sensors), (100 * ticks).tolist()
    found = np.full(values.shape, np.nan)
    for message in format.encode(Block(sensors, values, 100 * ticks)):
        for block in to_blocks(format.decode(*message)):
            rows = [times.index(time) for time in block.times]
            found[np.ix_(rows, [sensors.index(name) for name in block.sensors])] = block.values
    np.testing.assert_array_equal(found, values)


@every_form
@given(st.binary(max_size=40), st.integers(0, 90), st.integers(0, 90), st.booleans())
def test_any_bytes_give_rows_or_a_clean_rejection(form, junk, start, stop, in_key):
    format = FORMS[form].open("topic", ROW.sensors)
    value, key = next(format.encode(ROW))
    assert guess_format(value, key) == FORMS[form].format
    spoilt = value, (key or b"")[: start % 12] + junk + (key or b"")[stop % 12 :]
    for message in (spoilt if in_key else (value[:start] + junk + value[stop:], key), (junk, junk)):
        try:
            blocks = to_blocks(format.decode(*message))
        except Rejected:
            continue
        assert all(block.values.shape[1] == len(block.sensors) for block in blocks)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(
                ["name", "fields", "tags", "metrics", "timestamp", "values", "t", "v", "tag", "pmu"]
            ),
            inner,
        )
    ),
)


@pytest.mark.parametrize("form", ["json", "json-device", "json-measurement", "telegraf"])
@given(JSON)
def test_any_json_gives_rows_or_a_clean_rejection(form, body):
    try:
        blocks = to_blocks(FORMS[form].open("topic").decode(json.dumps(body).encode(), None))
    except Rejected:
        return
    assert all(block.values.shape[1] == len(block.sensors) for block in blocks)


@pytest.mark.parametrize("form", [name for name, settings in FORMS.items() if settings.in_parts])
def test_parts_cannot_be_written_without_times(form):
    with pytest.raises(InputError, match="--rate"):
        list(FORMS[form].open("topic", ROW.sensors).encode(Block(ROW.sensors, ROW.values)))


def test_a_setting_of_another_format_is_refused():
    with pytest.raises(InputError, match="--id-map is for --format openpdc"):
        MessageSettings(id_map="ids.csv")
