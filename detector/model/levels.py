"""Each sensor's usual level, how far it strays from that, and how fast it moves."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from detector.arrays import Bools, Floats, Ints
from detector.compiled import fastest
from detector.model.scales import Scales
from detector.numerics.tiles import Means, column_means, medians, tiles
from detector.rows import Rows

LARGEST = 1e12
"""Scaled values are cut off here, so that the sums of their squares stay finite."""
SPANS = (1, 8, 64, 512)
_PARTS = 16
_WANDERING = 0.7
"""A level wanders when the means of the baseline's sixteenths hold this share of its variance."""
_TAIL = 1e-6
"""The chance at which the doubt about a slow sensor's spread is allowed for."""
_FEWEST_DEGREES = 4
_CONSTANT_TOLERANCE = 0.05
"""A constant may move by this share of its value, such as a set point's last digit."""
CONSTANT_SIGMAS = 6.0
"""That tolerance, in the constant's unit."""
_UNIT_OF_ZERO = 1e-6
_RUN = 9
"""Rows whose median tells a level from a spike."""
_SAMPLE = 2000


@dataclass
class Levels:
    """(N,) each. Scaled values are u = (x − centre) / unit."""

    live: Bools
    constant: Bools
    wandering: Bools
    centre: Floats
    unit: Floats
    """Infinite for a sensor that was hardly seen."""
    mean: Floats
    power: Floats
    """The running means of u and u²."""
    floor: Floats
    """The least variance of u, from the sensor's resolution."""
    caution: Floats
    """A slow sensor has shown few independent levels, so its spread may be this much larger."""
    moves: Floats
    """(spans, N): the root mean square of u[t] − u[t − span]."""
    jumps: Floats
    """The size of the lasting jumps that u makes by habit."""

    @classmethod
    def fit(cls, rows: Rows, scales: Scales, angles: Ints) -> "Levels":
        values, live = rows.values, scales.live
        parts = [Means([part]) for part in np.array_split(values, _PARTS)]
        seen = sum(one.counts for one in parts)
        centre = sum(one.sums for one in parts) / np.maximum(seen, 1)
        variance = Means((values[tile] - centre for tile in tiles(values)), squares=True).value
        between = sum(one.counts * (one.value - centre) ** 2 for one in parts)
        slow = (between / np.maximum(seen * variance, 1e-300)).clip(1e-9, 1)
        # Angles are measured from their mean, which drifts whenever one of them is missing.
        slow[angles] = np.maximum(slow[angles], _WANDERING)
        still = np.sqrt(variance) <= 1e-9 * np.abs(centre)
        constant = ~live & still & (seen >= _PARTS)
        tolerance = np.abs(centre) * _CONSTANT_TOLERANCE / CONSTANT_SIGMAS
        unit = np.where(constant, np.where(centre == 0, _UNIT_OF_ZERO, tolerance), np.inf)
        # A slow sensor has no steps from one row to the next, but it has a level.
        live = live | (~still & (seen >= _PARTS))
        resolution = np.where(scales.live, scales.resolution, 0)
        unit = np.where(live, np.maximum(np.sqrt(variance), resolution / 2), unit)
        every = len(values) // _SAMPLE + 1
        moves = np.zeros((len(SPANS), len(live)))
        for k, span in enumerate(min(span, len(values) // 4) for span in SPANS):
            steps = Means([(values[span::every] - values[:-span:every]) / unit], squares=True)
            moves[k] = np.where(steps.counts >= _PARTS, np.sqrt(steps.value), np.sqrt(2))
            # Past the longest span that it has shown, a wandering level is a random walk.
            moves[k] *= np.where(slow >= _WANDERING, np.sqrt(SPANS[k] / span), 1)
        floor = np.maximum((resolution / unit) ** 2 / 12, 1e-12)
        moves = np.maximum.accumulate(np.maximum(moves, np.sqrt(3 * floor)), axis=0)
        wandering, zeros = scales.live & (slow >= _WANDERING), np.zeros(len(live))
        jumps = _habitual_jumps(values) / unit
        power, caution = np.where(live, (np.sqrt(variance) / unit) ** 2, 1), caution_for(slow, seen)
        return cls(
            live, constant, wandering, centre, unit, zeros, power, floor, caution, moves, jumps
        )

    @property
    def spread(self) -> Floats:
        """The standard deviation of u, with caution; 1 for a constant."""
        variance = np.maximum(self.power - self.mean**2, np.maximum(3 * self.floor, 1e-4))
        return np.where(self.live, np.sqrt(variance) * self.caution, 1.0)

    def scaled(self, values: Floats) -> tuple[Floats, bool]:
        """u, with NaN where missing, and whether it has any such holes or had to be cut off."""
        convert = fastest(in_units, len(self.unit))
        u, within = convert(np.ascontiguousarray(values), self.centre, 1 / self.unit, LARGEST)
        return (u, False) if within else (u.clip(-LARGEST, LARGEST, out=u), True)

    def usual_move(self, span: int, columns: Ints) -> Floats:
        """Of u, over so many rows."""
        place = min(np.log(max(span, 1)) / np.log(SPANS[1]), len(SPANS) - 1.001)
        low, high = self.moves[int(place) : int(place) + 2, columns]
        beyond = np.sqrt(max(span / SPANS[-1], 1)) ** self.wandering[columns]
        return low * (high / low) ** (place % 1) * beyond

    def follow(self, u: Floats, gain: float) -> None:
        """A sensor learns as far as it was seen, but a slow one as fast as the others."""
        means, squares = Means([u]), Means([u], squares=True)
        weight = gain * (self.live & (means.counts > 0))
        self.mean += weight * (means.value - self.mean)
        self.power += weight * (squares.value - self.power)

    def recentre(self) -> Floats:
        """Move the centre to the running mean. Returns the move, in u."""
        moved, self.mean = self.mean, np.zeros_like(self.mean)
        self.centre = self.centre + moved * np.where(self.live, self.unit, 0)
        self.power = self.power - moved**2
        return moved


def in_units(values: Floats, centre: Floats, weight: Floats, largest: float) -> tuple[Floats, bool]:
    """In single precision, and whether all of them are numbers below ``largest``."""
    u = np.empty(values.shape, np.float32)
    with np.errstate(over="ignore"):
        np.multiply(values - centre, weight, out=u)
    return u, bool(u.min() > -largest and u.max() < largest)


def _habitual_jumps(values: Floats) -> Floats:
    """The third largest, among the sixteenths, of the jumps between the medians of short runs."""
    runs = len(values) // _RUN
    if runs < _PARTS + 2:
        return np.zeros(values.shape[1])
    middles = medians(values[: runs * _RUN].reshape(runs, _RUN, -1).transpose(1, 0, 2))
    jumps = np.nan_to_num(np.abs(middles[2:] - middles[:-2]))
    return np.sort([part.max(axis=0) for part in np.array_split(jumps, _PARTS)], axis=0)[-3]


def slow_share(values: Floats) -> Floats:
    """The share of each column's mean square that the means of its sixteenths hold."""
    parts = np.array([column_means(part) for part in np.array_split(values, _PARTS)])
    return ((parts**2).mean(axis=0) / np.maximum(column_means(values, squares=True), 1e-30)).clip(
        1e-9, 1
    )


def caution_for(slow: Floats, seen: Floats | int) -> Floats:
    """Student's quantile over the Gaussian's, for the independent values that a sensor showed."""
    degrees = np.maximum(np.minimum(2 * _PARTS * (1 - slow) / slow, seen), _FEWEST_DEGREES)
    return stdtrit(degrees, _TAIL) / ndtri(_TAIL)
