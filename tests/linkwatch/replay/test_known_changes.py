"""Changes with a known truth, through the command line."""

import numpy as np
import pytest

from detector.simulation import trajectory
from tests.support.cli import linkwatch
from tests.support.tables import read_scores


@pytest.mark.slow
@pytest.mark.parametrize(("after", "fires"), [(-0.3, True), (0.1, False)])
def test_theorem_2_certifies_a_change_past_its_epsilon_and_no_other(tmp_path, after, fires):
    rng, links, rows = np.random.default_rng(0), np.zeros((4, 4)), 400_000
    links[0, 1] = links[1, 0] = 0.3
    normal = trajectory(links, rows, rng)
    links[0, 1] = links[1, 0] = after
    np.save(tmp_path / "a.npy", np.vstack([normal, trajectory(links, rows + 1000, rng)]))
    flags = f"--window {rows} --baseline {rows} --threshold theorem2 --rho 0.3 --delta 0.01 --json"
    events = linkwatch("replay", tmp_path / "a.npy", *flags.split()).events
    pairs = [event["pairs"][0] for event in events if event["kind"] == "coupling"]
    assert bool(pairs) == fires
    for pair in pairs[:1]:
        assert ({pair["a"], pair["b"]}, pair["certified"]) == ({"s0", "s1"}, True)
        assert pair["epsilon"] == pair["theorem2_epsilon"] == pytest.approx(0.357, rel=0.02)


def test_the_new_england_oscillation_is_traced_to_its_substation(recordings, tmp_path):
    flags = ("--baseline", 900, "--window", 150, "--json", "--scores", tmp_path / "out.csv")
    events = linkwatch("replay", recordings / "isone" / "case3.csv", *flags).events
    early = [event for event in events if event["time"] <= "1970-01-01T00:01:20.000Z"]
    assert any(event["sensors"][0].startswith("Sub:2:") for event in early)
    alarms = [int(line["alarm"]) for line in read_scores(tmp_path / "out.csv")]
    assert len(alarms) == 5400
    assert np.mean(alarms[70 * 30 : 110 * 30]) >= 0.9
    assert sum(event["state"] == "firing" and event["kind"] != "sensor" for event in events) <= 10
