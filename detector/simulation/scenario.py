"""A whole simulated stream with one fault."""

from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.simulation.grid import RATE, swing_grid
from detector.simulation.linear import ring, star, trajectory

_START_MS = 1_767_225_600_000


class Scenario(NamedTuple):
    sensors: tuple[str, ...]
    values: Floats
    times: Ints
    truth: str


def scenario(system: str, n_sensors: int, rows: int, fault: str, at: int, seed: int) -> Scenario:
    """``system`` is ring, star or grid; ``fault`` is cut, noise, step, silent or none."""
    rng = np.random.default_rng(seed)
    if system == "grid":
        buses = n_sensors // 2
        grid = swing_grid(buses, min(buses * 3 // 2, buses * (buses - 1) // 2), rng=rng)
        sensors, line = grid.sensors, int(rng.integers(len(grid.lines)))
        values = grid.simulate(rows, rng, trip=line if fault == "cut" else None, at=at)
        cut = "the line bus{} - bus{} trips".format(*grid.lines[line])
    else:
        links, (a, b) = (ring(n_sensors), (3, 4)) if system == "ring" else (star(n_sensors), (0, 3))
        sensors, cut = [f"s{k}" for k in range(n_sensors)], f"the link s{a} - s{b} is cut"
        quiet = trajectory(links, at, rng)
        if fault == "cut":
            links[a, b] = links[b, a] = 0
        values = np.vstack([quiet, trajectory(links, rows - at, rng, start=quiet[-1])])
    size = np.diff(values[:, 3]).std()
    if fault == "noise":
        values[at:, 3] += size * rng.standard_normal(rows - at)
    elif fault in ("step", "silent"):
        values[at:, 3] += 15 * size if fault == "step" else np.nan
    truth = {"none": "no fault", "cut": f"{cut} at row {at}"}
    times = (_START_MS + np.round(np.arange(rows) * 1000 / RATE).astype(np.int64)) * 10**6
    said = truth.get(fault, f"fault '{fault}' on {sensors[3]} from row {at}")
    return Scenario(tuple(sensors), values, times, said)
