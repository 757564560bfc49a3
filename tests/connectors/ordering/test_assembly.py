import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors import archive
from connectors.formats.snapshot import Snapshot
from connectors.ordering import assembly
from connectors.ordering.assembly import Assembler

SECOND, START, NAMES = 10**9, 1_700_000_000 * 10**9, ("a", "b", "c", "d")


def feed(count=400, stamp=lambda row, column: row * SECOND // 30):
    """One part for each reading. Its value tells its row and column."""
    return [
        Snapshot(START + stamp(row, column), (name,), (row + column / 10,))
        for row in range(count)
        for column, name in enumerate(NAMES)
    ]


def truth(count=400):
    return np.arange(count)[:, None] + np.arange(4) / 10


def shuffled(parts, seed=0, lateness=SECOND):
    delays = np.random.default_rng(seed).integers(0, lateness, len(parts))
    return [parts[k] for k in np.argsort([part.time for part in parts] + delays)]


def new(rate=None, most_sensors=100):
    return Assembler(None, rate, settling=100, most_sensors=most_sensors)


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
    assert np.isnan(rows).sum() == np.isnan(rows[0, 0]) == assembler.counts["late"] == 1
    assert len(rows) == 200


def test_devices_that_round_and_that_cut_their_milliseconds_share_rows():
    def stamp(row, column):
        return (round if column % 2 else int)(row * 1000 / 30) * 10**6

    np.testing.assert_array_equal(table(new().push(shuffled(feed(stamp=stamp)))), truth())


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
    assert assembler.counts["begun"] == 420


def test_messages_sent_twice_are_no_rows_of_their_own():
    assembler = new()
    rows = table(assembler.push([part for part in feed() for _ in range(2)]))
    np.testing.assert_array_equal(rows, truth())
    assert assembler.counts["duplicate"] + assembler.counts["late"] == 1599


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
    monkeypatch.setattr(assembly, "MOST_WAITING_VALUES", 500)
    assembler = Assembler(3600 * SECOND, None, settling=10**6, most_sensors=3)
    rows = table(assembler.push(feed()))
    assert len(rows) > 320
    np.testing.assert_array_equal(rows[:, :3], truth(len(rows))[:, :3])
    assert assembler.counts["too_many_sensors"] == 400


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
