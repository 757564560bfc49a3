from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.formats.snapshot import Snapshot
from connectors.kafka.merge import PATIENCE, Merge, Position

SECOND = 10**9


def new(partitions=2):
    return Merge(dict.fromkeys(range(partitions), Position(0)), SECOND, now=0)


def add(merge, partition, seconds, now=0, first=0):
    """A message for each time, or list of times."""
    messages = [
        (SimpleNamespace(offset=k), [Snapshot(int(t * SECOND), (), ()) for t in np.ravel(times)])
        for k, times in enumerate(seconds, first)
    ]
    merge.add(partition, messages, first + len(messages), now)


def take(merge, now=0, read_out=True):
    return [one.time / SECOND for _, (one,) in merge.take(now, lambda _: read_out)]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=60), st.randoms(use_true_random=False))
def test_however_the_partitions_are_read_the_order_is_that_of_time(homes, random):
    left = {k: [time for time, home in enumerate(homes) if home == k] for k in range(4)}
    merge, found, now = new(4), [], 0
    while any(left.values()):
        partition, count = random.randrange(4), random.randint(1, 20)
        first, now = homes.count(partition) - len(left[partition]), now + random.choice([0, 2, 60])
        add(merge, partition, left[partition][:count], now, first)
        del left[partition][:count]
        found += [one.time // SECOND for _, (one,) in merge.take(now, lambda k: not left[k])]
    assert found + take(merge, now + PATIENCE) == list(range(len(homes)))
    assert merge.positions() == {k: Position(homes.count(k)) for k in range(4)}


def test_a_quiet_partition_is_waited_for_briefly_and_one_with_a_backlog_without_end():
    merge = new()
    add(merge, 0, [1, 2], now=100)
    assert take(merge, 100 + PATIENCE / 2) == take(merge, 1000, read_out=False) == []
    assert take(merge, 100 + PATIENCE) == [1, 2]


def test_a_wild_time_does_not_hold_up_its_partition():
    merge = new()
    add(merge, 0, [1, 4e9, 4e9 + 1, 1.2, 1.4])
    add(merge, 1, [1.1, 1.3, 1.4])
    assert [time for time in take(merge) if time < 10] == [1, 1.1, 1.2, 1.3, 1.4, 1.4]


def test_a_restart_goes_on_within_a_message():
    merge = new()
    add(merge, 0, [[1, 2, 3, 4]])
    add(merge, 1, [2])
    assert take(merge) == [1, 2, 2]
    restored = Merge(merge.positions(), SECOND, now=0)
    assert restored.positions() == {0: Position(0, 2), 1: Position(1)}
    add(restored, 0, [[1, 2, 3, 4]])
    assert take(restored, PATIENCE) == [3, 4]


@pytest.mark.parametrize("error", [-3600, 3600])
@pytest.mark.parametrize("step", [1 / 30, 10])
@pytest.mark.parametrize("poll", [1, 7, 300])
def test_a_device_with_a_bad_clock_leaves_its_neighbours_in_order(error, step, poll):
    good = [1e6 + k * step for k in range(200)]
    left = [[time for one in good for time in (one + error * 10, one)], list(good), list(good)]
    merge, found, done = new(3), [], [0, 0, 0]
    while any(left):
        for partition in (1, 2, 0):
            add(merge, partition, batch := left[partition][:poll], first=done[partition])
            done[partition] += len(batch)
            del left[partition][:poll]
            found += merge.take(0, lambda k: not left[k])
    times = [one.time / SECOND for _, (one,) in found] + take(merge, PATIENCE)
    assert [time for time in times if abs(time - 1e6) < 3000] == pytest.approx(sorted(3 * good))


def test_a_slow_clock_on_a_partition_of_its_own_holds_the_others_only_so_long():
    merge = new()
    add(merge, 1, [1])
    add(merge, 0, [3600 + k / 1000 for k in range(21_000)])
    assert merge.full(0)
    assert len(take(merge)) == 1001
    add(merge, 1, [2], now=29, first=1)
    assert len(take(merge, 30)) == 20_001
