"""The AC network between generators' rotors: Kirchhoff's laws, with loads as admittances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats, Ints
from detector.errors import InputError

Phasors = NDArray[Any]
"""Complex; numpy types the arithmetic of complex and real arrays too loosely to say so."""

UNIT_LOAD = 1 - 0.2j
"""The admittance that draws one unit of power, at a power factor of 0.98."""


@dataclass(frozen=True)
class Network:
    """Admittances, per unit. An open line, like a tripped generator, has none."""

    ends: Ints
    """(lines, 2), the lower bus first."""
    series: Phasors
    shunt: Phasors
    """From each bus to the ground."""
    generators: Ints
    """The bus of each."""
    stator: Phasors
    """Between each generator's internal voltage and its bus."""

    def solve(self) -> tuple[Phasors, Phasors]:
        """The buses' voltages for a unit current into each bus, and for a unit rotor voltage."""
        i, j = self.ends.T
        admittance = np.diag(self.shunt)
        admittance[self.generators, self.generators] += self.stator
        for a, b, sign in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
            np.add.at(admittance, (a, b), sign * self.series)
        impedance = np.linalg.inv(admittance)
        return impedance, impedance[:, self.generators] * self.stator

    def with_shunt(self, bus: int, admittance: complex) -> "Network":
        shunt = self.shunt.copy()
        shunt[bus] += admittance
        return replace(self, shunt=shunt)

    def without_line(self, ends: tuple[int, int]) -> "Network":
        series = self.series.copy()
        series[self.line_number(ends)] = 0
        return replace(self, series=series)

    def line_number(self, ends: tuple[int, int]) -> int:
        found = np.flatnonzero((self.ends == sorted(ends)).all(axis=1))
        if not len(found):
            raise InputError(f"the grid has no line between the buses {ends[0]} and {ends[1]}")
        return int(found[0])

    def flows(self, voltages: Phasors) -> Floats:
        """The real power that enters each line at its first end."""
        first, second = voltages[self.ends.T]
        return (first * np.conj(self.series * (first - second))).real

    def generation(self, rotors: Phasors, terminals: Phasors) -> Floats:
        """The real power that leaves each generator."""
        return (rotors * np.conj(self.stator * (rotors - terminals))).real
