"""A feed's own clock, and the one rule for its leaps.

What is far ahead of the clock, or behind it, is set aside. An ordinary reading shows it to be wild
or late. A run of its like, from most sensors or for a minute, shows that the clock has moved.
"""

from dataclasses import dataclass, field

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering.parts import Parts, digest
from connectors.timestamps import SECOND
from detector.arrays import NO_TIME, Ints

_LEAP_STEPS, _FIRST_LEAP = 10, 86400 * SECOND
"""How far ahead a stamp may be without suspicion: in steps, and while the step is unknown."""
_ROWS_TO_FOLLOW_AHEAD, _ROWS_TO_FOLLOW_BACK = 3, 30
_SPAN_TO_FOLLOW_A_FEW = 60 * SECOND
REMEMBERED = 4096
"""A row is known as a duplicate while its twin is among this many latest rows."""


@dataclass
class Clock:
    lateness: int
    last: int | None = None
    """The latest stamp of the rows that have gone."""
    newest: int | None = None
    """The latest stamp that was believed."""
    passed: int = 0
    recent: Ints = field(default_factory=lambda: np.full((2, REMEMBERED), NO_TIME))
    """The stamps and digests of the latest rows' first parts."""
    ahead: Parts = field(default_factory=Parts)
    behind: Parts = field(default_factory=Parts)

    def leap(self, step: float) -> int:
        return max(self.lateness, SECOND) + (round(_LEAP_STEPS * step) or _FIRST_LEAP)

    def has_moved(self, aside: Parts, sensors: int | None) -> bool:
        """By what is set aside. ``sensors`` is how many there are, if rows come in parts."""
        rows = _ROWS_TO_FOLLOW_AHEAD if aside is self.ahead else _ROWS_TO_FOLLOW_BACK
        if aside.full or sensors is None:
            return aside.full or len(aside.placed) >= rows
        width = max(len(aside.sensors), 1)
        span = aside.placed[-1][0].time - aside.placed[0][0].time - self.lateness
        most = 2 * width > sensors or span >= _SPAN_TO_FOLLOW_A_FEW
        return most and aside.values >= rows * width

    def remember(self, times: Ints, digests: Ints) -> None:
        self.recent[:, (self.passed + np.arange(len(times))) % REMEMBERED] = times, digests
        self.passed += len(times)

    def remember_one(self, part: Snapshot) -> None:
        self.recent[:, self.passed % REMEMBERED] = part.time, digest(part)
        self.passed += 1

    def has_seen(self, part: Snapshot) -> bool:
        twins = self.recent[1, self.recent[0] == part.time]
        return len(twins) > 0 and digest(part) in twins
