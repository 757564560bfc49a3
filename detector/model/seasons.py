"""Daily and weekly profiles, from the data's own times. They cost their slots, not their rows."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from detector.arrays import NO_TIME, Floats, Ints
from detector.numerics.tiles import column_means, has_nan, medians
from detector.rows import regrouped

DAY = 86_400 * 10**9
NONE, DAILY, WEEKLY = 0, 1, 7
_SLOTS = (288, 144, 96, 48, 24, 12, 6, 4)
_MOST_CELLS = 288 * 1000
"""Slots times sensors: a wider stream gets longer slots."""
_KEPT_DAYS, _PROFILE_DAYS, _HABIT_DAYS = 30, 7, 5
_FEWEST_DAYS = 3
"""What came on so many days can be a profile or a habit."""
_WHOLE_DAY = 0.7
_HELPS = 0.88
"""A profile is used if it leaves less than this share of the mean absolute error."""
_JUDGED_DAYS = 14
_HABIT_MARGIN = 1.25


@dataclass
class Day:
    """(slots, N) each, as deviations from the origin; NaN where nothing was seen."""

    number: int
    means: Floats
    counts: Floats | None
    """Kept for the latest days, as are the extremes."""
    highs: Floats | None
    lows: Floats | None


class Table(NamedTuple):
    """What other days say of one day's slots, about the level of a day or a week."""

    daily: Floats
    weekly: Floats
    highs: Floats
    lows: Floats


@dataclass
class Seasons:
    """A profile is a shape, with no level of its own, so that an adopted level is not met twice."""

    slots: int
    lag: float
    """From a slot's start to the mean time of its rows, in slots."""
    origin: Floats
    days: list[Day] = field(default_factory=list)
    _tables: dict[int, Table | None] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, step: float | None, sensors: int) -> "Seasons | None":
        """None for rows without times, or with too few in a day."""
        fitting = [n for n in _SLOTS if step and DAY / n >= 0.99 * step]
        if not step or not fitting:
            return None
        slots = next((n for n in fitting if n * sensors <= _MOST_CELLS), fitting[-1])
        return cls(slots, max(1 - step * slots / DAY, 0) / 2, np.full(sensors, np.nan))

    @property
    def ripe(self) -> bool:
        return len(self.days) >= _FEWEST_DAYS

    def regrouped(self, sources: Ints) -> "Seasons":
        days = []
        for day in self.days:
            parts = (day.means, np.nan), (day.counts, 0), (day.highs, np.nan), (day.lows, np.nan)
            moved = [None if a is None else regrouped(a, sources, fill) for a, fill in parts]
            days.append(Day(day.number, *moved))  # type: ignore[arg-type]
        return Seasons(self.slots, self.lag, regrouped(self.origin, sources, np.nan), days)

    def add(self, values: Floats, times: Ints) -> bool:
        """True if a day has begun."""
        if times.min(initial=0) == NO_TIME:
            values, times = values[times != NO_TIME], times[times != NO_TIME]
        if not len(times):
            return False
        if has_nan(self.origin):
            self.origin = np.where(np.isnan(self.origin), np.fmin.reduce(values), self.origin)
        known, cells = {day.number for day in self.days}, times // (DAY // self.slots)
        if cells.min() == cells.max() and not has_nan(sums := np.ones(len(values)) @ values):
            # Nearly every stride of a fast feed: one slot, and no hole.
            number, slot = divmod(int(cells[0]), self.slots)
            edges = values.max(axis=0) - self.origin, values.min(axis=0) - self.origin
            self._enter(number, slot, sums - len(values) * self.origin, len(values), *edges)
            return number not in known
        x, starts = values - self.origin, np.flatnonzero(np.diff(cells, prepend=cells[0] - 1))
        seen = ~np.isnan(x)
        parts = (
            np.add.reduceat(np.where(seen, x, 0), starts),
            np.add.reduceat(seen, starts, dtype=float),
            np.fmax.reduceat(x, starts),
            np.fmin.reduceat(x, starts),
        )
        numbers, slots = np.divmod(cells[starts], self.slots)
        for number in dict.fromkeys(numbers.tolist()):
            own = numbers == number
            self._enter(number, slots[own], *(part[own] for part in parts))
        return not known.issuperset(numbers.tolist())

    def _enter(
        self, number: int, at: Any, sums: Floats, counts: Any, highs: Floats, lows: Floats
    ) -> None:
        day = self._day(number)
        if day.counts is None or day.highs is None or day.lows is None:
            return
        total = np.where(day.counts[at] > 0, day.means[at] * day.counts[at], 0) + sums
        day.counts[at] = counts = day.counts[at] + counts
        day.means[at] = total / np.where(counts > 0, counts, np.nan)
        day.highs[at], day.lows[at] = np.fmax(day.highs[at], highs), np.fmin(day.lows[at], lows)
        self._tables = {number: self._tables[number]} if number in self._tables else {}

    def expected(self, times: Ints, periods: Ints, columns: Ints) -> tuple[Floats, ...] | None:
        """(n, columns) each: the profiles, and how far habits reach above and below them."""
        if not self.ripe:
            return None
        found = np.zeros((3, len(times), len(columns)))
        numbers, within = np.divmod(times, DAY)
        for number in set(numbers[times != NO_TIME].tolist()):
            if (table := self._table(number)) is None:
                continue
            rows = np.flatnonzero(numbers == number)
            place = within[rows] / (DAY // self.slots)
            between = (place - self.lag).clip(0, self.slots - 1) if self.lag else np.floor(place)
            low, share = between.astype(int), (between % 1)[:, None]
            for period, profile in ((DAILY, table.daily), (WEEKLY, table.weekly)):
                if (using := periods == period).any():
                    ends = (
                        profile[k][:, columns] for k in (low, np.minimum(low + 1, self.slots - 1))
                    )
                    found[0, rows] += using * (next(ends) * (1 - share) + next(ends) * share)
            for k, edge in ((1, table.highs), (2, table.lows)):
                found[k, rows] = _HABIT_MARGIN * (
                    edge[place.astype(int)][:, columns] - found[0, rows]
                )
        return tuple(found)

    def errors(self) -> Floats:
        """(3, N): the mean absolute error with no profile, a daily one and a weekly one."""
        days, errors = self._whole_days()[-_JUDGED_DAYS:], np.full((3, len(self.origin)), np.inf)
        tables = [self._table(day.number) for day in days]
        if len(days) > _FEWEST_DAYS and all(tables):
            means = np.concatenate([day.means for day in days])
            for k in range(3 if len(self._whole_days()) >= 3 * WEEKLY - 1 else 2):
                left = means - (np.concatenate([t[k - 1] for t in tables if t]) if k else 0)
                errors[k] = column_means(np.abs(left - column_means(left))) / _HELPS**k
        return errors

    def _day(self, number: int) -> Day:
        if found := next((day for day in self.days if day.number == number), None):
            return found
        means, highs, lows = np.full((3, self.slots, len(self.origin)), np.nan, np.float32)
        self.days = [
            *self.days[1 - _KEPT_DAYS :],
            Day(number, means, np.zeros_like(means), highs, lows),
        ]
        self._tables = {}
        for day in self.days[: -_HABIT_DAYS - 1]:
            day.counts = day.highs = day.lows = None
        return self.days[-1]

    def _whole_days(self, but: int | None = None) -> list[Day]:
        days = [day for day in self.days if day.number != but]
        filled = [(~np.isnan(day.means)).any(axis=1).sum() for day in days]
        return [day for day, n in zip(days, filled, strict=True) if n >= _WHOLE_DAY * max(filled)]

    def _table(self, number: int) -> Table | None:
        if number not in self._tables:
            self._tables = {**dict(list(self._tables.items())[-1:]), number: self._tabulate(number)}
        return self._tables[number]

    def _tabulate(self, number: int) -> Table | None:
        """From the nearest other days, so that no day is judged by itself."""
        others = self._whole_days(but=number)
        if len(others) < _FEWEST_DAYS:
            return None
        level = {day.number: column_means(day.means).astype(np.float32) for day in others}
        others.sort(key=lambda day: abs(day.number - number))
        daily = _middle([day.means - level[day.number] for day in others[:_PROFILE_DAYS]])
        alike = []
        for day in (day for day in others if (day.number - number) % WEEKLY == 0):
            # The nearest of each weekday make up that day's week.
            week = {n % WEEKLY: level[n] for n in sorted(level, key=lambda n: -abs(n - day.number))}
            alike.append(day.means - np.mean(list(week.values()), axis=0))
        weekly = medians(np.array(alike)) if alike else daily
        edges = []
        for name, widest in (("highs", np.fmax), ("lows", np.fmin)):
            reached = []
            for day in others[:_HABIT_DAYS]:
                own = day.means if getattr(day, name) is None else getattr(day, name)
                # A job may start a slot sooner or later.
                near = widest(own, widest(np.roll(own, 1, axis=0), np.roll(own, -1, axis=0)))
                reached.append(near - level[day.number])
            edges.append(_middle(reached))
        return Table(daily, np.where(np.isnan(weekly), daily, weekly), *edges)


def _middle(days: list[Floats]) -> Floats:
    return np.nan_to_num(medians(np.array(days)))
