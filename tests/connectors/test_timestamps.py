from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.timestamps import parse_time
from detector.errors import InputError


@pytest.mark.parametrize(
    "value",
    [
        "2026-01-01T00:00:00.033Z",
        "2026-01-01 00:00:00.033",
        "2026-01-01T05:30:00.033+05:30",
        "2025-12-31T19:00:00,033-0500",
        1767225600.033,
        "1767225600.033",
        1767225600033,
        1767225600033.0,
        1767225600033000,
        1767225600033000000,
        "1767225600033000000",
    ],
)
def test_every_spelling_is_the_same_instant(value):
    assert parse_time(value) == 1767225600033000000


@given(st.integers(-(2**62), 2**62))
def test_iso_keeps_nanoseconds(time):
    assert parse_time(f"{np.datetime64(time, 'ns')}Z") == time


@pytest.mark.parametrize(
    "value", ["", "noon", "9999-01-01", "1e999", float("nan"), float("inf"), 10**400, True, None]
)
def test_what_is_no_time_is_refused(value):
    with pytest.raises(InputError):
        parse_time(value)


@given(st.text() | st.floats() | st.integers())
def test_anything_gives_a_time_or_a_refusal(value):
    with suppress(InputError):
        assert abs(parse_time(value)) < 2**63
