from contextlib import suppress
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.kafka.commands import read_command
from tests.support.cli import linkwatch


def read(value, timestamp=1_000_000):
    return read_command(SimpleNamespace(value=value, offset=3, timestamp=timestamp), now=2000)


def test_a_command_from_any_producer_takes_its_time_from_the_message_and_never_the_future():
    body = b'{"schema": 1, "verb": "pause", "stream": "north", "seconds": 60}'
    assert read(body)[1:] == ("pause", "north", 1000, 1060)
    assert read(body, None).time == read(body, 9_000_000).time == 2000


def test_a_pause_that_ends_beyond_any_date_is_refused():
    with pytest.raises(ValueError, match="seconds"):
        read(b'{"schema": 1, "verb": "pause", "stream": "north", "seconds": 1e300}')


@given(st.none() | st.binary() | st.sampled_from([b"[" * 4000, b'{"schema": 2}', b"{}"]))
def test_any_other_message_is_refused(value):
    with suppress(ValueError):
        pytest.fail(f"it was taken for {read(value)}")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["halt"], "must be one of pause"), (["adopt", "--for", "1h"], "length of a pause")],
)
def test_a_wrong_command_is_not_sent(arguments, words):
    status, _, log = linkwatch("control", *arguments, "--control-topic", "c", "--stream", "s")
    assert (status, words in log) == (2, True)
