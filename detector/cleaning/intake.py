"""A stream's sensors, and the way of its rows to clean ones."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from detector.alarms.faults import Faults
from detector.alarms.findings import Verdict
from detector.arrays import Floats, Ints
from detector.cleaning.angles import Layout, Unwrapper, is_angle
from detector.cleaning.clock import Clock
from detector.cleaning.health import Health
from detector.cleaning.inputs import natural_order
from detector.errors import InputError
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
    order: Ints = field(init=False)
    names: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.order = natural_order(self.sensors)
        self.names = [self.sensors[k] for k in self.order]
        self.given = tuple(self.sensors)
        self._sorted = self.names == self.sensors

    @classmethod
    def of(cls, sensors: Sequence[str], angles: Collection[str] | None) -> "Intake":
        names = [sensors[k] for k in natural_order(sensors)]
        wrapping, none = Unwrapper.of(_angle_columns(names, angles)), np.zeros(len(names), np.int64)
        return cls(list(sensors), Health.of(names), wrapping, Clock(), Faults(none))

    @property
    def wrapping(self) -> list[str]:
        return [self.names[k] for k in self.angles.columns]

    @property
    def layout(self) -> Layout:
        return Layout.of(self.angles.columns, self.health.devices, self.names)

    def clean(self, rows: Floats, times: Ints) -> tuple[Run, list[Verdict]]:
        """A copy with bad values missing and angles unwrapped, and the sensors' faults."""
        values = (
            rows.astype(float)
            if self._sorted
            else rows.take(self.order, axis=1).astype(float, copy=False)
        )
        verdicts = self.faults.take(self.names, self.health.screen(values), self.rows)
        wrapped = values.copy() if len(self.angles.columns) else None
        self.angles.apply(values)
        self.rows += len(values)
        return Run(values, self.clock.breaks(times), times.copy(), wrapped), verdicts

    def regrouped(self, sensors: Sequence[str], angles: Collection[str]) -> tuple["Intake", Ints]:
        """For other sensors, and the present column of each; −1 for one that starts afresh."""
        names = [sensors[k] for k in natural_order(sensors)]
        columns, changed = _angle_columns(names, angles), set(self.wrapping) ^ set(angles)
        known = {name: k for k, name in enumerate(self.names) if name not in changed}
        sources = np.array([known.get(name, -1) for name in names], np.int64)
        health = self.health.regrouped(names, sources)
        wrapping = self.angles.regrouped(columns, sources[columns])
        faults = Faults(regrouped(self.faults.present, sources, 0))
        return Intake(list(sensors), health, wrapping, self.clock, faults, self.rows), sources


def _angle_columns(names: list[str], angles: Collection[str] | None) -> Ints:
    wrapping = set(filter(is_angle, names) if angles is None else angles)
    if unknown := sorted(wrapping - set(names)):
        raise InputError(f"angles names {unknown[0]!r}, which is not a sensor")
    return np.flatnonzero([name in wrapping for name in names])
