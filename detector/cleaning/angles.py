"""Columns that wrap: finding them, unwrapping them and removing their common rotation."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.grid.channels import ANGLE, Channel
from detector.rows import hold_last, regrouped

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_ANGLE_WORDS = {"ang", "angle", "angles", "theta", "vang", "iang", "vpha", "ipha"}
_ANGLE_UNITS = {"deg", "degree", "degrees", "°", "rad", "radian", "radians"}
_PHASOR_ANGLE = re.compile(r"[.:](VA|IA)$|(?i:(^|[._: -])phase$)")
_UNIT_IN_NAME = re.compile(r"[\[(_ ]([^\[\]()_ ]+)[\])]?$")


def is_angle(name: str, unit: str | None = None) -> bool:
    """Whether a column's name or unit says that it wraps.

    >>> [is_angle(n) for n in ("bus1.angle", "Ln:2.VA", "Power [VA]", "L1PhaseVoltage")]
    [True, True, False, False]
    """
    words = {word.lower() for word in _WORDS.findall(name)}
    if words & _ANGLE_WORDS:
        return True
    if words & {"temp", "temperature"}:
        return False
    if unit:
        return unit.strip().lower() in _ANGLE_UNITS
    suffix = _UNIT_IN_NAME.search(name)
    return bool(_PHASOR_ANGLE.search(name) or (suffix and suffix[1].lower() in _ANGLE_UNITS))


def find_angles(
    names: Sequence[str], units: Mapping[str, str], channels: Mapping[str, Channel]
) -> list[str]:
    """What is known of a PMU's channel counts before the look of its name."""
    return [
        name
        for name in names
        if (
            channels[name].quantity == ANGLE
            if name in channels
            else is_angle(name, units.get(name))
        )
    ]


class Layout(NamedTuple):
    """The columns that wrap, and (2, buses) pairs of a device's frequency and its angle."""

    angles: Ints
    buses: Ints

    @classmethod
    def of(cls, angles: Ints, devices: list[Ints], names: list[str]) -> "Layout":
        wrapping, buses = set(angles.tolist()), {}
        for frequency, *others in devices:
            own = [k for k in others if k in wrapping]
            # Of a voltage's and a current's angle, the voltage's is the bus's.
            own.sort(key=lambda k: "v" not in names[k].rpartition(".")[2].lower())
            if own:
                buses[own[0]] = frequency
        return cls(angles, np.array([list(buses.values()), list(buses)], np.int64))


@dataclass
class Unwrapper:
    """Turns wrapped angles into continuous ones, relative to the mean of them all.

    Angles count as radians until one exceeds 2π. Their mean is followed through its steps, so a
    sensor that drops out or returns does not move the others.
    """

    columns: Ints
    previous: Floats
    relative: Floats
    turns: Floats
    rotation: float = 0.0
    period: float = 2 * np.pi
    references: Bools | None = None
    """The angles that count towards the mean, if not all do."""

    @classmethod
    def of(cls, columns: Ints) -> "Unwrapper":
        unknown = np.full(len(columns), np.nan)
        return cls(columns, unknown, unknown.copy(), np.zeros(len(columns)))

    def regrouped(self, columns: Ints, sources: Ints) -> "Unwrapper":
        """For other angle ``columns``; ``sources`` has each one's present column, or −1."""
        known = {column: k for k, column in enumerate(self.columns.tolist())}
        places = np.array([known.get(source, -1) for source in sources.tolist()], np.int64)
        parts = (self.previous, np.nan), (self.relative, np.nan), (self.turns, 0.0)
        previous, relative, turns = (regrouped(np.r_[a, fill], places, fill) for a, fill in parts)
        return Unwrapper(columns, previous, relative, turns, self.rotation, self.period)

    def apply(self, values: Floats) -> None:
        """Replace the angle columns of (n, N) values, in place."""
        if not len(self.columns):
            return
        seen = np.flatnonzero(~np.isnan(values[:, self.columns]).all(axis=1))
        if not len(seen):
            return
        cells = np.ix_(seen, self.columns)
        angles = values[cells]
        degrees = np.logical_or.accumulate((np.abs(angles) > 2 * np.pi + 0.01).any(axis=1))
        period = np.where(degrees, 360.0, self.period)[:, None]
        relative = angles - self._rotation(angles, period)
        held = hold_last(relative, self.relative)
        jumps = np.nan_to_num(np.round(np.diff(held, axis=0) / period)) * period
        turns = np.cumsum(np.concatenate([self.turns[None], jumps]), axis=0)[1:]
        values[cells] = relative - turns
        self.relative, self.turns = held[-1].copy(), turns[-1].copy()
        self.previous, self.period = angles[-1].copy(), float(period[-1, 0])

    def _rotation(self, angles: Floats, period: Floats) -> Floats:
        if len(self.columns) == 1:
            return np.zeros((len(angles), 1))
        steps = np.diff(angles, axis=0, prepend=self.previous[None])
        if self.references is not None:
            steps = steps[:, self.references]
        known = ~np.isnan(steps)
        # After a gap every step may be near half a turn: measure them from one of their own.
        anchor = np.nan_to_num(steps[np.arange(len(steps)), known.argmax(axis=1)])[:, None]
        offsets = np.where(known, _wrap(steps - anchor, period), 0.0)
        total = np.cumsum(offsets, axis=1)[:, -1:]  # a fixed order of sums, whatever the batch
        mean = _wrap(anchor, period) + total / np.maximum(known.sum(axis=1, keepdims=True), 1)
        rotation = np.cumsum(np.concatenate([[self.rotation], mean[:, 0]]))[1:]
        self.rotation = float(rotation[-1])
        return rotation[:, None]


def _wrap(angles: Floats, period: Floats) -> Floats:
    return angles - period * np.round(angles / period)
