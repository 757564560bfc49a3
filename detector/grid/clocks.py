"""Keeps a PMU's clock faults out of the rows that the other statistics see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from detector.alarms.findings import Verdict
from detector.arrays import Floats, Ints
from detector.grid.channels import MAGNITUDE, Channel
from detector.grid.phasors import wrap
from detector.grid.window import mean_angles

_BACK_SHARE, _BACK_LOOKS = 0.25, 3
"""A clock is back when so little of its jump is left, for so many looks in a row."""
_MOST_LOOKS = 120
"""After so many, the grid's own drift may hide a return, and the offset is taken as it is."""


@dataclass
class ClockFault:
    source: str
    devices: list[str]
    phasors: Ints
    before: Floats
    radians: float
    due: int
    looks: int = 0
    back_for: int = 0

    def offset(self, angles: Floats) -> float:
        """How far its angles are from where they were, against the other PMUs'."""
        turns = np.exp(1j * (mean_angles(angles) - self.before))
        own, others = np.nansum(turns[self.phasors]), np.nansum(np.delete(turns, self.phasors))
        return float(np.angle(own / others)) if own and others else np.nan


@dataclass
class Clocks:
    """The angles and frequencies of a PMU are blanked while it is ``doubted`` or has a fault.

    ``offsets`` are the radians by which a clock stayed off, which are taken out of its angles.
    """

    timed: dict[str, list[int]]
    """Each device's angles and frequencies, as columns."""
    doubted: list[str] = field(default_factory=list)
    faults: list[ClockFault] = field(default_factory=list)
    offsets: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, sensors: Sequence[str], channels: Mapping[str, Channel]) -> "Clocks":
        timed: dict[str, list[int]] = {}
        for k, name in enumerate(sensors):
            if name in channels and channels[name].quantity != MAGNITUDE:
                timed.setdefault(channels[name].device, []).append(k)
        return cls(timed)

    @property
    def faulty(self) -> list[int]:
        """The phasors that cannot be trusted."""
        return [k for fault in self.faults for k in fault.phasors.tolist()]

    def review(self, angles: Floats, row: int) -> list[Verdict]:
        """Look at the latest rows, for the faults that are due."""
        ended = []
        for fault in [fault for fault in self.faults if row >= fault.due]:
            offset = fault.offset(angles)
            back = abs(offset) < _BACK_SHARE * abs(fault.radians)
            fault.due, fault.looks = row + len(angles), fault.looks + 1
            fault.back_for = (fault.back_for + 1) * back
            if fault.back_for >= _BACK_LOOKS:
                ended.append(Verdict(fault.source, row, None))
            elif fault.looks >= _MOST_LOOKS and not np.isnan(offset):
                for device in fault.devices:
                    self.offsets[device] = self.offsets.get(device, 0.0) + offset
                ended.append(Verdict(fault.source, row, None, reason="adopted"))
            else:
                continue
            self.faults = [other for other in self.faults if other is not fault]
        return ended

    def mend(self, values: Floats, radians: Floats) -> None:
        """In place. ``radians`` has the unit of each column that is an angle, and else NaN."""
        for device, offset in self.offsets.items():
            angles = [k for k in self.timed.get(device, ()) if not np.isnan(radians[k])]
            values[:, angles] = wrap(values[:, angles] * radians[angles] - offset) / radians[angles]
        faulty = [name for fault in self.faults for name in fault.devices]
        for device in self.doubted + faulty:
            values[:, self.timed.get(device, [])] = np.nan
