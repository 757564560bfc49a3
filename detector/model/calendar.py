"""Takes from the rows what the time of day and of the week explains."""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Ints
from detector.model.flaws import without_gross_values
from detector.model.seasons import DAILY, NONE, WEEKLY, Seasons
from detector.numerics.tiles import column_means

_PERIODS = np.array([NONE, DAILY, WEEKLY])
_HABITUAL_SIGMAS = 4.0
"""A value this far out, but no further than on most days at that time, is a habit."""
_MUCH_BETTER = 0.7
"""Another profile is worth a new baseline if it leaves less than this share of the error."""
_WARM_ROWS = 2000


@dataclass
class Calendar:
    periods: Ints
    """(N,): the days of each sensor's profile; 0 for none."""
    centre: Floats
    spread: Floats
    """Of what the profile leaves."""

    @classmethod
    def fit(cls, seasons: Seasons | None, values: Floats, times: Ints) -> tuple["Calendar", Floats]:
        """The calendar, and what it leaves of the rows."""
        n = values.shape[1]
        periods = _PERIODS[seasons.errors().argmin(axis=0)] if seasons else np.zeros(n, np.int64)
        self = cls(periods, np.zeros(n), np.full(n, np.inf))
        left = self._remove_all(seasons, values, times)
        for _ in range(2):
            usual = without_gross_values(left)
            self.centre = column_means(usual)
            self.spread = np.sqrt(column_means(usual - self.centre, squares=True))
            if left is values:
                break
            left = self._remove_all(seasons, values, times)
        return self, left

    def remove(self, seasons: Seasons | None, values: Floats, times: Ints, columns: Ints) -> Floats:
        """(n, N) values less their profiles. A habit, such as a nightly job, becomes missing."""
        expected = seasons.expected(times, self.periods, columns) if seasons else None
        if expected is None:
            return values
        profile, above, below = expected
        left = values - profile
        off = left - self.centre
        left[(np.abs(off) > _HABITUAL_SIGMAS * self.spread) & (off <= above) & (off >= below)] = (
            np.nan
        )
        return left

    def outdated(self, seasons: Seasons, columns: Ints) -> bool:
        """Whether some sensor has shown a rhythm, or lost one."""
        errors = seasons.errors()[:, columns]
        present = errors[np.searchsorted(_PERIODS, self.periods), np.arange(len(columns))]
        return bool((errors.min(axis=0) < _MUCH_BETTER * present)[columns >= 0].any())

    def _remove_all(self, seasons: Seasons | None, values: Floats, times: Ints) -> Floats:
        if seasons is None or not seasons.ripe:
            return values
        columns, starts = np.arange(values.shape[1]), range(0, len(values), _WARM_ROWS)
        parts = (slice(start, start + _WARM_ROWS) for start in starts)
        return np.concatenate([self.remove(seasons, values[k], times[k], columns) for k in parts])
