"""Decides the order of rows from their stamps, and which to drop. It never sees their values."""

import heapq
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from connectors.ordering.cadence import Cadence
from detector.arrays import NO_TIME, Ints

DEFAULT_LATENESS = 10**9
REMEMBERED = 4096
"""A row is known as a duplicate while its twin is among this many latest rows."""
ROWS_TO_FOLLOW_AHEAD = 3
ROWS_TO_FOLLOW_BACK = 30
LEAP_STEPS = 10
_FIRST_LEAP = 86400 * 10**9
_FIRST_LESSON, _LESSON_EVERY, _LESSON_ROWS = 8, 1024, 512
_SHORTEST_RUN = 8


class Ticket(NamedTuple):
    time: int
    origin: int
    digest: int
    """Of the row's values."""


class Sequencer:
    """A row passes at once if it is the next one due. After a hole, rows wait for ``lateness``.

    A row far ahead of the clock, or behind it, is set aside. The next ordinary row shows it to
    be wild or late, and it is dropped; a run of its like shows that the clock has moved, and is
    followed. With ``lateness`` None the wait is a second, and only where a hole can be seen (the
    feed is regular) or a row has come late before.
    """

    def __init__(self, lateness: int | None, capacity: int) -> None:
        self.counts: Counter[str] = Counter()
        self._given, self.capacity = lateness, capacity
        self._cadence = Cadence()
        self._disordered = False
        self._last = self._newest = int(NO_TIME)
        self._waiting: list[Ticket] = []
        self._ahead: list[Ticket] = []
        self._behind: list[Ticket] = []
        self._passed = 0
        self._recent = np.full((2, REMEMBERED), NO_TIME)
        self._out: list[int] = []

    def push(self, times: Ints, digests: Ints, first: int) -> list[int]:
        """Take rows numbered from ``first``; return the numbers of those that may now go."""
        done = 0
        while done < len(times):
            if len(times) - done >= _SHORTEST_RUN:
                done += self._pass_run(times[done:], digests[done:], first + done)
            if done < len(times):
                self._take(Ticket(int(times[done]), first + done, int(digests[done])))
                done += 1
        out, self._out = self._out, []
        return out

    def finish(self) -> list[int]:
        """No row will come any more."""
        self._drop(self._behind, "late")
        for ticket in self._ahead:
            heapq.heappush(self._waiting, ticket)
        self._ahead = []
        self._flush()
        out, self._out = self._out, []
        return out

    def held(self) -> list[int]:
        return [ticket.origin for ticket in (*self._waiting, *self._ahead, *self._behind)]

    def state(self) -> dict[str, Any]:
        queues = (self._waiting, self._ahead, self._behind)
        return {
            "cadence": list(self._cadence),
            "disordered": self._disordered,
            "clock": [self._last, self._newest, self._passed],
            "queues": [np.array(queue, np.int64).reshape(-1, 3) for queue in queues],
            "recent": self._recent.copy(),
        }

    def restore(self, tree: dict[str, Any]) -> None:
        self._cadence, self._disordered = Cadence(*tree["cadence"]), tree["disordered"]
        self._last, self._newest, self._passed = tree["clock"]
        self._waiting, self._ahead, self._behind = (
            [Ticket(*row) for row in queue.tolist()] for queue in tree["queues"]
        )
        self._recent = tree["recent"].copy()

    @property
    def _lateness(self) -> int:
        if self._given is not None:
            return self._given
        return DEFAULT_LATENESS if self._cadence.regular or self._disordered else 0

    @property
    def _slot(self) -> int:
        """The step within which no other row can fall; 0 if any can."""
        step, regular, coarse = self._cadence
        return step if regular and not (coarse and self._given) else 0

    @property
    def _leap(self) -> int:
        """How far ahead of the newest row a row may be without suspicion."""
        steps = LEAP_STEPS * self._cadence.step or _FIRST_LEAP
        return max(self._lateness, DEFAULT_LATENESS) + steps

    def _pass_run(self, times: Ints, digests: Ints, first: int) -> int:
        """Pass, in one go, the first rows that `_take` would pass at once. Returns how many."""
        if self._waiting or self._ahead or self._behind:
            return 0
        times = times[: self._to_lesson()]
        if times[0] == NO_TIME:
            count = _leading(times == NO_TIME)
        elif self._last == NO_TIME:
            return 0
        else:
            before = np.concatenate([[self._last], times[:-1]])
            longest = self._slot * 3 // 2 if self._lateness else self._leap
            onward = times >= before if self._cadence.coarse else times > before
            count = _leading(onward & ((times - before).view(np.uint64) <= min(longest, 2**63)))
            if count:
                places = (self._passed + np.arange(count)) % REMEMBERED
                self._recent[:, places] = times[:count], digests[:count]
                self._newest = int(times[count - 1])
                self._advance(self._newest, count)
        self._out += range(first, first + count)
        return count

    def _take(self, ticket: Ticket) -> None:
        if ticket.time == NO_TIME:
            # Its only place is after all that came before it.
            self._flush()
            self._out.append(ticket.origin)
        elif ticket.time < (self._last if self._last != NO_TIME else self._newest - self._leap):
            self._take_behind(ticket)
        elif self._newest != NO_TIME and ticket.time - self._newest > self._leap:
            self._ahead.append(ticket)
            if len(self._ahead) == ROWS_TO_FOLLOW_AHEAD:
                tickets, self._ahead = self._ahead, []
                self._newest = min(tickets).time
                for one in tickets:
                    self._take(one)
        else:
            self._admit(ticket)

    def _take_behind(self, ticket: Ticket) -> None:
        if self._is_duplicate(ticket):
            self.counts["duplicate"] += 1
            return
        self._disordered |= self._last - ticket.time <= DEFAULT_LATENESS
        self._behind.append(ticket)
        if len(self._behind) < ROWS_TO_FOLLOW_BACK:
            return
        if ticket.time < self._behind[0].time:  # running backwards is no clock to follow
            del self._behind[0]
            self.counts["late"] += 1
            return
        self._drop(self._ahead, "wild_time")
        self._flush()
        self.counts["clock_jumps"] += 1
        tickets, self._behind = self._behind, []
        self._last = self._newest = int(NO_TIME)
        for one in tickets:
            self._take(one)

    def _admit(self, ticket: Ticket) -> None:
        self._drop(self._ahead, "wild_time")
        self._drop(self._behind, "late")
        if ticket.time < self._newest:
            self.counts["reordered"] += 1
        self._newest = max(self._newest, ticket.time)
        heapq.heappush(self._waiting, ticket)
        while self._waiting and self._is_due(self._waiting[0].time):
            self._release(heapq.heappop(self._waiting))

    def _is_due(self, time: int) -> bool:
        slot = self._slot
        return (
            time - self._last <= slot * 3 // 2
            or self._newest - time + slot // 2 >= self._lateness
            or len(self._waiting) > self.capacity
        )

    def _flush(self) -> None:
        while self._waiting:
            self._release(heapq.heappop(self._waiting))

    def _release(self, ticket: Ticket) -> None:
        # Where stamps are coarse, equal rows under one stamp are sensors at rest.
        if ticket.time == self._last and not self._cadence.coarse and self._is_duplicate(ticket):
            self.counts["duplicate"] += 1
            return
        self._recent[:, self._passed % REMEMBERED] = ticket.time, ticket.digest
        self._out.append(ticket.origin)
        self._advance(ticket.time, 1)

    def _advance(self, time: int, count: int) -> None:
        due = count == self._to_lesson()
        self._last, self._passed = time, self._passed + count
        if due:
            rows = np.arange(max(self._passed - _LESSON_ROWS, 0), self._passed)
            self._cadence = Cadence.of(self._recent[0, rows % REMEMBERED])

    def _to_lesson(self) -> int:
        """Rows until the cadence is learned again: at fixed counts, so batching cannot matter."""
        if self._passed >= _LESSON_EVERY:
            return _LESSON_EVERY - self._passed % _LESSON_EVERY
        return max(_FIRST_LESSON, 1 << self._passed.bit_length()) - self._passed

    def _is_duplicate(self, ticket: Ticket) -> bool:
        times, digests = self._recent
        return bool((digests[times == ticket.time] == ticket.digest).any())

    def _drop(self, tickets: list[Ticket], reason: str) -> None:
        if tickets:
            self.counts[reason] += len(tickets)
            tickets.clear()


def _leading(flags: Any) -> int:
    return len(flags) if flags.all() else int(flags.argmin())
