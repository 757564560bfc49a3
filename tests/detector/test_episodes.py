"""One page for one event, true endings, habits and seasons, and an operator's verbs."""

import numpy as np
import pytest

from linkwatch import Detector
from tests.support.feeds import DAY, HOUR, MINUTE, endings, pages, plant, smooth, times, watch
from tests.support.streams import names

RARE = {"delta": 1e-3}
"""By default a slow feed may have a false episode in every 500 rows."""


def only_page(events, sensor, start, within=10):
    (page,) = pages(events)
    assert page.sensors[0] == sensor
    assert start <= page.row < start + within
    return page


@pytest.mark.parametrize(
    ("step", "start"), [(1 / 120, 12_500), (1, 6500), (MINUTE, 6500), (HOUR, 1500)]
)
def test_a_pulse_is_one_short_episode_at_any_rate(step, start):
    rows = plant(np.random.default_rng(0), start + 700)
    rows[start : start + 15, 2] -= 12
    events = watch(rows, step, **RARE)
    only_page(events, "s2", start)
    assert set(endings(events)) == {"recovered"}
    assert start + 15 <= events[-1].row < start + 200


@pytest.mark.parametrize(
    ("step", "start", "length", "size"),
    [(1, 6500, 4000, 14), (MINUTE, 6500, 700, -25), (HOUR, 1500, 400, 10)],
)
def test_a_lasting_step_is_adopted_and_its_return_pages_nobody(step, start, length, size):
    rows = plant(np.random.default_rng(1), start + length + 500)
    rows[start : start + length, 1] += size
    events = watch(rows, step, **RARE)

    only_page(events, "s1", start)
    assert endings(events) == ["adopted", "recovered"]
    adoption, back = events[-2:]
    assert adoption.diagnosis == {"type": "level", "at": ["s1"]}
    assert "still stands" in adoption.summary
    assert adoption.row < start + length <= back.row


def test_a_wandering_sensor_that_creeps_away_does_not_recover():
    rows = smooth(np.random.default_rng(2), 8000, 3, memory=0.98)
    rows[:, 1] += np.interp(np.arange(8000), [6500, 7100], [0, 15])
    events = watch(rows)
    only_page(events, "s1", 6500, within=600)
    assert endings(events) == []


def test_a_constant_that_moves_is_a_level():
    rows = plant(np.random.default_rng(3), 7500)
    rows[:, 3] = np.where(np.arange(7500) < 6500, 4, 3)
    events = watch(rows, MINUTE, **RARE)
    only_page(events, "s3", 6500)
    assert events[-1].diagnosis["type"] == "level"
    assert endings(events) == ["adopted"]


@pytest.mark.parametrize("factor", [0.02, 0.6, 1.3])
def test_a_machine_may_switch_but_not_draw_a_wrong_current(factor):
    rng = np.random.default_rng(4)
    running = np.repeat(np.arange(120) % 2, rng.integers(80, 300, 120))[:9000] == 1
    rows = plant(rng, 9000)
    rows[:, :3] *= np.where(running[:, None], [1.6, 0.8, 3], 0.02)
    start = next(row for row in range(8000, 9000) if running[row - 10 : row + 60].all())
    rows[start : start + 50, 1] *= factor
    events = watch(rows)
    only_page(events, "s1", start)
    assert events[-1].reason == "recovered"


@pytest.mark.parametrize(("period", "step"), [(DAY, 5 * MINUTE), (7 * DAY, HOUR)])
def test_a_new_job_pages_at_first_and_then_is_a_habit(period, step):
    start = 7 * period if step == HOUR else 22 * period
    seconds = np.arange(0, start + 9 * period, step)
    rows = plant(np.random.default_rng(5), len(seconds), 4)
    rows[(seconds >= start) & (seconds % period // HOUR == 3), 2] += 25
    paged = [(page.row * step - start) // period for page in pages(watch(rows, step, **RARE))]
    assert paged[0] == 0
    assert paged[-1] < 6


@pytest.mark.parametrize("load", [0, 2])
def test_a_working_day_at_another_level_is_one_episode(load):
    days, hours = np.divmod(np.arange(63 * 24), 24)
    busy = (hours >= 7) & (hours < 17) & (days % 7 < 5)
    rows = plant(np.random.default_rng(6), len(days), 4)
    rows += 20 * (busy * np.where(days == 59, load, 1))[:, None]
    events = watch(rows, HOUR, **RARE)
    assert [page.row // 24 for page in pages(events)] == [59]
    assert endings(events)[-1] == "recovered"


@pytest.mark.parametrize("moved", [2000, 5700])
def test_a_step_in_the_baseline_neither_pages_nor_deafens(moved):
    rows = plant(np.random.default_rng(7), 8000)
    rows[moved:, 2] += 15
    rows[7500:7520, 2] += 10
    only_page(watch(rows), "s2", 7500)


@pytest.mark.parametrize("memory", [0.5, 0.995])
@pytest.mark.parametrize("step", [1 / 120, 1])
def test_a_quiet_fast_feed_pages_nobody(step, memory):
    assert watch(smooth(np.random.default_rng(8), 25_000, 6, memory), step) == []


def test_a_quiet_hourly_feed_pages_about_once_in_500_rows():
    promised = 10
    rows = plant(np.random.default_rng(9), 1000 + 500 * promised)
    assert promised / 4 < len(pages(watch(rows, HOUR))) < 2 * promised


@pytest.mark.parametrize("sensors", [80, 320])
def test_a_wide_feed_follows_drift_and_a_daily_cycle(sensors):
    rng, count = np.random.default_rng(10), 8500
    row = np.arange(count)[:, None]
    rows = smooth(rng, count, sensors) + row / 6000 * rng.uniform(-1, 1, sensors)
    rows += 5 * np.sin(2 * np.pi * row * 2 * MINUTE / DAY + rng.random(sensors))
    rows[8200:8220, 9] += 12
    only_page(watch(rows, 2 * MINUTE, **RARE), "s9", 8200)


@pytest.fixture
def alarmed():
    """A detector amid a lasting step of s2, and the rest of its feed, with a late pulse of s4."""
    rows, stamps = plant(np.random.default_rng(11), 13_500), times(13_500)
    rows[6500:, 2] += 12
    rows[13_200:13_220, 4] += 12
    detector = Detector(names(5))
    only_page(detector.update(rows[:6600], stamps[:6600]), "s2", 6500)
    return detector, rows[6600:], stamps[6600:]


@pytest.mark.parametrize(("verb", "reason"), [("adopt", "adopted"), ("rebaseline", "retired")])
def test_an_operator_makes_the_present_normal(alarmed, verb, reason):
    detector, rows, stamps = alarmed
    assert endings(getattr(detector, verb)()) == [reason]
    only_page(detector.update(rows, stamps), "s4", 13_200)


def test_a_pause_hides_a_repair_and_the_watch_goes_on(alarmed):
    detector, rows, stamps = alarmed
    rows[:400] *= 3
    rows[400:, 2] -= 12
    assert endings(detector.pause()) == ["retired"]
    assert detector.update(rows[:403], stamps[:403]) + detector.resume() == []
    only_page(detector.update(rows[403:], stamps[403:]), "s4", 13_200)


def test_a_retired_sensor_takes_its_incident_along(alarmed):
    detector, rows, stamps = alarmed
    assert endings(detector.retire(["s2"])) == ["retired"]
    only_page(detector.update(np.delete(rows, 2, axis=1), stamps), "s4", 13_200)


def test_an_added_sensor_is_watched_after_its_own_warm_up(alarmed):
    detector, rows, stamps = alarmed
    detector.adopt()
    detector.add_sensors(["new"])
    added = plant(np.random.default_rng(12), len(rows), 1)
    added[6400:6420] -= 12
    events = detector.update(np.c_[rows, added], stamps)
    assert [page.sensors[0] for page in pages(events)] == ["new", "s4"]
