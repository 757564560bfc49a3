"""The voltage phasors of a feed: their columns, and their values as radians and log magnitudes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Ints
from detector.grid.channels import ANGLE, CURRENT, MAGNITUDE, VOLTAGE, Channel
from detector.numerics.tiles import medians

TURN = 2 * np.pi
_STEADY = 0.005
"""A voltage stays within this share of its median for most of the time; a current does not."""
_LEAST_MAGNITUDE = 1e-6


def wrap(radians: Floats) -> Floats:
    return radians - TURN * np.round(radians / TURN)


def row_medians(values: Floats) -> Floats:
    """The median of each row's known values, or NaN."""
    return medians(values.T)


@dataclass
class Phasors:
    """Columns of the feed. A phasor without a magnitude has −1 for it."""

    angles: Ints
    magnitudes: Ints
    currents: Ints
    """The magnitudes of currents, which show an open line by falling to zero."""
    radians: Floats
    """The radians in a unit of each column of the feed, if it is an angle."""

    @classmethod
    def of(
        cls,
        sensors: Sequence[str],
        channels: Mapping[str, Channel],
        units: Mapping[str, str],
        quiet: Floats,
    ) -> "Phasors":
        """``quiet`` rows settle what the names leave open."""
        own = [(k, channels[name]) for k, name in enumerate(sensors) if name in channels]
        sizes = {(c.device, c.label, c.of): k for k, c in own if c.quantity == MAGNITUDE}
        pairs, written = [], []
        for k, channel in own:
            if channel.quantity != ANGLE:
                continue
            written.append(f"{units.get(sensors[k], '')} {sensors[k][-10:]}".lower())
            size = sizes.get((channel.device, channel.label, channel.of), -1)
            if channel.of == VOLTAGE or (channel.of is None and _steady(quiet, size)):
                pairs.append((k, size))
        angles, magnitudes = np.array(pairs, np.int64).reshape(-1, 2).T
        wrapping = [k for k, channel in own if channel.quantity == ANGLE]
        large = bool((np.abs(quiet[:, wrapping]) > TURN + 0.01).any())
        radians = np.full(len(sensors), np.nan)
        for k, text in zip(wrapping, written, strict=True):
            says_radians = text.startswith("rad") or text.rstrip("])").endswith(("rad", "radians"))
            degrees = "deg" in text or "°" in text or (large and not says_radians)
            radians[k] = np.pi / 180 if degrees else 1.0
        currents = [k for (_, _, of), k in sizes.items() if of == CURRENT]
        return cls(angles.copy(), magnitudes.copy(), np.array(currents, np.int64), radians)

    def read(self, values: Floats) -> Floats:
        """(n, 2, phasors): each angle in radians, and the logarithm of each magnitude."""
        out = np.empty((len(values), 2, len(self.angles)))
        out[:, 0] = values[:, self.angles] * self.radians[self.angles]
        sizes = np.where(self.magnitudes < 0, 1.0, values[:, self.magnitudes])
        out[:, 1] = np.log(np.maximum(sizes, _LEAST_MAGNITUDE))
        return out


def _steady(quiet: Floats, column: int) -> bool:
    sizes = quiet[:, column][~np.isnan(quiet[:, column])]
    if column < 0 or not len(sizes):
        return False
    low, middle, high = np.quantile(sizes, [0.1, 0.5, 0.9])
    return bool(high - low < 2 * _STEADY * middle)
