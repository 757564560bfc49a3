"""The AC grid obeys the physics that a diagnosis relies on."""

import doctest
from pathlib import Path

import numpy as np
import pytest

from linkwatch import InputError
from linkwatch.simulation import (
    ForcedOscillation,
    GeneratorTrip,
    LineTrip,
    LoadStep,
    ShortCircuit,
    ac_grid,
)
from tests.support.cli import linkwatch

GRID = ac_grid(14, rng=np.random.default_rng(0))
BUSIEST = GRID.lines[np.abs(GRID.flows).argmax()]


def clean(rows, *disturbances, grid=GRID, **options):
    """Magnitudes, unwrapped angles and frequencies, without any noise."""
    rng = np.random.default_rng(1)
    frames = grid.simulate(rows, rng, disturbances, measurement_noise=0, load_noise=0, **options)
    return frames[:, 0::3], np.unwrap(frames[:, 1::3], period=360, axis=0), frames[:, 2::3]


def jump(angles, row):
    return angles[row] - 2 * angles[row - 1] + angles[row - 2]


@pytest.mark.parametrize("buses", [3, 14, 118])
def test_at_rest_the_lines_bring_each_load_its_power(buses):
    grid = ac_grid(buses, rng=np.random.default_rng(buses))
    size, angle, hz = clean(30, grid=grid)
    assert 0.9 < size.min() <= size.max() < 1.1
    assert np.ptp(hz) < 1e-9
    v = size[-1] * np.exp(1j * np.radians(angle[-1]))
    arriving = np.zeros(buses, complex)
    for (i, j), admittance, flow in zip(grid.lines, grid.network.series, grid.flows, strict=True):
        current = admittance * (v[i] - v[j])
        arriving[[i, j]] += -current, current
        assert flow == pytest.approx((v[i] * current.conjugate()).real)
    assert arriving[grid.loads] == pytest.approx((grid.network.shunt * v)[grid.loads])
    assert (v * arriving.conj()).real[grid.generators].max() < 0


def test_a_trip_moves_the_two_ends_apart_and_reclosing_brings_them_back():
    _, angle, _ = clean(1200, LineTrip(10, BUSIEST, until=300))
    sending, receiving = BUSIEST[:: int(np.sign(GRID.flows[GRID.lines.index(BUSIEST)]))]
    assert (jump(angle, 10).argmax(), jump(angle, 10).argmin()) == (sending, receiving)
    across = angle[:, sending] - angle[:, receiving]
    assert across[299] > 1.5 * across[0]
    assert across[-1] == pytest.approx(across[0], abs=1e-3)


@pytest.mark.parametrize(
    "event", [GeneratorTrip(10, GRID.generators[0]), LoadStep(10, GRID.loads[0])]
)
def test_missing_power_pulls_all_angles_back_and_the_frequency_down(event):
    _, angle, hz = clean(1500, event, rate=50, nominal_hz=50)
    assert jump(angle, 10).max() < 0
    assert jump(angle, 10).argmin() == event.bus
    assert 49.4 < hz[-1].min() <= hz[-1].max() < hz[0, 0] - 0.02
    assert np.ptp(hz[-1]) < 1e-3


def test_a_short_circuit_dips_deepest_at_its_bus_and_ends_like_a_trip():
    size, angle, _ = clean(1200, ShortCircuit(10, BUSIEST[0], BUSIEST))
    assert np.flatnonzero(size.min(axis=1) < 0.6).tolist() == [10, 11, 12]
    assert size[10].argmin() == BUSIEST[0]
    tripped = clean(1200, LineTrip(10, BUSIEST))[1]
    assert np.diff(angle[-1]) == pytest.approx(np.diff(tripped[-1]), abs=1e-3)


@pytest.mark.parametrize("bus", [GRID.generators[0], GRID.loads[0]])
def test_a_forced_oscillation_has_its_frequency_and_fades_when_it_stops(bus):
    hz = clean(1800, ForcedOscillation(0, bus, hz=1.1, until=900))[2][:, bus]
    forced = hz[300:900] - hz[300:900].mean()
    assert np.fft.rfftfreq(600, 1 / 30)[np.abs(np.fft.rfft(forced)).argmax()] == pytest.approx(1.1)
    assert hz[-150:].std() < forced.std() / 100


def test_a_seed_gives_the_same_rows_up_to_the_disturbance():
    quiet = GRID.simulate(200, np.random.default_rng(2))
    tripped = GRID.simulate(300, np.random.default_rng(2), [LineTrip(150, BUSIEST)])
    assert tripped[:150] == pytest.approx(quiet[:150], abs=1e-9)
    assert np.abs(tripped[150] - quiet[150]).max() > 1


@pytest.mark.parametrize(
    "event", [LineTrip(5, (0, 0)), GeneratorTrip(5, GRID.loads[0]), LoadStep(5, 14)]
)
def test_a_disturbance_of_something_that_is_not_there_is_refused(event):
    with pytest.raises(InputError, match="bus"):
        clean(10, event)


@pytest.mark.parametrize("fault", ["cut", "generator", "load", "short-circuit", "oscillation"])
def test_the_command_writes_the_fault_that_it_names(fault):
    flags = "simulate", "--system", "ac-grid", "--sensors", 18, "--rows", 60, "--at", 40
    quiet, result = linkwatch(*flags, "--fault", "none"), linkwatch(*flags, "--fault", fault)
    before, after = quiet.out.splitlines(), result.out.splitlines()
    assert after[0].startswith("time,bus0.vm,bus0.angle,bus0.freq,bus1.vm")
    change = np.subtract(
        *(np.loadtxt(t[1:], delimiter=",", usecols=range(1, 19)) for t in (before, after))
    )
    assert np.abs(change[:40]).max() < 1e-9 < 0.01 < np.abs(change[40:]).max()
    assert "at row 40" in result.err


def test_a_grid_fault_needs_the_ac_grid():
    result = linkwatch("simulate", "--fault", "load")
    assert result.status == 2
    assert "needs --system ac-grid" in result.err


def test_the_example_in_the_manual_runs():
    result = doctest.testfile(
        str(Path(__file__).parents[2] / "docs/simulation.md"),
        module_relative=False,
        encoding="utf-8",
    )
    assert result.attempted > result.failed == 0
