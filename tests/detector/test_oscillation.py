import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from detector.grid.channels import find_channels
from detector.online import Detector
from detector.oscillation.samples import means
from detector.oscillation.watch import OscillationWatch
from detector.rows import History, Rows
from detector.simulation import ForcedOscillation, LineTrip, ring
from tests.support.grids import busy_lines, grid, record, restarted

NAMES, LEARN, AT, ROWS = list("abcd"), 3000, 3200, 7000
SINCE = np.arange(ROWS) - AT


def noise(memory=0.5):
    return lfilter([1], [1, -memory], np.random.default_rng(0).standard_normal((ROWS, 4)), axis=0)


def tone(period, size):
    return size * (SINCE >= 0) * np.sin(2 * np.pi * SINCE / period)


def watching(rows, step=1 / 10, names=NAMES, learn=LEARN):
    quiet = Rows(rows[:learn], np.zeros(learn, bool))
    return OscillationWatch.fit(names, find_channels(names), quiet, step)


def taken(watch, rows, first, size=150):
    """Through a history that is no longer than the detector's."""
    whole, times, found = Rows(rows, np.zeros(len(rows), bool)), np.zeros(len(rows), np.int64), []
    history = History.of(whole[:first], times[:first], first, 1350)
    for k in range(first, len(rows), size):
        history.append(whole[k : k + size], times[k : k + size])
        found += watch.take(history.trimmed(), len(times[k : k + size]))
    return found


def verdicts(rows, step=1 / 10):
    return taken(watching(rows, step), rows, LEARN)


@pytest.mark.parametrize("period", [2.5, 7, 26.5, 40, 75])
@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_frequency_and_the_place_are_found(period, memory):
    rows = noise(memory) + np.outer(tone(period, 15), [0, 0.4, 1, 0])
    found = verdicts(rows)
    assert len({verdict.finding.onset for verdict in found}) == 1
    assert found[-1].finding.hz == pytest.approx(10 / period, rel=0.02)
    assert found[-1].finding.at[0] == "c"
    assert set(found[-1].finding.sensors) <= {"b", "c"}
    assert found[0].row - AT < max(400, 12 * period)
    assert abs(found[0].finding.onset - AT) < 260


def swelling():
    rows = noise()
    rows[:, 1] += tone(20, 40) * np.exp(-(((SINCE - 1200) / 600) ** 2))
    return rows


def test_it_grows_decays_and_ends_only_when_gone():
    found = verdicts(swelling())
    assert (
        found[0].finding.summary
        == "0.50 Hz oscillation, growing, largest at b, its likeliest source"
    )
    assert any("decaying" in verdict.finding.summary for verdict in found[:-1])
    assert found[-1].finding is None
    assert AT + 2200 < found[-1].row < AT + 3000


def test_missing_values_neither_hide_nor_end_it():
    rows = noise() + np.outer(tone(20, 10), [1, 0, 0, 0])
    rows[np.random.default_rng(1).random(rows.shape) < 0.03] = np.nan
    rows[5000:, 0] = np.nan
    found = verdicts(rows)
    assert found[0].finding.at == ["a"]
    assert all(verdict.finding for verdict in found)


def test_slow_feeds_and_feeds_without_times_get_a_period():
    rows = noise() + np.outer(tone(20, 30), [1, 0, 0, 0])
    assert "a period of 20 min" in verdicts(rows, 60)[-1].finding.summary
    untimed = verdicts(rows, None)[-1]
    assert untimed.finding.hz is None
    assert "a period of 20 rows" in untimed.finding.summary


@pytest.mark.parametrize(
    "change",
    [
        100.0 * (SINCE == 300),
        100.0 * (SINCE > 300),
        1e300 * (SINCE == 300),
        50.0 * (SINCE > 0) * (SINCE % 20 == 0),
        20 * (SINCE > 0) * noise(0.9)[::-1, 1],
        tone(20, 100) * np.exp(-np.abs(SINCE) / 30),
        10 * np.sin(2 * np.pi * SINCE / 20),
    ],
    ids=["spike", "shift", "huge", "spike train", "noise", "ringing", "always there"],
)
def test_other_changes_are_no_oscillation(change):
    assert not verdicts(noise() + np.outer(change, [1, 1, 0, 0]))


def test_a_daily_rhythm_that_sets_in_is_no_oscillation():
    rows = noise() + np.outer(tone(24, 30), [1, 0, 0, 0])
    assert not verdicts(rows, 3600)
    assert verdicts(rows, 2700)


def test_an_adopted_oscillation_is_normal_until_it_grows_much():
    rows = noise() + np.outer(tone(20, 10) * np.where(SINCE > 2800, 20, 1), [1, 0, 0, 0])
    watch = watching(rows)
    assert taken(watch, rows[:4500], LEARN)
    watch.adopt(History.of(Rows(rows[:4500], np.zeros(4500, bool)), SINCE[:4500], 4500, 1350))
    assert taken(watch, rows, 4500)[0].row > AT + 2800


def test_on_a_grid_the_forced_generator_is_named_and_a_trips_swings_are_not_told():
    bus = grid().generators[2]
    events = [LineTrip(1000, busy_lines(1)[0]), ForcedOscillation(1800, bus, hz=1.3, power=0.1)]
    rows = record(events, 85)
    rows[:, 1::3] = np.unwrap(rows[:, 1::3], period=360, axis=0)
    rows[:, 1::3] -= rows[:, 1::3].mean(axis=1, keepdims=True)
    watch = watching(rows, 1 / 30, names=grid().sensors, learn=900)
    found = taken(watch, rows, 900)
    assert found[0].row > 1800
    assert found[-1].finding.at[0] == f"bus{bus}"
    assert found[-1].finding.hz == pytest.approx(1.3, abs=0.02)


def test_a_swing_of_the_frequency_everywhere_does_not_hide_the_source():
    rows = noise() + np.outer(tone(20, 10), [1, 1.2, 0.3, 1.3])
    names = ["bus1.angle", "bus1.freq", "bus2.angle", "bus2.freq"]
    summary = taken(watching(rows, names=names), rows, LEARN)[-1].finding.summary
    assert summary.endswith("largest at bus2, likeliest source bus1")


@pytest.mark.parametrize(
    ("change", "expected"), [(tone(43, 9), True), (2 * (SINCE > 0) * noise()[::-1, 1], False)]
)
def test_two_cycles_in_the_noise_are_suspected_and_more_noise_is_not(change, expected):
    rows = noise(0) + np.outer(change, [1, 0, 0, 0])
    history = History.of(Rows(rows, np.zeros(ROWS, bool)), SINCE, ROWS, ROWS)
    assert watching(rows).suspects(history, AT + 110) == expected


def test_the_detector_tells_a_forced_ring_as_one_oscillation_and_blames_no_link():
    rng, links, rows = np.random.default_rng(0), ring(10), np.zeros((6000, 10))
    push = np.outer(tone(12, 4)[:6000], np.arange(10) == 6)
    for t in range(1, len(rows)):
        rows[t] = links @ rows[t - 1] + rng.standard_normal(10) + push[t] * (t < 4500)
    detector = Detector([f"s{k}" for k in range(10)], baseline=LEARN)
    events = detector.update(rows, np.arange(len(rows)) / 10)
    told = [event.diagnosis for event in events if event.diagnosis["type"] == "oscillation"]
    assert (told[0]["at"][0], told[0]["hz"]) == ("s6", pytest.approx(10 / 12, rel=0.02))
    assert {event.kind for event in events} <= {"residual", "noise"}
    assert len({event.episode for event in events}) == 1
    assert not detector.status().open_events


@pytest.mark.parametrize(("period", "learn"), [(250, 6000), (1000, 21_000)])
def test_a_tone_is_found_whose_segment_outlasts_the_history(period, learn):
    rows = np.random.default_rng(0).standard_normal((learn + 16 * period, 4))
    rows[learn:, 2] += 3 * np.sin(2 * np.pi * np.arange(16 * period) / period)
    rows[np.random.default_rng(1).random(rows.shape) < 0.03] = np.nan
    found = taken(watching(rows, learn=learn), rows, learn)
    assert found[-1].finding.at == ["c"]
    assert found[-1].finding.hz == pytest.approx(10 / period, rel=0.02)


def on_a_fast_feed(size, block=150):
    rows = noise() + np.outer(tone(12, size), [0, 1, 0, 0])
    detector = Detector(NAMES, baseline=LEARN)
    events = [
        event for k in range(0, ROWS, block) for event in detector.update(rows[k : k + block])
    ]
    return [event.row - AT for event in events if event.diagnosis["type"] == "oscillation"]


def test_on_a_fast_feed_another_statistics_alarm_has_it_listen_at_once():
    assert on_a_fast_feed(8)[0] < 400
    assert on_a_fast_feed(8) == on_a_fast_feed(8, block=37)


def test_on_a_fast_feed_a_tone_that_nothing_else_notices_is_found_within_a_batch():
    rows = noise() + np.outer(tone(12, 8), [0, 1, 0, 0])
    assert verdicts(rows, None)[0].row - AT < 256 + 1024


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_a_sample_is_the_mean_of_its_known_rows(seed, group):
    rng = np.random.default_rng(seed)
    rows = np.ma.masked_array(rng.standard_normal((5 * group, 3)), rng.random((5 * group, 3)) < 0.4)
    expected = rows.reshape(5, group, 3).mean(axis=1).filled(np.nan)
    assert np.allclose(means(rows.filled(np.nan), group), expected, equal_nan=True)


@settings(max_examples=10)
@given(st.integers(1, 150), st.integers(LEARN, ROWS))
def test_neither_batching_nor_a_restart_changes_a_verdict(size, stop):
    rows = swelling()
    first = watching(rows)
    found = taken(first, rows[:stop], LEARN, size)
    assert found + taken(restarted(first), rows, stop, size) == verdicts(rows)


@pytest.mark.parametrize(
    ("learn", "period"), [(161, 10), (641, 42), (1300, 85), (5200, 340), (20_600, 1360)]
)
def test_the_longest_periods_that_the_manual_gives_are_found(learn, period):
    rows = np.random.default_rng(0).standard_normal((learn + 30 * period, 4))
    rows[learn:, 2] += 15 * np.sin(2 * np.pi * np.arange(30 * period) / period)
    watch = watching(rows, 1 / 10, learn=learn)
    found = taken(watch, rows, learn)
    assert found[-1].finding.hz == pytest.approx(10 / period, rel=0.03)
