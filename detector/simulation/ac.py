"""A power grid as PMUs see it: a few generators, load buses without inertia, and AC line flows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.errors import InputError
from detector.simulation.disturbances import (
    Disturbance,
    GeneratorTrip,
    LineTrip,
    ShortCircuit,
)
from detector.simulation.dynamics import Dynamics, Machines
from detector.simulation.grid import RATE, meshed_lines, usual_lines
from detector.simulation.network import UNIT_LOAD, Network, Phasors

_METER_NOISE = np.array([1e-4, 0.005, 5e-4])
"""Of a good PMU: per unit, degrees and Hz."""
_OFF_NOMINAL_HZ = 0.01
"""Makes the angles turn and wrap, as real ones do."""
_TRANSIENT_REACTANCE, _LOADING = 0.3, 0.6
"""Per unit of a generator's own rating."""
_TERMINAL_VOLTAGE = 1.03


@dataclass(frozen=True)
class AcGrid:
    """Made by `ac_grid`. Buses count from 0, and powers are per unit."""

    network: Network
    machines: Machines

    @property
    def sensors(self) -> list[str]:
        buses = range(len(self.network.shunt))
        return [f"bus{k}.{what}" for k in buses for what in ("vm", "angle", "freq")]

    @property
    def lines(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in self.network.ends.tolist()]

    @property
    def generators(self) -> list[int]:
        return self.network.generators.tolist()

    @property
    def loads(self) -> list[int]:
        return np.flatnonzero(self.network.shunt).tolist()

    @property
    def flows(self) -> Floats:
        """The power on each of `lines` at rest, from its first bus to its second."""
        return self.network.flows(self.network.solve()[1] @ self.machines.rotors)

    def simulate(
        self,
        rows: int,
        rng: np.random.Generator,
        disturbances: Sequence[Disturbance] = (),
        *,
        rate: float = RATE,
        nominal_hz: float = 60.0,
        measurement_noise: float = 1.0,
        load_noise: float = 0.01,
    ) -> Floats:
        """(rows, 3 × buses) frames, in per unit, wrapped degrees and Hz.

        ``measurement_noise`` multiplies a good PMU's: 0.0001 per unit, 0.005° and 0.5 mHz.
        ``load_noise`` is the share by which each load wanders. With one seed, the rows before a
        disturbance are those of the undisturbed grid.
        """
        if rows < 1 or not rate > 0:
            raise InputError("a simulation needs at least one row, and a rate above 0")
        for disturbance in disturbances:
            self._check(disturbance)
        load_rng, meter_rng = rng.spawn(2)
        run = Dynamics(self.network, self.machines, disturbances, rate, nominal_hz)
        frames = np.empty((rows + 1, len(self.network.shunt), 3))
        for row, voltages in run.voltages(rows, load_noise, load_rng):
            frames[row + 1 : row + 1 + len(voltages), :, 0] = np.abs(voltages)
            frames[row + 1 : row + 1 + len(voltages), :, 1] = np.angle(voltages, deg=True)
        frames[:, :, 1] += 360 * _OFF_NOMINAL_HZ / rate * np.arange(-1, rows)[:, None]
        frames[1:, :, 2] = nominal_hz + _wrapped(np.diff(frames[:, :, 1], axis=0)) * rate / 360
        frames = frames[1:]
        frames += measurement_noise * _METER_NOISE * meter_rng.standard_normal(frames.shape)
        frames[:, :, 1] = _wrapped(frames[:, :, 1])
        return frames.reshape(rows, -1)

    def _check(self, disturbance: Disturbance) -> None:
        if isinstance(disturbance, LineTrip | ShortCircuit) and disturbance.line:
            self.network.line_number(disturbance.line)
        if isinstance(disturbance, GeneratorTrip):
            if disturbance.bus not in self.generators or not 0 < disturbance.share <= 1:
                raise InputError(f"{disturbance} needs a bus of {self.generators} and a share to 1")
        elif not isinstance(disturbance, LineTrip) and not (
            0 <= disturbance.bus < len(self.network.shunt)
        ):
            raise InputError(f"the grid has no bus {disturbance.bus}")


def ac_grid(buses: int = 14, lines: int | None = None, *, rng: np.random.Generator) -> AcGrid:
    """A random meshed grid. A third of its buses have a generator, and the others a load.

    >>> rng = np.random.default_rng(0)
    >>> grid = ac_grid(14, rng=rng)
    >>> grid.simulate(300, rng, [LineTrip(200, grid.lines[0])]).shape
    (300, 42)
    """
    if lines is None:
        lines = usual_lines(buses)
    ends = np.array(meshed_lines(buses, lines, rng))
    generators = np.sort(rng.choice(buses, max(round(buses / 3), 2), replace=False))
    demand = rng.uniform(0.2, 0.8, buses)
    demand[generators] = 0
    supply = rng.uniform(0.6, 1.4, len(generators))
    supply *= demand.sum() / supply.sum()
    rating = supply / _LOADING
    # A transmission line's resistance is about a tenth of its reactance.
    series = 1 / (rng.uniform(0.04, 0.12, lines) * (0.1 + 1j))
    network = Network(
        ends, series, demand * UNIT_LOAD, generators, rating / (1j * _TRANSIENT_REACTANCE)
    )
    inertia = rng.uniform(3, 7, len(generators))
    return AcGrid(network, Machines(_dispatch(network, supply), rating, inertia))


def _dispatch(network: Network, supply: Floats) -> Phasors:
    """Rotor voltages that share the load like ``supply``, at the usual terminal voltage."""
    from scipy.optimize import root

    terminal = network.solve()[1][network.generators]

    def rotors(x: Floats) -> Phasors:
        return x[: len(supply)] * np.exp(1j * x[len(supply) :])

    def mismatch(x: Floats) -> Floats:
        voltages = terminal @ rotors(x)
        power = network.generation(rotors(x), voltages)
        # The shares leave one angle free, which the mean angle fixes.
        unfair = power - supply * power.sum() / supply.sum() + x[len(supply) :].mean()
        return np.concatenate([np.abs(voltages) - _TERMINAL_VOLTAGE, unfair])

    return rotors(root(mismatch, np.repeat([_TERMINAL_VOLTAGE, 0], len(supply))).x)


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
