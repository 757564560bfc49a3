import numpy as np
import pytest

from detector.simulation import ring, swing_grid, trajectory
from linkwatch import Detector, check_fit
from tests.support.streams import names, opened


def quiet_stream(kind, rows, rng):
    links, noise = ring(20), rng.standard_normal((rows, 20))
    if kind == "random walks":
        links = np.eye(20)
    elif kind == "t(4)":
        noise = rng.standard_t(4, noise.shape)
    elif kind == "not symmetric":
        links = rng.standard_normal((20, 20))
        links *= 0.8 / np.abs(np.linalg.eigvals(links)).max()
        noise += rng.standard_normal((rows, 1))
    return trajectory(links, rows, rng, noise=noise)


@pytest.mark.slow
@pytest.mark.parametrize("freeze", [False, True])
@pytest.mark.parametrize("kind", ["ring", "random walks", "t(4)", "not symmetric"])
def test_400_quiet_windows_open_at_most_twice_the_nominal_incidents(kind, freeze):
    rows = quiet_stream(kind, 6000 + 400 * 600, np.random.default_rng(7))
    detector = Detector(names(20), window=600, baseline=6000, delta=0.02, freeze=freeze)
    assert len(opened(detector.update(rows))) <= 16


@pytest.mark.parametrize("kind", ["ring", "not symmetric"])
def test_auto_follows_the_fit_checks(kind):
    rows = quiet_stream(kind, 6000, np.random.default_rng(0))
    detector, fit = Detector(names(20)), check_fit(rows)
    detector.update(rows)
    assert fit.holds == (kind == "ring")
    assert detector.status().estimator == ("moments" if fit.holds else "least-squares")
    assert any("because" in notice.text for notice in detector.take_notices())


@pytest.mark.slow
def test_the_tripped_line_is_named_within_a_minute():
    named = 0
    for seed in range(100, 110):
        rng = np.random.default_rng(seed)
        grid, line = swing_grid(rng=rng), int(rng.integers(45))
        rows = grid.simulate(21_800, rng, trip=line, at=20_000)
        events = Detector(grid.sensors, window=900, baseline=18_000).update(rows)
        first = [event for event in opened(events, "coupling") if event.row >= 20_000][:1]
        buses = [{p.a.split(".")[0], p.b.split(".")[0]} for e in first for p in e.pairs]
        named += [b for b in buses if len(b) == 2][:1] == [{f"bus{k}" for k in grid.lines[line]}]
    assert named >= 9
