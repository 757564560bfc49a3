import numpy as np
import pytest

from connectors.kafka import embedded
from detector.simulation import ring, trajectory
from tests.support.cli import linkwatch, linkwatch_process
from tests.support.formulas import naive_estimate


def table(path, rows):
    np.savetxt(path, rows, delimiter=",", header="a,b,c", comments="")
    return path


def test_estimate_equals_the_papers_equations(tmp_path):
    x = 3 + trajectory(ring(6), 800, np.random.default_rng(0))[:, :3]
    flags = "--out", tmp_path / "m.npz", "--form", "paper", "--hidden"
    result = linkwatch("estimate", table(tmp_path / "x.csv", x), *flags)
    assert "Fit checks" in result.out
    s = [naive_estimate(x, m) for m in range(4)]
    sigma2 = np.trace(s[0]) / 3
    b = s[1] / sigma2
    cct = s[2] / sigma2 - b @ b
    cect = s[3] / sigma2 - b @ b @ b - cct @ b - b @ cct
    expected = {"sigma2": sigma2, "A": b, "CCt": cct, "CECt": cect}
    with np.load(tmp_path / "m.npz") as found:
        assert found["sensors"].tolist() == ["a", "b", "c"]
        for name, value in (expected | {f"S{m}": s[m] for m in range(4)}).items():
            np.testing.assert_allclose(found[name], value, rtol=0, atol=1e-9)


def test_only_the_increment_form_takes_missing_values(tmp_path):
    x = 60 + trajectory(ring(3), 20_000, np.random.default_rng(0))
    x[np.random.default_rng(1).random(x.shape) < 0.1] = np.nan
    command = "estimate", table(tmp_path / "x.csv", x), "--out", tmp_path / "m.npz"
    refusal = linkwatch(*command, "--form", "paper")
    assert (refusal.status, "--form increments" in refusal.err) == (2, True)
    assert linkwatch(*command).status == 0
    np.testing.assert_allclose(np.load(tmp_path / "m.npz")["A"], ring(3), atol=0.05)


def test_plan_ranks_the_thresholds():
    (plans,) = linkwatch(
        "plan", "--sensors", 4, "--rho", 0.3, "--delta", 0.01, "--change", 0.357, "--json"
    ).events
    assert plans["calibrated"]["window"] < plans["sharp"]["window"] < plans["theorem2"]["window"]
    assert plans["theorem2"]["window"] == pytest.approx(400_000, rel=0.01)
    assert "gives no threshold" in linkwatch("plan", "--rho", 1).out


@pytest.mark.parametrize(
    ("fault", "kind", "file"),
    [
        ("cut", "coupling", "x.csv"),
        ("noise", "noise", "x.jsonl"),
        ("step", "residual", "x.csv"),
        ("silent", "sensor", "x.csv"),
    ],
)
def test_each_simulated_fault_is_found(tmp_path, fault, kind, file):
    path = tmp_path / file
    flags = "--sensors", 8, "--rows", 14_000, "--at", 12_500
    assert linkwatch("simulate", "--fault", fault, *flags, "--out", path).status == 0
    events = linkwatch("replay", path, "--json").events
    assert min(event["row"] for event in events) >= 12_500
    assert next(event for event in events if event["kind"] == kind)["sensors"][0] == "s3"


@pytest.mark.parametrize("kafka", [True, False])
def test_the_demo_names_the_tripped_line(tmp_path, monkeypatch, kafka):
    flags = "demo", "--listen", "127.0.0.1:0", "--report", tmp_path / "demo.html"
    if not kafka:
        monkeypatch.setattr(embedded, "find_spec", lambda name: None)
        monkeypatch.setattr("signal.signal", lambda *_: None)
    result = (linkwatch_process if kafka else linkwatch)(*flags)
    assert result.status == 0, result.err
    assert ("in process" in result.out) != kafka
    assert "the line bus1 - bus2 trips" in result.out
    assert "names the line bus1 - bus2" in result.out
    assert 'linkwatch_incident_active{kind="coupling",stream="default"} 1.0' in result.out
    assert (tmp_path / "demo.html").stat().st_size > 10_000
