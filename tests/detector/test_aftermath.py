"""What comes after an alarm: relapses, returns, and the next event."""

import numpy as np
import pytest

from detector.simulation import ring, trajectory
from linkwatch import Detector
from tests.support.feeds import HOUR, MINUTE, endings, pages, plant, smooth, times, watch
from tests.support.streams import names, opened

RARE = {"delta": 1e-3}


@pytest.mark.parametrize("seed", range(3))
def test_an_adopted_cut_does_not_hide_the_next(seed):
    rng, links, rows = np.random.default_rng(seed), ring(8), []
    for count, (i, j) in ((6400, (0, 1)), (6000, (4, 5)), (600, (0, 0))):
        rows.append(trajectory(links, count, rng))
        links[i, j] = links[j, i] = 0
    cuts = opened(watch(np.vstack(rows), **RARE), "coupling")
    assert [event.sensors[:2] for event in cuts] == [["s0", "s1"], ["s4", "s5"]]


def test_two_spikes_soon_after_a_short_warm_up_do_not_hide_a_third():
    rows = np.random.default_rng(0).standard_normal((900, 4))
    rows[550:553, 1] = rows[700:703, 2] = rows[850:853, 1] = 80
    events = watch(rows, window=50, baseline=400, **RARE)
    assert [event.row for event in opened(events, "residual")] == [550, 700, 850]


def test_a_fault_that_comes_and_goes_does_not_flap():
    rows = plant(np.random.default_rng(0), 8000)
    rows[6500:7500:25, 2] += 15
    events = watch(rows, **RARE)
    assert len(pages(events)) == 1
    assert 1 <= len(opened(events, "residual")) <= 3
    assert (events[-1].reason, events[-1].row > 7475) == ("recovered", True)


@pytest.mark.parametrize("size", [5, 12])
def test_every_adopted_level_returns_without_a_page(size):
    rows = plant(np.random.default_rng(1), 9000)
    rows[6500:7900, 1] += size
    rows[7200:8500, 4] -= size
    events = watch(rows, MINUTE, **RARE)
    assert [page.sensors[0] for page in pages(events)] == ["s1", "s4"]
    returns = [event for event in events if "before the adopted change" in event.summary]
    assert [(e.sensors[0], e.row // 100) for e in returns] == [("s1", 79), ("s4", 85)]


def test_a_pulse_that_ends_just_before_its_adoption_has_recovered():
    rows = plant(np.random.default_rng(2), 2000)
    rows[1500:1575, 2] += 12
    assert set(endings(watch(rows, HOUR, **RARE))) == {"recovered"}


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_drowns_in_its_own_noise_has_lost_no_link(seed):
    rng = np.random.default_rng(seed)
    signal, own = smooth(rng, 7500, 1, memory=0.8), 0.2 * rng.standard_normal((7500, 4))
    own[6500:, 1] *= 4
    events = watch(signal + own, **RARE)
    assert opened(events, "noise")[0].sensors[0] == "s1"
    assert not opened(events, "coupling")


def test_values_that_begin_to_go_missing_are_no_change():
    rng = np.random.default_rng(3)
    rows = plant(rng, 10_000)
    rows[6500:, 3][rng.random(3500) < 0.3] = np.nan
    assert pages(watch(rows, **RARE)) == []


@pytest.mark.parametrize("adopt", [True, False])
def test_what_planned_work_changed_can_be_adopted_before_the_pause_ends(adopt):
    rows, stamps = plant(np.random.default_rng(4), 8000), times(8000)
    rows[6600:, 2] += 15
    detector = Detector(names(5), **RARE)
    detector.update(rows[:6500], stamps[:6500])
    detector.pause()
    assert detector.update(rows[6500:7200], stamps[6500:7200]) == []
    if adopt:
        detector.adopt()
    detector.resume()
    assert len(pages(detector.update(rows[7200:], stamps[7200:]))) == (not adopt)


def test_a_silent_sensor_is_dated_from_its_last_value():
    rows = plant(np.random.default_rng(5), 6700)
    rows[6500:, 0] = np.nan
    (event,) = opened(watch(rows, **RARE), "sensor")
    assert event.onset_row == 6500 < event.row


def test_a_far_greater_event_soon_after_a_small_one_is_paged_too():
    rows = plant(np.random.default_rng(6), 7200)
    rows[6500:6700, 2] += 8
    rows[6950:, 2] -= 500
    assert [page.row for page in pages(watch(rows, **RARE))][-1] == 6950


def faulty_twin(seed, fault, memory=0.8):
    """Four sensors on one signal; s1 has the fault from row 6,500 on."""
    rng = np.random.default_rng(seed)
    signal, own = smooth(rng, 7400, 1, memory=memory), 0.2 * rng.standard_normal((7400, 4))
    rows, late = signal + own, slice(6500, None)
    if fault == "loose":
        rows[late, 1] += (smooth(rng, 900, 1, memory=memory) - signal[late])[:, 0]
    else:
        rows[late, 1] += signal[late, 0] if fault == "gain" else 3 * own[late, 1]
    return rows


@pytest.mark.parametrize("fault", ["loose", "gain"])
@pytest.mark.parametrize("seed", range(3))
def test_a_fault_that_is_loud_only_now_and_then_is_never_called_recovered(seed, fault):
    events = watch(faulty_twin(seed, fault))
    assert [page.sensors[0] for page in pages(events)] == ["s1"]
    assert opened(events, "coupling")
    assert not endings(events)


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_noise_in_one_reading_of_a_slow_signal_is_no_changed_lag(seed):
    events = watch(faulty_twin(seed, "noise", memory=0.97))
    assert opened(events, "noise")[0].sensors[0] == "s1"
    assert not [pair for event in events for pair in event.pairs if pair["measure"] == "lag"]


def test_a_spike_in_a_busy_hour_ends_when_the_rows_are_as_busy_as_before():
    rng = np.random.default_rng(0)
    busy = 1 + (np.arange(8000) // 500 % 4 == 1)
    rows = rng.standard_normal((8000, 4)) * busy[:, None]
    rows[6900, 2] += 60
    (first, *_, last) = watch(rows)
    assert (first.row, last.reason) == (6900, "recovered")
    assert last.row < 6960


def test_an_ending_within_an_open_episode_says_that_it_goes_on():
    rng, links = np.random.default_rng(0), ring(8)
    before = trajectory(links, 6400, rng)
    links[0, 1] = links[1, 0] = 0
    rows = np.vstack([before, trajectory(links, 900, rng)])
    rows[7100, 5] += 30
    (ended,) = [event for event in watch(rows) if event.state == "resolved"]
    assert (ended.kind, ended.reason) == ("residual", "recovered")
    assert "the episode goes on" in ended.summary


def test_sensors_that_follow_the_first_to_another_level_are_named_too():
    rows = plant(np.random.default_rng(0), 7000)
    rows[6500:, 0] -= 90
    rows[6506:, 1:4] -= 60
    told = [event for event in watch(rows) if event.kind == "residual"]
    assert told[0].diagnosis["at"] == ["s0"]
    assert set(told[-1].diagnosis["at"]) == {"s0", "s1", "s2", "s3"}
