"""A feed's own clock, and the one rule for its leaps.

What is far ahead of the clock, or behind it, is set aside. An ordinary reading shows it to be wild
or late. A run of its like, from most sensors or for a minute, shows that the clock has moved.
"""

from collections import Counter

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering.parts import Parts, Placed, digest
from connectors.ordering.study import Study
from connectors.timestamps import SECOND
from detector.arrays import NO_TIME, Ints

_LEAP_STEPS, _FIRST_LEAP = 10, 86400 * SECOND
"""How far ahead a stamp may be without suspicion: in steps, and while the step is unknown."""
_ROWS_TO_FOLLOW_AHEAD, _ROWS_TO_FOLLOW_BACK = 3, 30
_SPAN_TO_FOLLOW_A_FEW = 60 * SECOND
REMEMBERED = 4096
"""A row is known as a duplicate while its twin is among this many latest rows."""


class Clock:
    def __init__(self, study: Study, counts: Counter[str]) -> None:
        self._study, self._counts = study, counts
        self.last: int | None = None
        """The latest stamp of the rows that have gone."""
        self.newest: int | None = None
        """The latest stamp that was believed."""
        self.disordered = False
        """Whether something came too late that a wait would have saved."""
        self.passed, self.recent = 0, np.full((2, REMEMBERED), NO_TIME)
        """How many rows have gone, and the stamps and digests of the latest ones' first parts."""
        self.ahead, self.behind = Parts(), Parts()

    @property
    def leap(self) -> int:
        steps = round(_LEAP_STEPS * self._study.framing.step)
        return max(self._study.lateness, SECOND) + (steps or _FIRST_LEAP)

    def side_of(self, time: int, stamp: int) -> Parts | None:
        """Where a part at this time, for a new row with this stamp, is set aside, if it is."""
        if self.newest is None:
            return None
        leap, joined = self.leap, self._study.framing.joined
        # Whole rows may share a stamp, but a joined one that has gone takes no more parts.
        if stamp < (self.newest - leap if self.last is None else self.last + joined):
            return self.behind
        return self.ahead if time - self.newest > leap else None

    def believe(self, time: int) -> None:
        self.drop(self.ahead, "wild_time")
        self.drop(self.behind, "late")
        self.newest = time if self.newest is None else max(self.newest, time)

    def set_aside(self, aside: Parts, part: Snapshot, origin: int) -> bool:
        """Returns whether the clock has moved there, so that it is time to `follow`."""
        joined = self._study.framing.joined
        if aside is self.ahead:
            aside.add(part, origin)
            return self._is_a_run(aside, _ROWS_TO_FOLLOW_AHEAD)
        if self.has_seen(part):
            self._count("duplicate", 1, len(part.sensors))
            if joined:  # only a row's first part is remembered, and it vouches for the others
                self.drop(aside, "duplicate")
            return False
        aside.add(part, origin)
        self.disordered |= self.last is not None and self.last - part.time <= self._study.lateness
        moved = self._is_a_run(aside, _ROWS_TO_FOLLOW_BACK)
        if moved and part.time < aside.placed[0][0].time + joined:
            self.drop(aside, "late")  # stale values, or time running backwards: no clock
            return False
        return moved

    def follow(self, aside: Parts) -> list[Placed]:
        """Move to the oldest of these parts, and give them back to be taken anew."""
        if aside is self.behind:
            self.drop(self.ahead, "wild_time")
            self._counts["clock_jumps"] += 1
            self.last = None
        placed = aside.take()
        self.newest = placed[0][0].time
        self._study.resume()  # the rate may have fallen
        return placed

    def drop(self, aside: Parts, reason: str) -> None:
        if aside.placed:
            self._count(reason, len(aside.placed), aside.values)
            aside.take()

    def remember(self, times: Ints, digests: Ints) -> None:
        self.recent[:, (self.passed + np.arange(len(times))) % REMEMBERED] = times, digests
        self.passed += len(times)

    def remember_one(self, part: Snapshot) -> None:
        self.recent[:, self.passed % REMEMBERED] = part.time, digest(part)
        self.passed += 1

    def has_seen(self, part: Snapshot) -> bool:
        twins = self.recent[1, self.recent[0] == part.time]
        return len(twins) > 0 and digest(part) in twins

    def _is_a_run(self, aside: Parts, rows: int) -> bool:
        if aside.full or not self._study.framing.joined:
            return aside.full or len(aside.placed) >= rows
        width = max(len(aside.sensors), 1)
        span = aside.placed[-1][0].time - aside.placed[0][0].time - self._study.lateness
        most = 2 * width > len(self._study.known.names) or span >= _SPAN_TO_FOLLOW_A_FEW
        return most and aside.values >= rows * width

    def _count(self, reason: str, rows: int, readings: int) -> None:
        joined = self._study.framing.joined
        self._counts[f"readings_{reason}" if joined else reason] += readings if joined else rows
