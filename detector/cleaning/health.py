"""Values that are no measurements: infinities, PMU drop-outs, and silent or stuck sensors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.compiled import fastest
from detector.rows import hold_last, regrouped, run_lengths

LARGEST_VALUE = 1e30
"""Beyond this a value counts as missing: historians write such numbers for "no data"."""
SILENT, STUCK = 1, 2
_PATIENCE = 30
_NEVER = 2**60
_FREQUENCY = re.compile(r"(?i)^(.*?)(?:(?<![a-z])f|freq|frequency)(?: ?[\[(]hz[\])])?$")


def frequency_channels(sensors: Sequence[str]) -> list[Ints]:
    """For each device with a frequency channel: that column, then the device's other columns."""
    devices, names = [], np.array(sensors)
    for column, name in enumerate(sensors):
        if match := _FREQUENCY.match(name):
            own = np.flatnonzero(np.char.startswith(names, match[1]))
            if len(own) > 1:
                devices.append(np.array([column, *(k for k in own if k != column)]))
    return devices


def add_dropouts(devices: list[Ints], values: Floats, absent: Bools) -> None:
    """A PMU that loses its signal reports frequency 0 and nothing else."""
    for device in devices:
        zero = values[:, device[0]] == 0
        if zero.any():
            absent[:, device[0]] |= zero & absent[:, device[1:]].all(axis=1)


def all_fresh(values: Floats, last: Floats, largest: float) -> bool:
    """Whether every value is a number of a size that can be, and differs from the one above."""
    return bool(
        values.min() > -largest
        and values.max() < largest
        and not np.count_nonzero(values[0] == last)
        and not np.count_nonzero(values[1:] == values[:-1])
    )


@dataclass
class Health:
    """Turns bad values into NaN, and tells which sensors have been bad for long."""

    devices: list[Ints]
    last: Floats
    repeats: Ints
    absences: Ints
    usual_repeats: Ints
    usual_absence: Ints
    missing: int = 0

    @classmethod
    def of(cls, sensors: Sequence[str]) -> "Health":
        n = len(sensors)
        runs, never = np.zeros(n, np.int64), np.full(n, _NEVER)
        last = np.full(n, np.nan)
        return cls(frequency_channels(sensors), last, runs, runs.copy(), never, never.copy())

    def fork(self) -> "Health":
        """One that can screen rows without this one's noticing."""
        return replace(self, repeats=self.repeats.copy(), absences=self.absences.copy())

    def regrouped(self, sensors: Sequence[str], sources: Ints) -> "Health":
        """For other sensors, each with its place among the present ones, or −1."""
        fresh = Health.of(sensors)
        for name in ("last", "repeats", "absences", "usual_repeats", "usual_absence"):
            setattr(fresh, name, regrouped(getattr(self, name), sources, getattr(fresh, name)))
        return replace(fresh, missing=self.missing)

    def learn(self, values: Floats) -> None:
        """Note how long each sensor repeats itself or stays away in normal rows."""
        start = np.zeros(values.shape[1], np.int64)
        absent = np.isnan(values)
        never = absent.all(axis=0)
        if absent[0].any():  # a sensor that joined late was not away before that
            absent &= np.logical_or.accumulate(~absent, axis=0)
        same = values == hold_last(values, np.full(len(start), np.nan))[:-1]
        repeats, absence = start.copy(), start.copy()
        for longest, flags in ((repeats, same), (absence, absent)):
            some = flags.any(axis=0)
            longest[some] = run_lengths(flags[:, some], start[some]).max(axis=0, initial=0)
        # Repeats beyond the usual ones were blanked, and show as absences.
        known = self.usual_repeats < _NEVER
        repeats = np.maximum(repeats, np.where(known, self.usual_repeats, 0))
        self.usual_repeats = np.where(never | (repeats > len(values) // 4), _NEVER, repeats)
        self.usual_absence = np.where(never, 0, absence)

    def gone(self, baseline: int) -> Bools:
        """Which sensors have been away for a baseline's length, and far longer than ever before."""
        usual = np.where(self.usual_absence < _NEVER, self.usual_absence, 0)
        return self.absences > np.maximum(baseline, 10 * (_PATIENCE + 3 * usual))

    def patience(self, faults: Ints) -> int:
        """The rows that these faults, (N,), had lasted at least when they were first reported."""
        usual = np.where(faults == SILENT, self.usual_absence, self.usual_repeats)
        return _PATIENCE + 3 * int(usual[faults > 0].min())

    def screen(self, values: Floats) -> Ints | None:
        """Blank the bad cells of (n, N) values in place; return each cell's fault, if any."""
        if fastest(all_fresh, len(self.last))(values, self.last, LARGEST_VALUE):
            self.last = values[-1].copy()
            self.repeats[:] = self.absences[:] = 0
            return None
        absent = ~(np.abs(values) < LARGEST_VALUE)
        if absent.any():
            add_dropouts(self.devices, values, absent)
            values[absent] = np.nan
            self.missing += int(absent.sum())
        held = hold_last(values, self.last)
        same = values == held[:-1]
        self.last = held[-1].copy()
        suspects = np.flatnonzero((same | absent).any(axis=0))
        repeats, absences = self.repeats[suspects], self.absences[suspects]
        self.repeats[:] = self.absences[:] = 0
        same, absent = same[:, suspects], absent[:, suspects]
        # An absent value neither lengthens nor ends a run of repeats.
        count = repeats + np.cumsum(same, axis=0)
        repeats = count - np.maximum.accumulate(np.where(same | absent, 0, count), axis=0)
        absences = run_lengths(absent, absences)
        self.repeats[suspects], self.absences[suspects] = repeats[-1], absences[-1]
        usual = self.usual_repeats[suspects]
        # Blanked well before it is reported, so that a freeze raises no other kind first.
        values[:, suspects] = np.where(repeats > usual, np.nan, values[:, suspects])
        silent = absences > _PATIENCE + 3 * self.usual_absence[suspects]
        stuck = repeats > _PATIENCE + 3 * usual
        if not (silent | stuck).any():
            return None
        faults = np.zeros(values.shape, np.int64)
        faults[:, suspects] = np.where(silent, SILENT, stuck * STUCK)
        return faults
