"""Whole rows through assembly: their order, their duplicates and their clock."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors import archive
from connectors.block import Block
from connectors.ordering import parts
from connectors.ordering.assembly import Assembler
from connectors.ordering.cadence import rate_hz, rows_for_rate
from connectors.ordering.queue import Queue
from detector.arrays import NO_TIME

MS, SECOND = 10**6, 10**9
START = 1_767_225_600 * SECOND
YEAR = 365 * 86400 * SECOND


def frames(n, rate=30):
    return START + np.round(np.arange(n) * 1000 / rate).astype(np.int64) * MS


def ordered(times, labels=None, lateness=None):
    """The labels of the rows that pass before the end, and the assembler."""
    labels = np.arange(len(times)) if labels is None else np.array(labels)
    order = Assembler(lateness)
    return labels_of(order.push(Block(("a",), labels[:, None] + 0.0, np.array(times)))), order


def labels_of(blocks):
    return [label for block in blocks for label in block.values[:, 0].tolist()]


def origins_of(blocks):
    return [origin for block in blocks for origin in block.origins.tolist()]


def faults(order):
    return {name: count for name, count in order.counts.items() if count and name != "received"}


@pytest.mark.parametrize(
    "times",
    [
        frames(200),
        START + np.arange(200) * 100 // 3 * MS,
        frames(200) // SECOND * SECOND,
        START + np.arange(200) * 30 * 86400 * SECOND,
        START + np.cumsum(np.random.default_rng(0).exponential(1e5, 200).astype(np.int64) + 1),
        np.full(200, NO_TIME),
        np.full(200, START),
    ],
    ids=["0/33/67", "0/33/66", "whole seconds", "monthly", "arrival times", "none", "stopped"],
)
def test_a_feed_in_order_passes_at_once(times):
    order = Assembler()
    for k in range(len(times)):
        passed = origins_of(order.push(Block(("a",), np.array([[float(k)]]), times[k : k + 1])))
        # Until their step is known, rows a month apart look like a clock that leaps.
        assert passed == [k] or (k < 12 and times[1] - times[0] > 86400 * SECOND)
    assert not faults(order)


def test_a_lateness_holds_nothing_back_from_a_regular_feed():
    passed, _ = ordered(frames(400), lateness=5 * SECOND)
    assert passed == list(range(400))


def test_sensors_at_rest_lose_no_row_under_whole_seconds():
    passed, _ = ordered(frames(300) // SECOND * SECOND, np.minimum(np.arange(300), 20))
    assert len(passed) == 300


@pytest.mark.parametrize("seed", range(10))
def test_rows_shuffled_within_the_lateness_come_out_in_order(seed):
    times = frames(600)
    arrival = np.argsort(times + np.random.default_rng(seed).uniform(0, 2 * SECOND, 600))
    passed, order = ordered(times[arrival], arrival, lateness=2 * SECOND)
    assert passed + labels_of(order.finish()) == list(range(600))
    assert set(faults(order)) == {"reordered"}


def test_by_default_a_row_may_be_a_second_late():
    arrival = [*range(50), *range(51, 75), 50, *range(75, 100), *range(101, 150), 100, 150]
    passed, order = ordered(frames(151)[arrival], arrival)
    assert passed == [k for k in range(151) if k != 100]
    assert faults(order) == {"reordered": 1, "late": 1}


def test_duplicates_are_dropped_alone_or_as_a_resent_batch():
    arrival = [*range(50), 49, 51, 51, 50, *range(52, 600), *range(100, 700)]
    passed, order = ordered(frames(700)[arrival], arrival)
    assert passed == list(range(700))
    assert faults(order) == {"duplicate": 502, "reordered": 1}


@pytest.mark.parametrize("lateness", [None, 0, SECOND])
@pytest.mark.parametrize("wild", [START + 73 * YEAR, 0, NO_TIME + 1, 2**63 - 1])
@pytest.mark.parametrize("row", [0, 1, 5, 100])
def test_one_wild_stamp_costs_at_most_its_own_row(row, wild, lateness):
    times = frames(200)
    times[row] = wild
    passed, order = ordered(times, lateness=lateness)
    assert [k for k in passed if k != row] == [k for k in range(200) if k != row]
    assert order.counts["late"] + order.counts["wild_time"] == 200 - len(passed)


@pytest.mark.parametrize("jump", [60 * SECOND, YEAR, -3600 * SECOND, -YEAR])
def test_a_lasting_jump_is_followed_with_no_row_lost(jump):
    times = frames(200)
    times[100:] += jump
    passed, order = ordered(times)
    assert passed == list(range(200))
    assert order.counts["clock_jumps"] == (jump < 0)


def test_time_running_backwards_is_counted_as_late():
    passed, order = ordered(frames(200)[::-1])
    assert len(passed) + len(labels_of(order.finish())) == 1
    assert faults(order) == {"late": 199}


def test_waiting_is_bounded_whatever_the_lateness(monkeypatch):
    monkeypatch.setattr(parts, "MOST_WAITING_BYTES", 50 * 408)
    times = START + np.cumsum(np.random.default_rng(0).exponential(1e8, 500).astype(np.int64))
    passed, order = ordered(times, lateness=YEAR)
    assert passed == list(range(450))
    assert order.settled == 450


@st.composite
def dirty_feeds(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = draw(st.sampled_from([40, 300, 1300]))
    times, labels = frames(n), np.arange(n)
    if draw(st.booleans()):
        times = times // SECOND * SECOND
    for fault in draw(st.lists(st.sampled_from("jwndsh"), max_size=12)):
        k = rng.integers(n - 9)
        if fault == "j":
            times[k:] += (times[k:] != NO_TIME) * rng.choice([-YEAR, -SECOND, SECOND, YEAR])
        elif fault in "wn":
            times[k : k + rng.choice([1, 2, 40])] = NO_TIME if fault == "n" else START + 50 * YEAR
        else:
            picks = {"d": rng.integers(0, 9, 9), "s": rng.permutation(9), "h": np.full(9, 8)}[fault]
            times[k : k + 9], labels[k : k + 9] = times[k + picks], labels[k + picks]
    return labels[:, None].astype(float), times


@settings(max_examples=30)
@given(dirty_feeds(), st.sampled_from([None, 0, SECOND // 5, 3 * SECOND]), st.integers(1, 60))
def test_batching_and_restarts_change_nothing_and_every_row_is_accounted_for(feed, lateness, size):
    values, times = feed
    whole = Assembler(lateness)
    expected = origins_of(whole.push(Block(("a",), values, times)))
    order, passed, counts = Assembler(lateness), [], Counter()
    for batch, start in enumerate(range(0, len(times), size)):
        some = slice(start, start + size)
        for rows in order.push(Block(("a",), values[some], times[some])):
            assert (rows.values == values[rows.origins]).all()
            assert ((NO_TIME if rows.times is None else rows.times) == times[rows.origins]).all()
            passed += rows.origins.tolist()
        if batch % 17 == 3:
            counts, stored = counts + order.counts, archive.dumps(order.state())
            order = Assembler(lateness)
            order.restore(archive.loads(stored))
    assert passed == expected
    last = origins_of(order.finish())
    assert last == origins_of(whole.finish())
    assert counts + order.counts == +whole.counts
    dropped = sum(whole.counts[reason] for reason in ("late", "wild_time", "duplicate"))
    assert len(set(passed + last)) + dropped == len(times)


@settings(max_examples=30)
@given(dirty_feeds(), st.sampled_from([None, 0, SECOND // 5]), st.sampled_from([4000, 10**7]))
def test_rows_that_pass_together_end_as_if_each_came_alone(feed, lateness, most_bytes):
    def end():
        order = Assembler(lateness)
        passed = origins_of(order.push(Block(("a",), *feed)))
        return passed, +order.counts, archive.dumps(order.state())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "MOST_WAITING_BYTES", most_bytes)
        together = end()
        patch.setattr(Queue, "let_through", lambda *_: 0)
        assert together == end()


@pytest.mark.parametrize("rate", [1 / 300, 0.5, 1, 12.5, 30, 120, 1000])
def test_the_rate_is_found_despite_rounding_holes_and_a_wild_stamp(rate):
    times = np.delete(frames(6000, rate), [9, *range(20, 25)])
    times[15] = START + 73 * YEAR
    assert rate_hz(times[: rows_for_rate(times)]) == pytest.approx(rate, rel=1e-9)


def test_the_rate_is_found_under_whole_seconds_and_not_without_stamps():
    times = frames(900)[11:] // SECOND * SECOND
    assert rate_hz(times[: rows_for_rate(times)]) == 30
    assert rows_for_rate(times[:100]) is None
    assert rate_hz(np.full(100, NO_TIME)) is None
