import numpy as np
import pytest

from connectors.block import Block
from connectors.pace import paced
from detector.errors import InputError


def played_at(seconds, speed, rate=None, rows=None):
    """When each row is given out, by a clock that only sleeping moves."""
    now = [0.0]
    times = None if seconds is None else (np.array(seconds) * 1e9).astype(np.int64)
    block = Block(("a",), np.zeros((rows or len(times), 1)), times)
    parts = paced(
        [block], speed, rate, clock=lambda: now[0], sleep=lambda s: now.append(now.pop() + s)
    )
    return [now[0] for part in parts for _ in range(len(part))]


def test_rows_come_at_their_time_over_the_speed():
    assert played_at([100, 101, 103, 104], 2) == pytest.approx([0, 0.5, 1.5, 2])


def test_a_wild_stamp_pauses_for_ten_seconds_at_most():
    assert played_at([0, 1, 2, 4e9, 4, 5, 6], 1) == pytest.approx([0, 1, 2, 12, 12, 13, 14])


def test_rows_without_times_need_a_rate():
    assert played_at(None, 1, rate=2, rows=3) == pytest.approx([0.5, 1, 1.5])
    with pytest.raises(InputError, match="give --rate"):
        played_at(None, 1, rows=3)
