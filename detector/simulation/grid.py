"""A power grid under the linearised swing equation, M θ'' + D θ' + L θ = P + noise."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from detector.arrays import Floats
from detector.errors import InputError
from detector.simulation.linear import trajectory

RATE = 30
_NOMINAL_HZ = 60.0
_OFF_NOMINAL_HZ = 0.01
_KICK = 0.01
"""The load noise's effect on a bus's speed in one frame, in rad/s."""


@dataclass(frozen=True)
class Grid:
    lines: list[tuple[int, int]]
    susceptance: Floats
    inertia: Floats
    damping: Floats
    power: Floats

    @property
    def sensors(self) -> list[str]:
        return [f"bus{k}.{what}" for k in range(len(self.power)) for what in ("angle", "freq")]

    def simulate(
        self,
        rows: int,
        rng: np.random.Generator,
        *,
        trip: int | None = None,
        at: int = 0,
        measurement_noise: float = 0.1,
    ) -> Floats:
        """Frames at 30 Hz, in wrapped degrees and Hz. Line number ``trip`` opens at row ``at``.

        ``measurement_noise`` is relative to a channel's usual step between frames.
        """
        n = len(self.power)
        at = rows if trip is None else at
        kicks = np.hstack([np.zeros((rows, n)), _KICK * rng.standard_normal((rows, n))])
        step, rest = self._dynamics(None)
        x = trajectory(step, at, rng, noise=kicks[:at]) + rest
        if at < rows:
            start = x[-1] if at else rest
            step, rest = self._dynamics(trip)
            after = trajectory(step, rows - at, rng, start=start - rest, noise=kicks[at:])
            x = np.vstack([x, after + rest])
        x += measurement_noise * _KICK * np.repeat([4 / RATE, 1], n) * rng.standard_normal(x.shape)
        drift = 360 * _OFF_NOMINAL_HZ * np.arange(rows)[:, None] / RATE
        frames = np.empty((rows, 2 * n))
        frames[:, 0::2] = (np.degrees(x[:, :n]) + drift + 180) % 360 - 180
        frames[:, 1::2] = _NOMINAL_HZ + _OFF_NOMINAL_HZ + x[:, n:] / (2 * np.pi)
        return frames

    def _dynamics(self, without: int | None) -> tuple[Floats, Floats]:
        """The exact step of (θ, θ') over one frame, and the state of rest."""
        n = len(self.power)
        laplacian = np.zeros((n, n))
        for k, (i, j) in enumerate(self.lines):
            if k != without:
                laplacian[[i, j, i, j], [i, j, j, i]] += self.susceptance[k] * np.array(
                    [1, 1, -1, -1]
                )
        forces = -np.hstack([laplacian, np.diag(self.damping)]) / self.inertia[:, None]
        system = np.vstack([np.eye(n, 2 * n, n), forces])
        rest = np.concatenate([np.linalg.pinv(laplacian) @ self.power, np.zeros(n)])
        return expm(system / RATE), rest


def usual_lines(buses: int) -> int:
    """Transmission grids have about three lines for every two buses."""
    return min(buses * 3 // 2, buses * (buses - 1) // 2)


def meshed_lines(buses: int, lines: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """A ring of buses with random chords, so that no single trip splits it."""
    if buses < 3 or not buses <= lines <= buses * (buses - 1) // 2:
        raise InputError(f"no meshed grid has {buses} buses and {lines} lines")
    pairs = {(k, k + 1) for k in range(buses - 1)} | {(0, buses - 1)}
    while len(pairs) < lines:
        i, j = sorted(rng.choice(buses, 2, replace=False).tolist())
        pairs.add((i, j))
    return sorted(pairs)


def swing_grid(buses: int = 30, lines: int = 45, *, rng: np.random.Generator) -> Grid:
    """A random meshed grid in which every bus is a generator."""
    pairs = meshed_lines(buses, lines, rng)
    power = rng.normal(0, 0.3, buses)
    return Grid(
        pairs,
        susceptance=rng.uniform(8, 20, lines),
        inertia=rng.uniform(0.7, 1.5, buses),
        damping=rng.uniform(0.5, 1.0, buses),
        power=power - power.mean(),
    )
