"""The one way from what files and messages hold to rows in the order of time."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from connectors.block import Block
from connectors.formats.snapshot import Snapshot, to_blocks
from connectors.ordering import notices, parts
from connectors.ordering.clock import REMEMBERED
from connectors.ordering.frames import Frames, Readings
from connectors.ordering.framing import Framing
from connectors.ordering.known import Known
from connectors.ordering.parts import Parts
from connectors.ordering.queue import Queue
from connectors.ordering.study import Study
from detector.arrays import NO_TIME, Ints
from detector.status import Notice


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
        self._queue = queue = Queue(lateness, self.known, lambda: self._study.resume())
        self._study: Study = Study(queue.clock.lateness, rate, self.known.filled)
        self.counts = queue.counts
        """Since this object was made: the rows ``received``, and those of `notices.COUNTS`."""
        self._arrived = 0
        self._blocks: list[Block] = []
        self._told: tuple[Framing, dict[str, int]] = self.framing, {}

    @property
    def framing(self) -> Framing:
        return self._queue.framing

    def push(self, given: Block | Sequence[Snapshot]) -> list[Block]:
        """The rows that may now go. The sensors of joined rows grow as new ones appear."""
        if isinstance(given, Block):
            self._push_rows(given)
            return self._collect()
        for partial, run in groupby(given, attrgetter("partial")):
            if partial:
                self._push_parts(run)
            else:
                for block in to_blocks(list(run)):
                    self._push_rows(block)
        return self._collect()

    def finish(self) -> list[Block]:
        """Nothing will come any more: all that waits."""
        self._end_hold()
        self._queue.finish()
        return self._collect()

    @property
    def settled(self) -> int:
        """The rows or parts before this place in the input have gone, or never will."""
        kept = (
            origin for some in self._kept[not self._study.holding :] for _, origin in some.placed
        )
        return min([self._arrived, *kept, *(row.origin for row in self._queue.frames.rows())])

    def take_notices(self) -> list[Notice]:
        """What there is to say since the last call."""
        (framing, counts), self._told = self._told, (self.framing, dict(self.counts))
        changed = notices.of_framing(self.framing) if self.framing != framing else []
        return changed + notices.of_counts(counts, self.counts)

    def state(self) -> dict[str, Any]:
        study, clock = self._study, self._queue.clock
        return {
            "framings": [self.framing, study.doubt],
            "flags": [study.join, study.holding, self._queue.disordered],
            "counters": [study.size, study.rest, self._arrived, clock.passed],
            "clock": [clock.last, clock.newest],
            "sensors": list(self.known.names),
            "unheard": sorted(self.known.unheard),
            "recent": clock.recent.copy(),
            "frames": self._queue.frames.state(),
            "kept": [parts.pack(some.placed) for some in self._kept],
        }

    def restore(self, tree: dict[str, Any]) -> None:
        study, clock, known = self._study, self._queue.clock, self.known
        self._queue.framing, study.doubt = (one and Framing(*one) for one in tree["framings"])
        study.join, study.holding, self._queue.disordered = tree["flags"]
        study.size, study.rest, self._arrived, clock.passed = tree["counters"]
        (clock.last, clock.newest), clock.recent = tree["clock"], tree["recent"].copy()
        known.meet(tuple(tree["sensors"]))
        known.unheard, self._told = set(tree["unheard"]), (self.framing, {})
        self._queue.frames = Frames.restored(tree["frames"])
        for kept, own in zip(self._kept, tree["kept"], strict=True):
            kept.take()
            for placed in parts.unpack(own):
                kept.add(*placed)

    @property
    def _kept(self) -> tuple[Parts, ...]:
        return self._study.sample, self._queue.clock.ahead, self._queue.clock.behind

    # Arrival. Both loops take a short cut where it gives just what `_arrive` would.

    def _push_rows(self, block: Block) -> None:
        if block.origins is not None:
            self._study.join = False
        times, done = block.stamps, 0
        cost = parts.cost(Snapshot(NO_TIME, block.sensors, ()))
        while done < len(block):
            if count := self._in_turn(times[done : done + REMEMBERED], cost):
                self._pass(block, slice(done, done + count))
            else:
                self._arrive(Snapshot(int(times[done]), block.sensors, block.values[done].copy()))
            done += count or 1

    def _in_turn(self, times: Ints, cost: int) -> int:
        """How many of these rows would go at once, one after the other."""
        study, clock, framing = self._study, self._queue.clock, self.framing
        if self._queue.frames.stamps or clock.ahead.placed or clock.behind.placed or study.holding:
            return 0
        if times[0] == NO_TIME:
            return _leading(times == NO_TIME)
        if framing.joined or clock.last is None or not (room := study.room(cost)):
            return 0
        times = times[:room]
        before = np.concatenate([[clock.last], times[:-1]])
        longest = self._queue.slot * 3 // 2 if self._queue.patience else clock.leap(framing.step)
        onward = times >= before if framing.coarse else times > before
        return _leading(onward & ((times - before).view(np.uint64) <= min(longest, 2**63)))

    def _pass(self, block: Block, rows: slice) -> None:
        values, times = block.values[rows], None if block.times is None else block.times[rows]
        if times is not None and times[0] != NO_TIME:
            self._queue.clock.remember(times, parts.digests(values))
            self._queue.clock.last = self._queue.clock.newest = int(times[-1])
            if self._study.rest:
                self._study.rest -= len(values)
            else:
                for k, time in enumerate(times.tolist()):
                    row = Snapshot(time, block.sensors, values[k].copy())
                    self._study.sample.add(row, self._arrived + k)
        self._seal()
        self._blocks.append(
            Block(block.sensors, values, times, self._arrived + np.arange(len(values)))
        )
        self._arrived += len(values)
        self.counts["received"] += len(values)

    def _push_parts(self, run: Iterable[Snapshot]) -> None:
        self._study.join, self._queue.framing = True, self.framing._replace(joined=True)
        known, frames, time, room, added = self.known.names, self._queue.frames, None, 0, 0
        study, readings = self._study, Readings()
        for part in run:
            if part.time == time and added < room and len(part.sensors) == 1:
                name = part.sensors[0]
                if name in known and name not in readings:
                    readings[name] = part.values[0]
                    if not study.rest:
                        study.sample.add(part, self._arrived + added)
                    added += 1
                    continue
            self._count_added(added)
            self._queue.open, time, added = None, None, 0
            self._arrive(part)
            if self._queue.open and self._queue.open[0] in frames.by_stamp:
                # More readings at this time change nothing else until their row is complete.
                time, readings = part.time, self._queue.open[1].readings or {}
                spare = (parts.MOST_WAITING_BYTES - frames.cost) // parts.READING_BYTES
                room = min(len(known) - len(readings) - 1, study.room(parts.SINGLE_BYTES), spare)
        self._count_added(added)

    def _count_added(self, count: int) -> None:
        if count and self._queue.open:
            self._arrived += count
            self._study.rest = max(self._study.rest - count, 0)
            self._queue.frames.cost += count * parts.READING_BYTES
            self._queue.open[1].origin = self._arrived - 1

    def _arrive(self, given: Snapshot) -> None:
        study, origin, self._arrived = self._study, self._arrived, self._arrived + 1
        if given.time == NO_TIME:
            # Its only place is after all that came before it.
            self._end_hold()
            self._queue.flush()
            self._queue.rows.append((given, origin))
            self.counts["received"] += 1
            return
        part = self.known.wanted(given) if given.partial else given
        if given.sensors and not part.sensors:
            return
        if self._queue.clock.newest is None and not study.sample.placed and study.join is not False:
            # How parts are joined must be known before the first of them is.
            study.holding = part.partial or 2 * len(study.filled(part).sensors) <= len(part.sensors)
        if not study.holding:
            self._enter(part, origin)
        if study.is_due(part, origin):
            self._learn(last=False)

    def _end_hold(self) -> None:
        if self._study.holding:
            self._learn(last=True)

    def _learn(self, *, last: bool) -> None:
        was, (self._queue.framing, held) = self.framing, self._study.learn(self.framing, last=last)
        for part, _ in held if self.framing.joined else ():
            self.known.meet(part.sensors)
        for placed in held:
            self._enter(*placed)
        # What looked like a leap may be the feed's new step.
        for placed in self._queue.clock.ahead.take() if self.framing != was else ():
            self._queue.take(*placed)
        self._queue.open = None

    def _enter(self, part: Snapshot, origin: int) -> None:
        if not self.framing.joined:
            self.counts["received"] += 1
            return self._queue.take(part, origin)
        known, before, filled = self.known, len(self.known.names), self.known.filled(part)
        if known.meet(part.sensors):
            part = parts.only(filled, [name in known.names for name in filled.sensors])
            self._queue.count("too_many_sensors", 0, len(filled.sensors) - len(part.sensors))
            if len(known.names) > before:  # a new sensor's stamps may call for another framing
                self._study.resume()
            return self._queue.take(part, origin) if part.sensors or not filled.sensors else None
        return self._queue.take(filled, origin)

    def _seal(self) -> None:
        if not self._queue.rows:
            return
        origins, start = np.array([origin for _, origin in self._queue.rows], np.int64), 0
        for block in to_blocks([row for row, _ in self._queue.rows]):
            self._blocks.append(
                replace(block, origins=origins[start : (start := start + len(block))])
            )
        self._queue.rows = []

    def _collect(self) -> list[Block]:
        self._seal()
        blocks, self._blocks = self._blocks, []
        return blocks


def _leading(flags: Any) -> int:
    return len(flags) if flags.all() else int(flags.argmin())
