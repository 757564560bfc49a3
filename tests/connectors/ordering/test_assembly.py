from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors import archive
from connectors.block import Block
from connectors.formats.snapshot import Snapshot, parts_of
from connectors.ordering import parts as waiting
from connectors.ordering import queue
from connectors.ordering.assembly import Assembler

SECOND, START, NAMES = 10**9, 1_700_000_000 * 10**9, ("a", "b", "c", "d")


def feed(count=400, stamp=lambda row, column: row * SECOND // 30):
    """One part for each reading. Its value tells its row and column."""
    return [
        Snapshot(START + stamp(row, column), (name,), (row + column / 10,), partial=True)
        for row in range(count)
        for column, name in enumerate(NAMES)
    ]


def truth(count=400):
    return np.arange(count)[:, None] + np.arange(4) / 10


def shuffled(parts, seed=0, lateness=SECOND):
    delays = np.random.default_rng(seed).integers(0, lateness, len(parts))
    return [parts[k] for k in np.argsort([part.time for part in parts] + delays)]


def new(rate=None, most_sensors=100):
    return Assembler(None, rate, most_sensors=most_sensors)


def table(blocks):
    rows = [dict(zip(b.sensors, row, strict=True)) for b in blocks for row in b.values]
    return np.array([[row.get(name, np.nan) for name in NAMES] for row in rows])


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 99), st.lists(st.integers(0, 1600), max_size=6))
def test_any_order_within_the_lateness_any_batching_and_any_restart_give_the_rows(seed, cuts):
    parts, assembler, blocks = shuffled(feed(), seed), new(), []
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        blocks += assembler.push(parts[start:stop])
        stored, assembler = archive.dumps(assembler.state()), new()
        assembler.restore(archive.loads(stored))
    np.testing.assert_array_equal(table(blocks), truth())
    times = np.concatenate([block.times for block in blocks])
    np.testing.assert_array_equal(times, START + np.arange(400) * SECOND // 30)


def test_a_complete_row_goes_at_once_and_one_with_a_hole_waits_for_the_lateness():
    parts, assembler = feed(), new()
    assert len(table(assembler.push(parts[:800]))) == 200
    assert assembler.push(parts[801:920]) == []
    rows = table(assembler.push([*parts[920:940], parts[800], *parts[940:]]))
    assert np.isnan(rows).sum() == np.isnan(rows[0, 0]) == assembler.counts["readings_late"] == 1
    assert len(rows) == 200


def test_devices_that_round_and_that_cut_their_milliseconds_share_rows():
    def stamp(row, column):
        return (round if column % 2 else int)(row * 1000 / 30) * 10**6

    np.testing.assert_array_equal(table(new().push(shuffled(feed(stamp=stamp)))), truth())


@pytest.mark.parametrize("first", [0, 200])
@pytest.mark.parametrize("apart", [2, 6])
def test_slow_devices_are_all_waited_for_whenever_they_first_report(apart, first):
    parts = feed(stamp=lambda row, column: (30 * row + apart * column) * SECOND)
    rows = table(new().push([p for k, p in enumerate(parts) if k % 4 < 2 or k >= 4 * first]))
    np.testing.assert_array_equal(rows[-(100 if first else 400) :], truth()[300 if first else 0 :])


@pytest.mark.parametrize("rate", [None, 1.0])
def test_devices_with_clocks_of_their_own_are_put_into_slots(rate):
    jitter = np.random.default_rng(0).integers(0, SECOND // 20, (400, 4)).tolist()
    parts = feed(
        stamp=lambda row, column: row * SECOND + column * SECOND // 5 + jitter[row][column]
    )
    np.testing.assert_array_equal(table(new(rate).push(parts)), truth())


def test_an_irregular_feed_keeps_each_of_its_rows():
    times = np.cumsum(np.random.default_rng(0).exponential(SECOND / 10, 400)).astype(int).tolist()
    rows = table(new().push(shuffled(feed(stamp=lambda row, _: times[row]))))
    assert len(rows) > 380
    np.testing.assert_array_equal(rows, truth(len(rows)))


def test_stamps_cut_to_whole_seconds_lose_no_row():
    assembler = new()
    rows = table(assembler.push(feed(420, lambda row, _: row // 30 * SECOND)))
    np.testing.assert_array_equal(rows, truth(360))
    assert assembler.counts["received"] == 420


def test_messages_sent_twice_are_no_rows_of_their_own():
    assembler = new()
    rows = table(assembler.push([part for part in feed() for _ in range(2)]))
    np.testing.assert_array_equal(rows, truth())
    assert assembler.counts["readings_duplicate"] + assembler.counts["readings_late"] == 1599


@pytest.mark.parametrize("first", [0, 200])
@pytest.mark.parametrize("error", [75 * 365 * 86400, 30, -30, -(10**9)])
def test_one_bad_clock_costs_only_its_own_readings(error, first):
    def stamp(row, column):
        return row * SECOND // 30 + (column == 0 and row >= first) * error * SECOND

    rows = table(new().push(feed(stamp=stamp)))[:, 1:]
    rows = rows[~np.isnan(rows).all(axis=1)]
    assert len(rows) > 360
    np.testing.assert_array_equal(rows, truth(len(rows))[:, 1:])


@pytest.mark.parametrize("jump", [60, -3600])
def test_a_jump_of_all_clocks_is_followed(jump):
    parts = feed(stamp=lambda row, _: row * SECOND // 30 + (row >= 200) * jump * SECOND)
    np.testing.assert_array_equal(table(new().push(parts)), truth())


def test_memory_and_sensors_are_bounded(monkeypatch):
    monkeypatch.setattr(waiting, "MOST_WAITING_BYTES", 40_000)
    assembler = Assembler(3600 * SECOND, None, most_sensors=3)
    rows = table(assembler.push(feed()))
    assert len(rows) > 320
    np.testing.assert_array_equal(rows[:, :3], truth(len(rows))[:, :3])
    assert assembler.counts["readings_too_many_sensors"] == 400


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("share", [0.3, 0.5])
def test_many_missing_readings_do_not_hide_the_rate(seed, share):
    kept = np.random.default_rng(seed).random((400, 4)) > share
    rows = table(new().push([part for part, k in zip(feed(), kept.flat, strict=True) if k]))
    assert len(rows) > 320
    expected = np.where(kept, truth(), np.nan)[kept.any(axis=1)]
    np.testing.assert_array_equal(rows, expected[: len(rows)])


def test_a_stuck_clock_does_not_stall_the_start():
    parts = feed(stamp=lambda row, column: row * 10 * SECOND if column else -START)
    np.testing.assert_array_equal(table(new().push(parts))[1:, 1:], truth(399)[:, 1:])


@pytest.mark.parametrize(
    "later",
    [
        lambda row, column: (300 + (row - 300) / 10) * 10,
        lambda row, column: (row + (column == 3) / 2) * 10,
    ],
    ids=["faster", "out of phase"],
)
def test_the_framing_follows_a_feed_that_changes(later):
    parts = feed(1800, lambda row, k: round((later(row, k) if row > 300 else row * 10) * SECOND))
    np.testing.assert_array_equal(np.diff(table(new().push(parts))[-200:], axis=0).round(6), 1)


def test_a_few_sensors_that_return_from_an_outage_are_followed_within_a_minute():
    parts = feed(220, lambda row, _: (row + 1000 * (row >= 200)) * 10 * SECOND)
    assert len(table(new().push(parts[:800] + parts[800::4]))) == 219


def test_a_new_sensor_that_comes_last_in_each_row_is_waited_for():
    parts = [part for k, part in enumerate(feed()) if k % 4 < 3 or k > 800]
    np.testing.assert_array_equal(table(new().push(parts))[201:], truth()[201:])


def everything(given, **options):
    assembler = Assembler(**options)
    return assembler.push(given) + assembler.finish(), assembler


def readings(blocks):
    """Each sensor's values in the order of their rows."""
    return [column[~np.isnan(column)].tolist() for column in table(blocks).T]


@pytest.mark.parametrize("grid", [SECOND, 1], ids=["on a scan", "at any time"])
def test_report_by_exception_loses_no_reading_and_holds_none(grid):
    steps = np.random.default_rng(0).exponential(20 * SECOND, (400, 4)) // grid * grid + grid
    times = np.cumsum(steps, axis=0).astype(int).tolist()
    parts = sorted(feed(stamp=lambda row, column: times[row][column]), key=lambda one: one.time)
    blocks, assembler = everything(parts)
    assert readings(blocks) == truth().T.tolist()
    assert set(+assembler.counts) == {"received"}
    stamps = np.concatenate([block.times for block in blocks])
    assert (np.diff(stamps) > 0).all()
    for row, column in zip(*np.nonzero(~np.isnan(rows := table(blocks))), strict=True):
        assert stamps[row] >= START + times[int(rows[row, column])][column]


def test_a_slow_sensor_has_a_value_only_in_the_rows_of_its_readings():
    parts = [part for k, part in enumerate(feed()) if k % 4 < 3 or k % 240 == 3]
    expected = truth()
    expected[np.arange(400) % 60 > 0, 3] = np.nan
    np.testing.assert_array_equal(table(everything(parts)[0]), expected)


@pytest.mark.parametrize("factor", [1 / 100, 1 / 2, 2, 100])
def test_a_change_of_rate_loses_no_row(factor):
    parts = feed(1600, lambda row, _: round((min(row, 300) + max(row - 300, 0) * factor) * SECOND))
    np.testing.assert_array_equal(table(everything(parts)[0]), truth(1600))


@pytest.mark.parametrize("size", [1, 1000])
def test_readings_keep_to_their_row_while_a_far_slower_rate_is_followed(size):
    parts = feed(stamp=lambda row, _: (min(row, 300) + max(row - 300, 0) * 100) * SECOND)
    kept = np.random.default_rng(0).random((400, 4)) > 0.3
    parts, assembler = [part for part, k in zip(parts, kept.flat, strict=True) if k], new(1.0)
    blocks = [b for k in range(0, len(parts), size) for b in assembler.push(parts[k : k + size])]
    expected = np.where(kept, truth(), np.nan)[kept.any(axis=1)]
    np.testing.assert_array_equal(table(blocks + assembler.finish()), expected)


def test_a_table_whose_sensors_take_turns_gives_the_rows_of_its_readings():
    parts = feed(stamp=lambda row, column: (row * 30 + column * 4) * SECOND)
    values = np.full((1600, 4), np.nan)
    values[np.arange(1600), np.arange(1600) % 4] = truth().flat
    blocks, _ = everything(Block(NAMES, values, np.array([part.time for part in parts])))
    np.testing.assert_array_equal(table(blocks), truth())
    assert np.concatenate([block.origins for block in blocks]).tolist() == [*range(3, 1600, 4)]


@pytest.mark.parametrize("missing", [0.6, 0.9])
def test_a_table_with_most_values_missing_keeps_its_rows(missing):
    values = np.where(np.random.default_rng(0).random((3000, 4)) < missing, np.nan, truth(3000))
    blocks, _ = everything(Block(NAMES, values, START + np.arange(3000) * SECOND))
    np.testing.assert_array_equal(table(blocks), values)


def test_many_own_clocks_that_jitter_across_the_edge_of_a_slot_lose_few_readings():
    rng, names = np.random.default_rng(0), [f"s{k}" for k in range(60)]
    times = np.arange(300)[:, None] + rng.random(60) + rng.random((300, 60)) / 20
    order = np.argsort(times, axis=None)
    stamps = START + (times.ravel()[order] * SECOND).astype(int)
    blocks, assembler = everything(parts_of(names, stamps, order % 60, order + 0.0))
    assert 300 <= sum(map(len, blocks)) <= 302
    assert assembler.counts["readings_duplicate"] + assembler.counts["readings_late"] < 18


def test_a_batch_that_is_sent_again_is_not_taken_for_a_clock_that_went_back():
    parts = feed()
    blocks, assembler = everything(parts[:1200] + parts[200:])
    np.testing.assert_array_equal(table(blocks), truth())
    assert not assembler.counts["clock_jumps"]


def test_stale_values_that_a_device_repeats_are_no_clock():
    parts = feed(stamp=lambda row, _: row * SECOND)
    stale = [part._replace(time=START - 100 * SECOND) for part in parts[:4]]
    blocks, _ = everything(parts[:800] + 100 * stale + parts[800:])
    np.testing.assert_array_equal(table(blocks), truth())


def test_an_ignored_sensor_makes_no_rows():
    fast = [Snapshot(START + k * 10**6, ("x",), (k,), partial=True) for k in range(13_000)]
    parts = sorted(feed() + fast, key=lambda one: one.time)
    blocks, _ = everything(parts, ignored=lambda name: name == "x")
    assert {block.sensors for block in blocks} == {NAMES}
    np.testing.assert_array_equal(table(blocks), truth())


def test_rows_stop_waiting_for_a_sensor_that_is_gone(monkeypatch):
    monkeypatch.setattr(queue, "_ROWS_TO_FORGET", 100)
    blocks = new().push([part for k, part in enumerate(feed()) if k % 4 < 3 or k < 400])
    assert (len(table(blocks)), blocks[-1].sensors) == (400, NAMES[:3])


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0, SECOND // 100, SECOND // 5]), st.integers(1, 300))
def test_batching_and_restarts_change_no_row_of_a_dirty_feed(seed, offset, size):
    rng = np.random.default_rng(seed)
    parts = feed(300, lambda row, column: row * SECOND + column * offset)
    for fault in rng.integers(0, 5, 8).tolist():
        k, shift = int(rng.integers(len(parts) - 20)), int(rng.choice([-900, -3, 3, 900])) * SECOND
        some = parts[k : k + 20]
        if fault < 2:
            end = None if fault else k + 2
            parts[k:end] = [part._replace(time=part.time + shift) for part in parts[k:end]]
        else:
            parts[k : k + 20] = [some[::3], some + some, shuffled(some)][fault - 2]
    expected, whole = everything(parts)
    assembler, blocks, counts = Assembler(), [], Counter()
    for batch, start in enumerate(range(0, len(parts), size)):
        blocks += assembler.push(parts[start : start + size])
        if batch % 29 == 1:
            counts, stored = counts + assembler.counts, archive.dumps(assembler.state())
            (assembler := Assembler()).restore(archive.loads(stored))
    blocks += assembler.finish()
    np.testing.assert_array_equal(table(blocks), table(expected))
    for field in ("times", "origins"):
        ours, theirs = (np.concatenate([getattr(b, field) for b in x]) for x in (blocks, expected))
        np.testing.assert_array_equal(ours, theirs)
    assert counts + assembler.counts == +whole.counts
    dropped = sum(count for name, count in whole.counts.items() if name.startswith("readings_"))
    assert sum(map(len, readings(expected))) + dropped == len(parts)


def test_very_many_sensors_with_few_readings_do_not_get_a_row_each():
    parts = [Snapshot(START + k * 10**6, (f"s{k % 1000}",), (k,), None, True) for k in range(3000)]
    blocks, _ = everything(parts)
    assert sum(map(len, blocks)) <= 6
    assert sum(np.isfinite(block.values).sum() for block in blocks) == 3000
