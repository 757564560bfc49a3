"""An AC grid in time.

A generator is a constant voltage behind its transient reactance, with the swing equation and a
governor. The network is solved at every step, so a bus's angle jumps when a line opens.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from detector.arrays import Floats, Ints
from detector.simulation.disturbances import (
    Disturbance,
    ForcedOscillation,
    GeneratorTrip,
    LineTrip,
    LoadStep,
    ShortCircuit,
)
from detector.simulation.network import UNIT_LOAD, Network, Phasors

_LOAD_SECONDS = 5.0
"""How long a load's random wandering is correlated."""
_STEPS_A_SECOND = 60
"""At least; the fastest rotor swings take about half a second."""
_SETTLING_SECONDS = 20
"""Simulated before the first row, so that the stream starts as restless as it goes on."""
_VALUES_A_CHUNK = 2**20
_DAMPING, _GOVERNOR_GAIN = 10.0, 20.0
"""Per unit of a generator's own rating: swings fade within seconds, and the droop is 5 %."""
_GOVERNOR_SECONDS = 5.0


@dataclass(frozen=True)
class Machines:
    rotors: Phasors
    """Each generator's internal voltage at rest."""
    rating: Floats
    inertia: Floats
    """H, in seconds."""


class Dynamics:
    """One simulation. Time counts in steps, of which a row has a whole number."""

    def __init__(
        self,
        network: Network,
        machines: Machines,
        disturbances: Sequence[Disturbance],
        rate: float,
        nominal_hz: float,
    ) -> None:
        self._intact, self._machines, self._disturbances = network, machines, disturbances
        self._generators: list[int] = network.generators.tolist()
        self._steps = math.ceil(_STEPS_A_SECOND / rate)
        self._dt = 1 / (rate * self._steps)
        self._turn = 2 * np.pi * nominal_hz * self._dt
        at_rest = network.solve()[1] @ machines.rotors
        self._setpoint = network.generation(machines.rotors, at_rest[network.generators])
        self._angle = np.angle(machines.rotors)
        self._speed, self._governor = np.zeros((2, len(machines.rotors)))
        self._wander = np.zeros((len(at_rest), 2))

    def voltages(
        self, rows: int, load_noise: float, rng: np.random.Generator
    ) -> Iterator[tuple[int, Phasors]]:
        """Pieces of rows from -1 on, each after the number of its first row."""
        start, stop = -round(_SETTLING_SECONDS / self._dt) - self._steps, rows * self._steps
        edges = {edge for one in self._disturbances for edge in self._span(one)}
        edges = {start, -self._steps, stop} | {edge for edge in edges if start < edge < stop}
        chunk = max(_VALUES_A_CHUNK // len(self._intact.shunt), 1)
        for first, last in pairwise(sorted(edges)):
            network, running = self._network(first)
            impedance, spread = network.solve()
            for step in range(first, last, chunk):
                steps = np.arange(step, min(step + chunk, last))
                turbines, loads = self._forcing(steps)
                loads += load_noise * self._load_wander(len(steps), rng)
                rotors = self._swing(network, impedance, spread, running, turbines, loads)
                shown = (steps % self._steps == 0) & (steps >= -self._steps)
                if shown.any():
                    steady = rotors[shown] @ spread.T
                    row = int(steps[shown][0]) // self._steps
                    yield row, steady - (loads[shown] * steady) @ impedance.T

    def _span(self, disturbance: Disturbance) -> tuple[int, int]:
        """Its first step, and the one after its last."""
        first = disturbance.at * self._steps
        if isinstance(disturbance, ShortCircuit):
            return first, first + max(round(disturbance.seconds / self._dt), 1)
        until = getattr(disturbance, "until", None)
        return first, np.iinfo(np.int64).max if until is None else until * self._steps

    def _network(self, step: int) -> tuple[Network, Floats]:
        """The network at a step, and the share of each plant that still runs."""
        network, running = self._intact, np.ones(len(self._generators))
        for one in self._disturbances:
            first, end = self._span(one)
            match one:
                case LineTrip() if first <= step < end:
                    network = network.without_line(one.line)
                case ShortCircuit() if first <= step < end:
                    network = network.with_shunt(one.bus, 1 / (1j * one.reactance))
                case ShortCircuit() if step >= end and one.line:
                    network = network.without_line(one.line)
                case LoadStep() if step >= first:
                    network = network.with_shunt(one.bus, one.power * UNIT_LOAD)
                case GeneratorTrip() if step >= first:
                    running[self._generators.index(one.bus)] *= 1 - one.share
        return replace(network, stator=network.stator * running), running

    def _forcing(self, steps: Ints) -> tuple[Floats, Phasors]:
        """What oscillations add to each turbine's power and to each bus's admittance."""
        generators = self._generators
        turbines = np.zeros((len(steps), len(generators)))
        loads = np.zeros((len(steps), len(self._intact.shunt)), np.complex128)
        for one in self._disturbances:
            if isinstance(one, ForcedOscillation):
                first, end = self._span(one)
                seconds = (steps - first) * self._dt
                size = one.power * np.clip(seconds / max(one.ramp, self._dt), 0, 1) * (steps < end)
                wave = size * np.sin(2 * np.pi * one.hz * seconds)
                if one.bus in generators:
                    turbines[:, generators.index(one.bus)] += wave
                else:
                    loads[:, one.bus] += wave
        return turbines, loads

    def _load_wander(self, steps: int, rng: np.random.Generator) -> Phasors:
        """Each load's real and reactive part times an Ornstein-Uhlenbeck process of variance 1."""
        keep, shunt = math.exp(-self._dt / _LOAD_SECONDS), self._intact.shunt
        wander = math.sqrt(1 - keep**2) * rng.standard_normal((steps, len(shunt), 2))
        for now in wander:
            now += keep * self._wander
            self._wander = now
        return shunt.real * wander[:, :, 0] + 1j * shunt.imag * wander[:, :, 1]

    def _swing(
        self,
        network: Network,
        impedance: Phasors,
        spread: Phasors,
        running: Floats,
        turbines: Floats,
        loads: Phasors,
    ) -> Phasors:
        """The rotors' voltages at each step, by the symplectic Euler rule.

        The loads' small changes act on the network to first order.
        """
        machines, dt = self._machines, self._dt
        angle, speed, governor = self._angle, self._speed, self._governor
        size, seen = np.abs(machines.rotors), impedance[network.generators]
        terminal = spread[network.generators]
        # Each plant's equations are those of one of its units, however many still run.
        unit = replace(network, stator=self._intact.stator)
        push = (running > 0) * dt / (2 * machines.inertia * machines.rating)
        drive = (self._setpoint + turbines) * push
        brake, lag = 1 - _DAMPING * machines.rating * push, dt / _GOVERNOR_SECONDS
        droop = lag * _GOVERNOR_GAIN * machines.rating
        rotors = np.empty((len(loads), len(size)), np.complex128)
        for k in range(len(loads)):
            rotors[k] = now = size * np.exp(1j * angle)
            power = unit.generation(now, terminal @ now - seen @ (loads[k] * (spread @ now)))
            speed = brake * speed + drive[k] + push * (governor - power)
            governor = (1 - lag) * governor - droop * speed
            angle = angle + self._turn * speed
        self._angle, self._speed, self._governor = angle, speed, governor
        return rotors
