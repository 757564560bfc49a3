"""The detection benchmark's own arithmetic, on which the manual's figures rest."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.detection import cache, changes, measures
from benchmarks.detection.blame import RESIDUALS, blamed
from benchmarks.detection.losses import losses
from benchmarks.detection.recordings import Run


@pytest.fixture(scope="module")
def rows():
    """Sensors 0 to 2 follow one source; 3 and 4 are on their own, and 5 is constant."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(changes.ONSET + changes.HORIZON, 6))
    values[:, :3] = 0.2 * values[:, :3] + rng.normal(size=(len(values), 1))
    values[:, 5] = 0
    return values + 100 * np.arange(6)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(0, 40), st.integers(0, 6))
def test_a_peers_threshold_comes_down_until_a_limit_is_passed(seed, most_rows, most_episodes):
    rng = np.random.default_rng(seed)
    scores, quiet = rng.normal(size=300), rng.random(300) < 0.8

    def too_many(level):
        alarmed = np.flatnonzero(quiet & (scores >= level))
        return len(alarmed) > most_rows or 1 + (np.diff(alarmed) > 30).sum() > most_episodes

    expected = max(filter(too_many, scores[quiet]))
    assert measures.lowest_level(scores, quiet, most_rows, most_episodes) == expected


def test_an_hourly_events_aftermath_is_two_days_and_a_late_alarm_catches_nothing():
    row = np.arange(200)
    run = Run("", np.zeros((210, 1)), np.arange(210) * 3600 * 10**9, (row >= 20) & (row < 30))
    assert np.flatnonzero(~measures.quiet_rows(run)).tolist() == list(range(20, 78))
    assert [measures.caught(run, row == k) for k in (19, 20, 34, 35)] == [0, 1, 1, 0]


@pytest.mark.parametrize("change", changes.CHANGES)
def test_a_change_keeps_the_levels_and_a_regression_names_its_sensor(rows, change):
    found = changes.targets(rows, np.random.default_rng(0))
    assert {target.sensor for target in found} == {0, 1, 2}
    assert {target.stranger for target in found} <= {3, 4}
    after, culprits = changes.CHANGES[change](rows, found[0])
    before, untouched = np.split(rows, [changes.ONSET])
    assert set(np.flatnonzero((after != untouched).any(axis=0))) == culprits
    assert after.mean(axis=0) == pytest.approx(before.mean(axis=0), abs=1)
    _, last = blamed(RESIDUALS["Regression residuals"], np.vstack([before, after]))[-1]
    assert culprits.intersection(last)


def test_only_a_peer_that_is_ahead_in_the_table_is_listed():
    peers = {"A": {"x": 0.6, "y": 0.501}, "B": {"x": 0.7, "y": 0.1}}
    text = losses({"x": 0.5, "y": 0.5}, peers, ".2f")
    assert text.splitlines()[2:] == ["- x: 0.50, behind B (0.70), A (0.60)."]


def test_a_peer_runs_again_only_for_other_data(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", tmp_path)
    calls = []

    def doubled(values):
        calls.append(values)
        return 2 * values

    found = [cache.remembered(doubled, "numpy", np.array([x])).item() for x in (1.0, 2.0, 1.0)]
    assert (found, len(calls)) == ([2, 4, 2], 2)
