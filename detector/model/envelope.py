"""How far each sensor's values usually reach, upwards and downwards."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats

EPOCHS_A_BASELINE = 12
_EPOCHS = 4 * EPOCHS_A_BASELINE
_HABIT_RANK = 3
"""What was reached in so many epochs is a habit."""
_HABIT_SIGMAS = 3.5
"""A habitual extreme counts as this many standard deviations, about as a Gaussian's would."""


@dataclass
class Envelope:
    extremes: Floats
    """(2, epochs, N): the highest value of each epoch, and the lowest negated; the latest last."""
    weights: Floats
    """(2, N): from a value above 0, and from one below, to standard deviations."""
    rows: int = 0
    """In the latest epoch."""

    @classmethod
    def fit(cls, values: Floats, spread: Floats) -> "Envelope":
        parts = [extremes_of(part) for part in np.array_split(values, EPOCHS_A_BASELINE)]
        self = cls(np.stack(parts, axis=1), np.empty((2, len(spread)), np.float32))
        self.weigh(spread)
        return self

    def sigmas(self, values: Floats) -> Floats:
        """(n, N), never negative."""
        above = values * self.weights[0]
        return np.maximum(above, values * self.weights[1], out=above)

    def see(self, extremes: Floats, rows: int, epoch_rows: int) -> bool:
        """Take the extremes of so many rows. True if an epoch has ended."""
        self.rows, latest = self.rows + rows, self.extremes[:, -1]
        np.maximum(latest, extremes, out=latest)
        if self.rows < epoch_rows:
            return False
        self.rows, fresh = 0, np.zeros_like(self.extremes[:, :1])
        self.extremes = np.concatenate([self.extremes[:, 1 - _EPOCHS :], fresh], axis=1)
        return True

    def reach(self, values: Floats) -> Floats:
        """(N,): the furthest value, as a multiple of a habitual extreme."""
        return (extremes_of(values) * np.abs(self.weights)).max(axis=0) / _HABIT_SIGMAS

    def weigh(self, spread: Floats) -> None:
        """``spread`` is the least that a standard deviation can be."""
        habits = np.sort(self.extremes, axis=1)[:, -_HABIT_RANK]
        self.weights[:] = np.array([[1], [-1]]) / np.maximum(habits / _HABIT_SIGMAS, spread)


def extremes_of(values: Floats) -> Floats:
    """(2, N): how far the known values reach above 0, and below."""
    return np.array([np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)])
