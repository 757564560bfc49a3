"""After a short circuit: wait until the swings have died, and see whether a line stayed open."""

from dataclasses import dataclass

import numpy as np

from detector.alarms.findings import Verdict
from detector.arrays import Floats
from detector.grid.causes import LEAST_JUMP, Ends
from detector.grid.phasors import row_medians, wrap
from detector.grid.window import Seen, mean_angles
from detector.numerics.tiles import medians

LOOK_SECONDS = 1.0
_MEAN_OF, _LEAST_LOOKS, _MOST_LOOKS = 2, 5, 20
"""Looks that are averaged, and that a verdict takes at least and at most."""
_STILL = 0.1
"""The share of the change by which the angles may still move when they count as settled."""
_MARGIN = 2.0
_SAGGING = 0.1
_NEAR_DEEPEST, _REMOTE = 0.9, 0.25
"""Of the deepest dip, for the nearer end; and a quantile of the dips, for the farther."""
_DIP_WEIGHT = 0.5
"""A generator or a spur moves with the line's end that it hangs on, but it dipped less."""


def learn_wander(angles: Floats, step: float) -> float:
    """The most that a quiet grid's angles move apart in the time that it takes to settle."""
    rows = max(1, round(LOOK_SECONDS / step))
    looks = np.array([mean_angles(angles[k : k + rows]) for k in range(0, len(angles), rows)])
    span = min(_LEAST_LOOKS, len(looks) - 1)
    moves = _centred(looks[span:] - looks[: len(looks) - span])
    spreads = np.nan_to_num(np.fmax.reduce(moves, axis=1) - np.fmin.reduce(moves, axis=1))
    return max(float(np.quantile(spreads, 0.95)), LEAST_JUMP)


@dataclass
class Settling:
    source: str
    """The short circuit's."""
    place: str
    onset: int
    due: int
    """The row of the next look."""
    before: Floats
    levels: Floats
    dips: Floats
    moves: Floats
    """(looks, phasors): the angles at each look, less those before the short circuit."""
    voltage_back: bool = False

    @classmethod
    def after(cls, verdict: Verdict, seen: Seen, due: int) -> "Settling":
        finding, none = verdict.finding, np.empty((0, len(seen.dips)))
        assert finding is not None
        cause = verdict.source, finding.at[0], finding.onset or 0
        back = bool(np.median(seen.last_dips) < _SAGGING)
        return cls(*cause, due, seen.before, seen.levels, seen.dips, none, back)

    def start_again(self, due: int) -> None:
        self.due, self.moves = due, self.moves[:0]

    def add(self, phasors: Floats, due: int) -> None:
        """Look at the latest rows."""
        move = _centred((mean_angles(phasors[:, 0]) - self.before)[None])
        self.due, self.moves = due, np.concatenate([self.moves[1 - _MOST_LOOKS :], move])
        sags = 1 - np.exp(medians(phasors[:, 1]) - self.levels)
        self.voltage_back = bool(row_medians(sags[None])[0] < _SAGGING)

    def settled(self, wander: float) -> bool:
        if len(self.moves) < _LEAST_LOOKS or not self.voltage_back:
            return False
        now = self.moves[-_MEAN_OF:].mean(axis=0)
        earlier = self.moves[-2 * _MEAN_OF : -_MEAN_OF].mean(axis=0)
        still = _spread(now - earlier) < max(_STILL * _spread(now), wander / 2)
        return still or len(self.moves) >= _MOST_LOOKS

    def change(self) -> Floats:
        return self.moves[-_MEAN_OF:].mean(axis=0)

    def open_line(self, wander: float) -> Ends | None:
        """The ends of the line that cleared the short circuit, if the angles show one."""
        change = self.change()
        spread = _spread(change)
        if len(self.moves) <= _MEAN_OF or spread < _MARGIN * wander:
            return None
        # The line was at the short circuit, so one end is where the dip was deepest.
        dips = np.where(np.isnan(change), np.nan, self.dips / self.dips.max())
        high = _DIP_WEIGHT * spread * dips + change
        low = _DIP_WEIGHT * spread * dips - change
        middle = (np.nanmax(change) + np.nanmin(change)) / 2
        heights = np.where(change > middle, high - middle, -low - middle)
        ends = dips[[np.nanargmax(heights), np.nanargmin(heights)]]
        # A generator that tripped instead moves the remotest bus most the other way.
        if ends.max() < _NEAR_DEEPEST or ends.min() < np.nanquantile(dips, _REMOTE):
            return None
        return Ends(heights, wander / 4, float(spread / (_MARGIN * wander)))


def _centred(moves: Floats) -> Floats:
    moves = wrap(moves - np.fmax.reduce(moves, axis=1, keepdims=True))
    return moves - row_medians(moves)[:, None]


def _spread(moves: Floats) -> float:
    return float(np.nan_to_num(np.fmax.reduce(moves) - np.fmin.reduce(moves)))
