"""The rows around a trigger, and what they show: dips, dead voltages and jumps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.grid.jumps import Ambient, Jumps, learn_ambient, measure
from detector.grid.phasors import wrap
from detector.numerics.tiles import medians

CALM_SECONDS, LEAD_SECONDS, WAIT_SECONDS = 0.45, 0.25, 0.45
"""A window has calm rows, then those in which the jump may have begun, the trigger and a wait."""
_FIT_RATE = 30
"""Faster feeds are averaged down to about this many frames a second: swings need no more."""
_DEAD, _ALIVE = 0.1, 0.7
_LEAST_KNOWN = 0.6


class Spans(NamedTuple):
    """``calm``, ``lead`` and ``wait`` count groups of ``group`` rows."""

    group: int
    calm: int
    lead: int
    wait: int

    @classmethod
    def at(cls, step: float) -> "Spans":
        group = max(1, round(1 / _FIT_RATE / step))
        seconds = CALM_SECONDS, LEAD_SECONDS, WAIT_SECONDS
        return cls(group, *(max(2, round(part / step / group)) for part in seconds))

    @property
    def groups(self) -> int:
        return self.calm + self.lead + self.wait + 2

    @property
    def wait_rows(self) -> int:
        return self.wait * self.group

    @property
    def rows(self) -> int:
        return self.groups * self.group


@dataclass
class Seen:
    """What one window shows. ``jumped`` lists the phasors that the jumps are of."""

    before: Floats
    """Each phasor's angle in the calm rows, less the grid's rotation."""
    levels: Floats
    """Each log magnitude in the calm rows."""
    dips: Floats
    """The largest share that each magnitude lost; 0 where unknown or dead."""
    last_dips: Floats
    jumped: Ints
    angles: Jumps
    magnitudes: Jumps
    abruptness: float
    abruptness_if_late: float

    @property
    def move(self) -> Floats:
        """The jump of every phasor's angle, or NaN."""
        move = np.full(len(self.before), np.nan)
        move[self.jumped] = self.angles.sizes
        return move


def learn_noise(quiet: Floats, step: float) -> tuple[Ambient, Ambient]:
    spans = Spans.at(step)
    steps = np.diff(quiet, axis=0)
    steps[:, 0] = wrap(steps[:, 0])
    steps = _grouped(steps, spans.group)
    return learn_ambient(steps[:, 0], spans.groups), learn_ambient(steps[:, 1], spans.groups)


def look(phasors: Floats, breaks: Bools, noise: Sequence[Ambient], step: float) -> Seen | None:
    """At a window (rows, 2, phasors). None if no phasor is known well enough."""
    spans = Spans.at(step)
    calm = spans.calm * spans.group
    levels = medians(phasors[:calm, 1])
    kept = np.exp(phasors[:, 1] - levels)
    last = medians(kept[-3 * spans.group :])
    # A PMU on the line's side of an open breaker sees no voltage, and no short circuit either.
    dead = (last < _DEAD) & ((last > _ALIVE).any() | (np.fmax.reduce(last) < _DEAD))
    known = ~np.isnan(phasors[:, 0])
    after = known[-spans.wait_rows :]
    enough = (known[:calm].mean(axis=0) > _LEAST_KNOWN) & (after.mean(axis=0) > _LEAST_KNOWN)
    jumped = np.flatnonzero(enough & ~dead)
    if not len(jumped):
        return None
    steps = _grouped(_steps(phasors[:, :, jumped], breaks), spans.group)
    own = [Ambient(one.common, one.relative, one.loudness[jumped]) for one in noise]
    starts = range(spans.calm, spans.calm + spans.lead + 1)
    found = measure(steps[:, 0], steps[:, 1], (own[0], own[1]), starts, step * spans.group)
    dips = np.where(dead, 0.0, np.nan_to_num(1 - np.fmin.reduce(kept[calm:], axis=0)))
    before, last_dips = mean_angles(phasors[:calm, 0]), np.nan_to_num(1 - last)
    return Seen(before, levels, dips, last_dips, jumped, *found)


def mean_angles(angles: Floats) -> Floats:
    """The mean of each column of wrapped angles, measured from the most complete column."""
    anchor = angles[:, [np.isnan(angles).sum(axis=0).argmin()]]
    turns = np.exp(1j * (angles - anchor))
    return np.where(np.isnan(turns).all(axis=0), np.nan, np.angle(np.nansum(turns, axis=0)))


def _steps(phasors: Floats, breaks: Bools) -> Floats:
    """From row to row. A move across missing values is spread over them."""
    steps = np.diff(phasors, axis=0)
    steps[:, 0] = wrap(steps[:, 0])
    rows = np.arange(len(phasors))
    for part, k in np.argwhere(np.isnan(steps).any(axis=0) | breaks[1:].any()):
        known = np.flatnonzero(~np.isnan(phasors[:, part, k]))
        levels = phasors[known, part, k]
        if len(known) < 2:
            steps[:, part, k] = 0
            continue
        own = np.diff(np.interp(rows, known, levels if part else np.unwrap(levels)))
        # How far the grid turned across a break in time is not known.
        sound = (rows[1:] > known[0]) & (rows[1:] <= known[-1]) & ~breaks[1:]
        steps[:, part, k] = np.interp(rows[1:], rows[1:][sound], own[sound]) if sound.any() else 0
    return steps


def _grouped(steps: Floats, group: int) -> Floats:
    """The steps between the means of groups of rows."""
    count = (len(steps) + 1) // group - 1
    weights = np.minimum(np.arange(1, 2 * group), np.arange(2 * group - 1, 0, -1)) / group
    parts = [weight * steps[k : k + count * group : group] for k, weight in enumerate(weights)]
    return np.sum(parts, axis=0)
