"""What PMUs of several kinds would send of a simulated grid."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from benchmarks.grid.simulation import RATE

NOISE = np.array([1e-4, 0.005, 5e-4])
"""Per unit, degrees and hertz."""


@dataclass(frozen=True)
class Pmus:
    title: str
    noise: float = 1.0
    filter_frames: int = 1
    late_share: float = 0.0
    bus_share: float = 1.0
    listed: bool = False


KINDS = (
    Pmus("At every bus"),
    Pmus("At every bus, with `--lines`", listed=True),
    Pmus("Four times the noise", noise=4),
    Pmus("Behind a 7-frame filter", filter_frames=7),
    Pmus("Half of them a frame late", late_share=0.5),
    Pmus("At half the buses", bus_share=0.5),
    Pmus("At half the buses, with `--lines`", bus_share=0.5, listed=True),
)


class Fleet:
    """One draw of which buses have PMUs, which are late, and their noise."""

    def __init__(self, kind: Pmus, buses: int, frames: int, seed: int) -> None:
        rng, self.kind = np.random.default_rng(seed), kind
        self.buses = np.sort(rng.permutation(buses)[: round(kind.bus_share * buses)])
        self.late = rng.permutation(len(self.buses)) < kind.late_share * len(self.buses)
        self.noise = rng.standard_normal((frames, len(self.buses), 3)) * NOISE * kind.noise
        self.sensors = [f"bus{k + 1}.{q}" for k in self.buses for q in ("vm", "angle", "freq")]

    def rows(self, frames: np.ndarray) -> np.ndarray:
        """From (frames, 2, buses) of magnitudes and radians."""
        frames, taps = frames[:, :, self.buses], self.kind.filter_frames
        frames = lfilter(np.ones(taps) / taps, [1], frames - frames[0], axis=0) + frames[0]
        frames[1:, :, self.late] = frames[:-1, :, self.late]
        hertz = 60 + np.diff(frames[:, 1], axis=0, prepend=frames[:1, 1]) * RATE / (2 * np.pi)
        rows = np.stack([frames[:, 0], np.degrees(frames[:, 1]), hertz], axis=2)
        rows += self.noise[: len(rows)]
        rows[:, :, 1] = (rows[:, :, 1] + 180) % 360 - 180
        return rows.reshape(len(rows), -1)
