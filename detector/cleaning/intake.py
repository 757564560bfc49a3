"""A stream's sensors, and the way of its rows to clean ones."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from detector.alarms.faults import Faults
from detector.alarms.findings import Verdict
from detector.arrays import Bools, Floats, Ints
from detector.cleaning.angles import Layout, Unwrapper, find_angles
from detector.cleaning.clock import Clock
from detector.cleaning.health import Health
from detector.cleaning.inputs import natural_order
from detector.errors import InputError
from detector.grid.channels import CURRENT, Channel, find_channels
from detector.rows import regrouped
from detector.warmup import Run


@dataclass
class Intake:
    """Columns are kept in the order of their names, so that their given order cannot matter."""

    sensors: list[str]
    """In the caller's order."""
    health: Health
    angles: Unwrapper
    clock: Clock
    faults: Faults
    rows: int = 0
    units: dict[str, str] = field(default_factory=dict)
    corrections: Sequence[str] = ()
    """Of what the PMU channels' names say."""
    order: Ints = field(init=False)
    names: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.order = natural_order(self.sensors)
        self.names = [self.sensors[k] for k in self.order]
        self.given = tuple(self.sensors)
        self._sorted = self.names == self.sensors
        self.channels: dict[str, Channel] = find_channels(self.names, self.units, self.corrections)

    @classmethod
    def of(
        cls,
        sensors: Sequence[str],
        angles: Collection[str] | None,
        units: Mapping[str, str],
        corrections: Sequence[str],
    ) -> "Intake":
        names = [sensors[k] for k in natural_order(sensors)]
        none, known = np.zeros(len(names), np.int64), {n: units[n] for n in names if units.get(n)}
        parts = Health.of(names), Unwrapper.of(none[:0]), Clock(), Faults(none)
        self = cls(list(sensors), *parts, 0, known, corrections)
        wrapping = find_angles(names, known, self.channels) if angles is None else angles
        self.angles = Unwrapper.of(_angle_columns(names, wrapping))
        return self._with_references()

    @property
    def wrapping(self) -> list[str]:
        return [self.names[k] for k in self.angles.columns]

    @property
    def layout(self) -> Layout:
        return Layout.of(self.angles.columns, self.health.devices, self.names)

    def clean(
        self, rows: Floats, times: Ints, screen: Callable[[Floats, Bools, int], None] | None = None
    ) -> tuple[Run, list[Verdict]]:
        """A copy with bad values missing and angles unwrapped, and the sensors' faults.

        ``screen`` gets the values, the breaks and the first row's number before the unwrapping.
        """
        values = (
            rows.astype(float)
            if self._sorted
            else rows.take(self.order, axis=1).astype(float, copy=False)
        )
        verdicts = self.faults.take(self.names, self.health, values, self.rows)
        breaks = self.clock.breaks(times)
        if screen:
            screen(values, breaks, self.rows)
        wrapped = values.copy() if len(self.angles.columns) else None
        self.angles.apply(values)
        self.rows += len(values)
        return Run(values, breaks, times.copy(), wrapped), verdicts

    def regrouped(
        self, sensors: Sequence[str], angles: Collection[str], corrections: Sequence[str]
    ) -> tuple["Intake", Ints]:
        """For other sensors, and the present column of each; −1 for one that starts afresh."""
        names = [sensors[k] for k in natural_order(sensors)]
        columns, changed = _angle_columns(names, angles), set(self.wrapping) ^ set(angles)
        known = {name: k for k, name in enumerate(self.names) if name not in changed}
        sources = np.array([known.get(name, -1) for name in names], np.int64)
        health = self.health.regrouped(names, sources)
        wrapping = self.angles.regrouped(columns, sources[columns])
        faults = Faults(regrouped(self.faults.present, sources, 0))
        units = {name: self.units[name] for name in names if name in self.units}
        parts = health, wrapping, self.clock, faults, self.rows, units, corrections
        return Intake(list(sensors), *parts)._with_references(), sources

    def _with_references(self) -> "Intake":
        """A current's angle turns wildly when it is small, and must not move the voltages'."""
        own = (self.channels.get(name) for name in self.wrapping)
        steady = np.array([channel is None or channel.of != CURRENT for channel in own], bool)
        self.angles.references = steady if steady.any() and not steady.all() else None
        return self


def _angle_columns(names: list[str], angles: Collection[str]) -> Ints:
    wrapping = set(angles)
    if unknown := sorted(wrapping - set(names)):
        raise InputError(f"angles names {unknown[0]!r}, which is not a sensor")
    return np.flatnonzero([name in wrapping for name in names])
