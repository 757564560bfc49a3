"""The last seconds of a grid's phasors, and the rows among them at which something jumped."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Bools, Floats
from detector.grid.causes import LEAST_JUMP
from detector.grid.phasors import wrap
from detector.grid.quiet import Quiet
from detector.grid.trigger import lags
from detector.numerics.tiles import medians

_KEPT_SECONDS = 1.5
_RISE_SECONDS, _UNREST_SECONDS = 0.15, 0.5
_NO_CURRENT = 0.05
_CLEAR_SPIKE = 2.0
_STANDS_OUT = 2.5
"""Swings bend the angles too, but evenly: a jump does so this much more than just before."""


@dataclass
class Recent:
    """Arrays whose last row is the one before ``end``."""

    phasors: Floats
    currents: Floats
    breaks: Bools
    unrest: Floats
    """(rows, lags): the trigger's highest strength."""
    end: int = 0

    @classmethod
    def empty(cls, quiet: Quiet) -> "Recent":
        rows, layout = round(_KEPT_SECONDS / quiet.step), quiet.phasors
        return cls(
            np.full((rows, 2, len(layout.angles)), np.nan),
            np.full((rows, len(layout.currents)), np.nan),
            np.zeros(rows, bool),
            np.zeros((rows, len(lags(quiet.step)))),
        )

    def append(self, quiet: Quiet, values: Floats, breaks: Bools, first_row: int) -> Floats:
        """Add rows, and return their strengths as `Trigger.strengths` does."""
        self.phasors = np.concatenate([self.phasors, quiet.phasors.read(values)])
        self.currents = np.concatenate([self.currents, values[:, quiet.phasors.currents]])
        self.breaks = np.concatenate([self.breaks, breaks])
        strengths = quiet.trigger.strengths(self.phasors, len(values), quiet.step)
        highest = np.fmax.reduce(strengths.reshape(*strengths.shape[:2], -1), axis=2, initial=0)
        self.unrest = np.concatenate([self.unrest, highest])
        self.end = first_row + len(values)
        return strengths

    def open_currents(self, window: slice) -> Bools:
        """The currents that fell from a steady flow to nothing."""
        currents = self.currents[window]
        before, after = currents[: len(currents) // 3], currents[-len(currents) // 6 :]
        flow = medians(before)
        steady = medians(np.abs(before - flow)) < _NO_CURRENT * flow
        return steady & (medians(after) < _NO_CURRENT * flow)

    def spiked(self, phasors: Bools, row: int, wait: int) -> bool:
        """Whether the last ``wait`` rows hold a sharp bend of these, which has passed by now."""
        sharp = self.unrest[self.last(wait + 1, row), 0].max()
        late = self.unrest[self.last(wait // 4 + 1, row)].max()
        # By their own angles: where there are few PMUs, the median may be the one that moved.
        bends = wrap(np.diff(self.phasors[self.last(wait + 3, row), 0][:, phasors], 2, axis=0))
        return bool(sharp >= _CLEAR_SPIKE * max(late, 1) and (np.abs(bends) > LEAST_JUMP).any())

    def trim(self, step: float) -> None:
        kept = slice(-round(_KEPT_SECONDS / step), None)
        self.phasors, self.currents = self.phasors[kept], self.currents[kept]
        self.breaks, self.unrest = self.breaks[kept], self.unrest[kept]

    def last(self, count: int, row: int) -> slice:
        """Where the ``count`` rows up to and with ``row`` lie in the arrays."""
        stop = len(self.breaks) - (self.end - row - 1)
        return slice(stop - count, stop)

    def triggers(self, count: int, step: float) -> dict[int, float]:
        """The rows, of the last ``count``, that may hold a jump, with their strengths."""
        rise, span = max(1, round(_RISE_SECONDS / step)), round(_UNREST_SECONDS / step)
        found, size = {}, len(self.unrest)
        for k in np.flatnonzero(self.unrest[-count:].max(axis=1) > 1) + size - count:
            before = self.unrest[k - rise - span : k - rise].max(axis=0)
            if (self.unrest[k] > np.maximum(1, _STANDS_OUT * before)).any():
                found[int(k) + self.end - size] = float(self.unrest[k].max())
        return found
