"""A whole simulated stream with one fault."""

from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.errors import InputError
from detector.simulation.ac import ac_grid
from detector.simulation.disturbances import (
    Disturbance,
    ForcedOscillation,
    GeneratorTrip,
    LineTrip,
    LoadStep,
    ShortCircuit,
)
from detector.simulation.grid import RATE, swing_grid, usual_lines
from detector.simulation.linear import ring, star, trajectory

GRID_FAULTS = ("generator", "load", "short-circuit", "oscillation")
_START_MS = 1_767_225_600_000
_TRIP = "the line bus{} - bus{} trips"
_Stream = tuple[list[str], Floats, str]
"""The sensors, their values, and what happens to the system."""


class Scenario(NamedTuple):
    sensors: tuple[str, ...]
    values: Floats
    times: Ints
    truth: str


def scenario(system: str, n_sensors: int, rows: int, fault: str, at: int, seed: int) -> Scenario:
    """``system`` is ring, star, grid or ac-grid.

    ``fault`` is cut, noise, step, silent or none; on the ac-grid also one of `GRID_FAULTS`.
    """
    if fault in GRID_FAULTS and system != "ac-grid":
        raise InputError(f"--fault {fault} needs --system ac-grid")
    rng = np.random.default_rng(seed)
    build = {"grid": _swing, "ac-grid": _ac, "ring": _ring, "star": _star}[system]
    sensors, values, what = build(n_sensors, rows, fault, at, rng)
    size = np.diff(values[:, 3]).std()
    if fault == "noise":
        values[at:, 3] += size * rng.standard_normal(rows - at)
    elif fault in ("step", "silent"):
        values[at:, 3] += 15 * size if fault == "step" else np.nan
    if fault in ("noise", "step", "silent"):
        truth = f"fault '{fault}' on {sensors[3]} from row {at}"
    else:
        truth = "no fault" if fault == "none" else f"{what} at row {at}"
    times = (_START_MS + np.round(np.arange(rows) * 1000 / RATE).astype(np.int64)) * 10**6
    return Scenario(tuple(sensors), values, times, truth)


def _swing(n_sensors: int, rows: int, fault: str, at: int, rng: np.random.Generator) -> _Stream:
    buses = n_sensors // 2
    grid = swing_grid(buses, usual_lines(buses), rng=rng)
    line = int(rng.integers(len(grid.lines)))
    values = grid.simulate(rows, rng, trip=line if fault == "cut" else None, at=at)
    return grid.sensors, values, _TRIP.format(*grid.lines[line])


def _ac(n_sensors: int, rows: int, fault: str, at: int, rng: np.random.Generator) -> _Stream:
    if n_sensors < 9:
        raise InputError("--system ac-grid needs --sensors 9 or more: three for each of 3 buses")
    grid = ac_grid(n_sensors // 3, rng=rng)
    # A line that carries next to nothing opens without a trace.
    flows = np.abs(grid.flows)
    line = grid.lines[rng.choice(np.flatnonzero(flows >= np.median(flows)))]
    plant, load = int(rng.choice(grid.generators)), int(rng.choice(grid.loads))
    wave, trip = ForcedOscillation(at, plant), _TRIP.format(*line)
    choices: dict[str, tuple[list[Disturbance], str]] = {
        "cut": ([LineTrip(at, line)], trip),
        "generator": ([GeneratorTrip(at, plant, 0.5)], f"half the plant at bus{plant} trips"),
        "load": ([LoadStep(at, load)], f"the load at bus{load} steps up"),
        "short-circuit": (
            [ShortCircuit(at, line[0], line)],
            f"{trip} to clear a short circuit that begins at bus{line[0]}",
        ),
        "oscillation": ([wave], f"the plant at bus{plant} starts to oscillate at {wave.hz} Hz"),
    }
    disturbances, what = choices.get(fault, ([], ""))
    return grid.sensors, grid.simulate(rows, rng, disturbances), what


def _ring(n_sensors: int, rows: int, fault: str, at: int, rng: np.random.Generator) -> _Stream:
    return _linear(ring(n_sensors), (3, 4), rows, fault, at, rng)


def _star(n_sensors: int, rows: int, fault: str, at: int, rng: np.random.Generator) -> _Stream:
    return _linear(star(n_sensors), (0, 3), rows, fault, at, rng)


def _linear(
    links: Floats, pair: tuple[int, int], rows: int, fault: str, at: int, rng: np.random.Generator
) -> _Stream:
    (a, b), quiet = pair, trajectory(links, at, rng)
    if fault == "cut":
        links[a, b] = links[b, a] = 0
    values = np.vstack([quiet, trajectory(links, rows - at, rng, start=quiet[-1])])
    return [f"s{k}" for k in range(len(links))], values, f"the link s{a} - s{b} is cut"
