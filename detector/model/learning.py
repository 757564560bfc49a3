"""Which rows count as normal: the warm-up, slow drift and lasting changes."""

from dataclasses import dataclass

import numpy as np

from detector.numerics.tiles import column_means
from detector.rows import History, Rows
from detector.settings import MIN_BASELINE, DetectorSettings


@dataclass
class NormalRows:
    """The rows behind the baseline. The history has been looked through up to row ``until``."""

    rows: Rows
    until: int

    def follow_drift(self, history: History, settings: DetectorSettings) -> bool:
        """Take in quiet rows, if enough are due. True if there were any.

        A row is due once it has left the window: until then it may yet prove part of a change.
        """
        stop = history.end - settings.window
        due = settings.refit_rows
        if len(self.rows) < settings.baseline:  # an adoption has cut it short: grow back quickly
            due = min(due, max(len(self.rows) // 2, settings.window))
        if stop - self.until < due:
            return False
        start = max(self.until, history.end - history.span)
        quiet = ~history.suspect[history.at(start, stop)]
        fresh = history.rows(start, stop).select(quiet)
        if len(fresh) and quiet[0] and start == self.until:
            fresh.breaks[0] = history.rows(start, stop).breaks[0] or not self._joined(history)
        self.until = stop
        if len(fresh):
            dropped = max(len(self.rows) + len(fresh) - settings.baseline, 0)
            self.rows = self.rows[dropped:].followed_by(fresh[-settings.baseline :])
        return len(fresh) > 0

    def adopt(self, history: History, since: int, settings: DetectorSettings, keep: bool) -> None:
        """Make the rows from ``since`` the new normal.

        With ``keep`` only levels have moved, so the old rows stay, shifted to the new levels.
        """
        count = min(max(history.end - since, settings.window + 3, MIN_BASELINE), settings.baseline)
        latest = history.latest(count)
        fresh = latest.select(np.ones(len(latest), bool))
        if keep:
            old = self.rows.values
            centre = column_means(old)
            shift = column_means(fresh.values - centre)
            shift[shift**2 < 4 * column_means((old - centre) ** 2)] = 0
            fresh = Rows(old + shift, self.rows.breaks).followed_by(fresh)[-settings.baseline :]
        self.rows, self.until = fresh, history.end

    def _joined(self, history: History) -> bool:
        """Whether the last of the rows is the one just before ``until``."""
        before = history.rows(self.until - 1, self.until).values
        return np.array_equal(before, self.rows.values[-1:], equal_nan=True)
