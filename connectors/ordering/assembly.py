"""The one way from what files and messages hold to rows in the order of time.

Each part is shown to the `Study`, which learns how the feed is stamped. The `Clock` believes its
time or sets it aside. The `Queue` puts it into a row, and lets the rows go.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from connectors.block import Block
from connectors.formats.snapshot import Snapshot, to_blocks
from connectors.ordering import notices, parts
from connectors.ordering.clock import REMEMBERED, Clock
from connectors.ordering.framing import Framing
from connectors.ordering.known import Known
from connectors.ordering.parts import Parts
from connectors.ordering.queue import Queue, pack_rows, unpack_rows
from connectors.ordering.study import Study
from connectors.timestamps import SECOND
from detector.arrays import NO_TIME, Ints
from detector.status import Notice

DEFAULT_LATENESS = SECOND


class Assembler:
    """Takes whole rows, or parts of rows, in their order of arrival.

    Only the data's own time decides, so neither batching nor a restart can change a row.
    """

    def __init__(
        self,
        lateness: int | None = None,
        rate: float | None = None,
        *,
        ignored: Callable[[str], bool] | None = None,
        most_sensors: int = sys.maxsize,
    ) -> None:
        self.known = Known(ignored, most_sensors)
        self.counts: Counter[str] = Counter()
        """Since this object was made: the rows ``received``, and those of `notices.COUNTS`."""
        self._study = Study(DEFAULT_LATENESS if lateness is None else lateness, rate, self.known)
        self._clock = Clock(self._study, self.counts)
        self._queue = Queue(self._study, self._clock, self.counts, given=lateness is not None)
        self._arrived = 0
        self._told: tuple[Framing, dict[str, int]] = self.framing, {}

    @property
    def framing(self) -> Framing:
        return self._study.framing

    def push(self, given: Block | Sequence[Snapshot]) -> list[Block]:
        """The rows that may now go. The sensors of joined rows grow as new ones appear."""
        if isinstance(given, Block):
            return [*self._push_rows(given), *self._gone()]
        blocks: list[Block] = []
        for partial, run in groupby(given, lambda one: one.partial and one.time != NO_TIME):
            if partial:
                self._push_parts(list(run))
            else:
                for block in to_blocks(list(run)):
                    blocks += self._push_rows(block)
        return [*blocks, *self._gone()]

    def finish(self) -> list[Block]:
        """Nothing will come any more: all that waits."""
        self._end_hold()
        self._clock.drop(self._clock.behind, "late")
        while self._clock.ahead.placed:
            self._follow(self._clock.ahead)
        self._queue.flush()
        return list(self._gone())

    @property
    def settled(self) -> int:
        """The rows or parts before this place in the input have gone, or never will."""
        kept = self._kept if self._study.holding else self._kept[1:]
        origins = [origin for some in kept for _, origin in some.placed]
        return min([self._arrived, *origins, *(row.origin for row in self._queue.rows())])

    def take_notices(self) -> list[Notice]:
        """What there is to say since the last call."""
        (framing, counts), self._told = self._told, (self.framing, dict(self.counts))
        changed = notices.of_framing(self.framing) if self.framing != framing else []
        return changed + notices.of_counts(counts, self.counts)

    def state(self) -> dict[str, Any]:
        study, clock = self._study, self._clock
        return {
            "framings": [study.framing, study.doubt],
            "flags": [study.join, study.holding, clock.disordered],
            "counters": [study.size, study.rest, self._arrived, clock.passed],
            "clock": [clock.last, clock.newest],
            "sensors": list(self.known.names),
            "unheard": sorted(self.known.unheard),
            "recent": clock.recent.copy(),
            "frames": pack_rows([*self._queue.rows()]),
            "kept": [parts.pack(some.placed) for some in self._kept],
        }

    def restore(self, tree: dict[str, Any]) -> None:
        study, clock, known = self._study, self._clock, self.known
        study.framing, study.doubt = (one and Framing(*one) for one in tree["framings"])
        study.join, study.holding, clock.disordered = tree["flags"]
        study.size, study.rest, self._arrived, clock.passed = tree["counters"]
        (clock.last, clock.newest), clock.recent = tree["clock"], tree["recent"].copy()
        known.meet(tuple(tree["sensors"]))
        known.unheard, self._told = set(tree["unheard"]), (self.framing, {})
        self._queue.restore(unpack_rows(tree["frames"]))
        for kept, own in zip(self._kept, tree["kept"], strict=True):
            kept.take()
            for placed in parts.unpack(own):
                kept.add(*placed)

    @property
    def _kept(self) -> tuple[Parts, ...]:
        return self._study.sample, self._clock.ahead, self._clock.behind

    # Arrival. Between two lessons, the queue may take many parts at once.

    def _push_rows(self, block: Block) -> Iterator[Block]:
        if block.origins is not None:
            self._study.join = False
        times, done = block.stamps, 0
        while done < len(block):
            if count := self._pass(block, times[done : done + REMEMBERED], done):
                rows, origins = slice(done, done + count), self._arrived + np.arange(count)
                stamps = None if block.times is None else times[rows]
                yield from self._gone()
                yield Block(block.sensors, block.values[rows], stamps, origins)
                self._arrived += count
                self.counts["received"] += count
            else:
                self._arrive(Snapshot(int(times[done]), block.sensors, block.values[done].copy()))
            done += count or 1

    def _pass(self, block: Block, times: Ints, start: int) -> int:
        """Returns how many rows go at once, of those from ``start`` on, which have these times."""
        if times[0] == NO_TIME:  # their only place is after all that came before them
            self._end_hold()
            self._queue.flush()
            return parts.leading(times == NO_TIME)
        if self._queue.by_stamp or not (room := self._room(Snapshot(0, block.sensors, ()))):
            return 0
        count = self._queue.let_through(times[:room], values := block.values[start:])
        rows = (Snapshot(int(times[k]), block.sensors, values[k].copy()) for k in range(count))
        self._study.count(rows, count, self._arrived)
        return count

    def _push_parts(self, given: Sequence[Snapshot]) -> None:
        self._study.join, self._study.framing = True, self.framing._replace(joined=True)
        done = 0
        while done < len(given):
            self._arrive(part := given[done])
            done += 1
            if len(part.sensors) == 1 and done < len(given) and given[done].time == part.time:
                places = range(done, len(given))[: self._room(part)]
                count = self._queue.fill(given, places, self._arrived)
                self._study.count(given[done : done + count], count, self._arrived)
                done, self._arrived = done + count, self._arrived + count

    def _room(self, like: Snapshot) -> int:
        """How many parts like this one may take a short cut."""
        undecided = self._study.holding or self._clock.ahead.placed or self._clock.behind.placed
        return 0 if undecided else self._study.room(parts.cost(like))

    def _gone(self) -> Iterator[Block]:
        gone, self._queue.gone = self._queue.gone, []
        origins, start = np.array([origin for _, origin in gone], np.int64), 0
        for block in to_blocks([row for row, _ in gone]):
            yield replace(block, origins=origins[start : (start := start + len(block))])

    # One part's way.

    def _arrive(self, given: Snapshot) -> None:
        origin, self._arrived = self._arrived, self._arrived + 1
        part = self.known.wanted(given) if given.partial else given
        if given.sensors and not part.sensors:
            return
        if self._clock.newest is None:
            self._study.begin(part)
        if not self._study.holding:
            self._enter(part, origin)
        self._study.count((part,), 1, origin)
        if self._study.due:
            self._learn(last=False)

    def _end_hold(self) -> None:
        if self._study.holding:
            self._learn(last=True)

    def _learn(self, *, last: bool) -> None:
        was, held = self.framing, self._study.learn(last=last)
        for part, _ in held if self.framing.joined else ():
            self.known.meet(part.sensors)
        for placed in held:
            self._enter(*placed)
        # What looked like a leap may be the feed's new step.
        for placed in self._clock.ahead.take() if self.framing != was else ():
            self._take(*placed)

    def _enter(self, part: Snapshot, origin: int) -> None:
        if not self.framing.joined:
            self.counts["received"] += 1
            self._take(part, origin)
            return
        known, filled = self.known, self.known.filled(part)
        if known.meet(part.sensors):  # a new sensor's stamps may call for another framing
            self._study.resume()
        part = known.admitted(filled)
        if refused := len(filled.sensors) - len(part.sensors):
            self.counts["readings_too_many_sensors"] += refused
        if part.sensors or not refused:
            self._take(part, origin)

    def _take(self, part: Snapshot, origin: int) -> None:
        clock, queue, stamp = self._clock, self._queue, self._queue.stamp_of(part)
        if stamp in queue.by_stamp or (aside := clock.side_of(part.time, stamp)) is None:
            clock.believe(part.time)
            queue.add(part, origin, stamp)
        elif clock.set_aside(aside, part, origin):
            self._follow(aside)

    def _follow(self, aside: Parts) -> None:
        if aside is self._clock.behind:
            self._queue.flush()
        for placed in self._clock.follow(aside):
            self._take(*placed)
