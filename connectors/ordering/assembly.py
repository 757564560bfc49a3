"""The one way from what files and messages hold to rows in the order of time."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from connectors.block import Block
from connectors.formats.snapshot import Snapshot, to_blocks
from connectors.ordering import notices, parts
from connectors.ordering.clock import REMEMBERED, Clock
from connectors.ordering.frames import Frames, Readings, Row, readings_of, room_for
from connectors.ordering.framing import Framing
from connectors.ordering.known import Known
from connectors.ordering.parts import Parts, Placed
from connectors.ordering.study import Study
from connectors.timestamps import SECOND
from detector.arrays import NO_TIME, Ints
from detector.status import Notice

DEFAULT_LATENESS = SECOND
_ROWS_TO_FORGET = 50_000
"""Rows no longer wait for a sensor that has been in none of so many."""


class Assembler:
    """Takes whole rows, or parts of rows, in their order of arrival.

    A row goes at once if it is complete and next in turn, and else when a reading more than
    ``lateness`` newer has come. Only the data's own time decides, so neither batching nor a restart
    can change a row.
    """

    def __init__(
        self,
        lateness: int | None = None,
        rate: float | None = None,
        *,
        ignored: Callable[[str], bool] | None = None,
        most_sensors: int = sys.maxsize,
    ) -> None:
        self.framing, self.known = Framing(), Known(ignored, most_sensors)
        self.counts: Counter[str] = Counter()
        """Since this object was made: the rows ``received``, and those of `notices.COUNTS`."""
        self._given, self._lateness = lateness, DEFAULT_LATENESS if lateness is None else lateness
        self._frames, self._clock = Frames(), Clock(self._lateness)
        self._study = Study(self._lateness, rate, self.known.filled)
        self._arrived, self._disordered = 0, False
        self._open: tuple[int, Row] | None = None
        self._rows: list[Placed] = []
        self._blocks: list[Block] = []
        self._told: tuple[Framing, dict[str, int]] = self.framing, {}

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
        self._drop(self._clock.behind, "late")
        while self._clock.ahead.placed:
            self._follow(self._clock.ahead)
        self._flush()
        return self._collect()

    @property
    def settled(self) -> int:
        """The rows or parts before this place in the input have gone, or never will."""
        kept = (
            origin for some in self._kept[not self._study.holding :] for _, origin in some.placed
        )
        return min([self._arrived, *kept, *(row.origin for row in self._frames.rows())])

    def take_notices(self) -> list[Notice]:
        """What there is to say since the last call."""
        (framing, counts), self._told = self._told, (self.framing, dict(self.counts))
        changed = notices.of_framing(self.framing) if self.framing != framing else []
        return changed + notices.of_counts(counts, self.counts)

    def state(self) -> dict[str, Any]:
        study, clock = self._study, self._clock
        return {
            "framings": [self.framing, study.doubt],
            "flags": [study.join, study.holding, self._disordered],
            "counters": [study.size, study.rest, self._arrived, clock.passed],
            "clock": [clock.last, clock.newest],
            "sensors": list(self.known.names),
            "unheard": sorted(self.known.unheard),
            "recent": clock.recent.copy(),
            "frames": self._frames.state(),
            "kept": [parts.pack(some.placed) for some in self._kept],
        }

    def restore(self, tree: dict[str, Any]) -> None:
        study, clock, known = self._study, self._clock, self.known
        self.framing, study.doubt = (one and Framing(*one) for one in tree["framings"])
        study.join, study.holding, self._disordered = tree["flags"]
        study.size, study.rest, self._arrived, clock.passed = tree["counters"]
        (clock.last, clock.newest), clock.recent = tree["clock"], tree["recent"].copy()
        known.meet(tuple(tree["sensors"]))
        known.unheard, self._told = set(tree["unheard"]), (self.framing, {})
        self._frames = Frames.restored(tree["frames"])
        for kept, own in zip(self._kept, tree["kept"], strict=True):
            kept.take()
            for placed in parts.unpack(own):
                kept.add(*placed)

    @property
    def _kept(self) -> tuple[Parts, ...]:
        return self._study.sample, self._clock.ahead, self._clock.behind

    # Arrival. Both loops take a short cut where it gives just what `_arrive` would.

    def _push_rows(self, block: Block) -> None:
        if block.origins is not None:
            self._study.join = False
        times, done = block.stamps, 0
        while done < len(block):
            if count := self._in_turn(times[done : done + REMEMBERED]):
                self._pass(block, slice(done, done + count))
            else:
                self._arrive(Snapshot(int(times[done]), block.sensors, block.values[done].copy()))
            done += count or 1

    def _in_turn(self, times: Ints) -> int:
        """How many of these rows would go at once, one after the other."""
        study, clock, framing = self._study, self._clock, self.framing
        if self._frames.stamps or clock.ahead.placed or clock.behind.placed or study.holding:
            return 0
        if times[0] == NO_TIME:
            return _leading(times == NO_TIME)
        if framing.joined or clock.last is None or not study.rest:
            return 0
        times = times[: study.rest]
        before = np.concatenate([[clock.last], times[:-1]])
        longest = self._slot * 3 // 2 if self._patience else clock.leap(framing.step)
        onward = times >= before if framing.coarse else times > before
        return _leading(onward & ((times - before).view(np.uint64) <= min(longest, 2**63)))

    def _pass(self, block: Block, rows: slice) -> None:
        values, times = block.values[rows], None if block.times is None else block.times[rows]
        if times is not None and times[0] != NO_TIME:
            self._clock.remember(times, parts.digests(values))
            self._clock.last = self._clock.newest = int(times[-1])
            self._study.rest -= len(values)
        self._seal()
        self._blocks.append(
            Block(block.sensors, values, times, self._arrived + np.arange(len(values)))
        )
        self._arrived += len(values)
        self.counts["received"] += len(values)

    def _push_parts(self, run: Iterable[Snapshot]) -> None:
        self._study.join, self.framing = True, self.framing._replace(joined=True)
        known, frames, time, room, added = self.known.names, self._frames, None, 0, 0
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
            self._open, time, added = None, None, 0
            self._arrive(part)
            if self._open and self._open[0] in frames.by_stamp:
                # More readings at this time change nothing else until their row is complete.
                time, readings = part.time, self._open[1].readings or {}
                spare = (parts.MOST_WAITING_BYTES - frames.cost) // parts.READING_BYTES
                room = min(len(known) - len(readings) - 1, study.room, spare)
        self._count_added(added)

    def _count_added(self, count: int) -> None:
        if count and self._open:
            self._arrived += count
            self._study.rest = max(self._study.rest - count, 0)
            self._frames.cost += count * parts.READING_BYTES
            self._open[1].origin = self._arrived - 1

    def _arrive(self, given: Snapshot) -> None:
        study, origin, self._arrived = self._study, self._arrived, self._arrived + 1
        if given.time == NO_TIME:
            # Its only place is after all that came before it.
            self._end_hold()
            self._flush()
            self._rows.append((given, origin))
            self.counts["received"] += 1
            return
        part = self.known.wanted(given) if given.partial else given
        if given.sensors and not part.sensors:
            return
        if self._clock.newest is None and not study.sample.placed and study.join is not False:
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
        was, (self.framing, held) = self.framing, self._study.learn(self.framing, last=last)
        for part, _ in held if self.framing.joined else ():
            self.known.meet(part.sensors)
        for placed in held:
            self._enter(*placed)
        # What looked like a leap may be the feed's new step.
        for placed in self._clock.ahead.take() if self.framing != was else ():
            self._take(*placed)
        self._open = None

    def _enter(self, part: Snapshot, origin: int) -> None:
        if not self.framing.joined:
            self.counts["received"] += 1
            return self._take(part, origin)
        known, before, filled = self.known, len(self.known.names), self.known.filled(part)
        if known.meet(part.sensors):
            part = parts.only(filled, [name in known.names for name in filled.sensors])
            self._count("too_many_sensors", 0, len(filled.sensors) - len(part.sensors))
            if len(known.names) > before:  # a new sensor's stamps may call for another framing
                self._study.rest = 0
            return self._take(part, origin) if part.sensors or not filled.sensors else None
        return self._take(filled, origin)

    # The clock.

    def _take(self, part: Snapshot, origin: int) -> None:
        framing, clock = self.framing, self._clock
        stamp, leap = self._stamp(part), clock.leap(framing.step)
        if stamp in self._frames.by_stamp or clock.newest is None:
            self._admit(part, origin, stamp)
        elif stamp < (clock.newest - leap if clock.last is None else clock.last + framing.joined):
            self._take_behind(part, origin)
        elif part.time - clock.newest > leap:
            if self._set_aside(clock.ahead, part, origin):
                self._follow(clock.ahead)
        else:
            self._admit(part, origin, stamp)

    def _stamp(self, part: Snapshot) -> int:
        """Of its row. A device whose stamps jitter around a slot's edge keeps to the later slot."""
        framing = self.framing
        if framing.origin is None:
            return part.time
        frame = self._frames.by_stamp.get(stamp := framing.slot(part.time))
        taken = not room_for(readings_of(part), frame.rows) if frame else stamp == self._clock.last
        return framing.slot(part.time + int(framing.step / 4)) if taken else stamp

    def _take_behind(self, part: Snapshot, origin: int) -> None:
        clock, joined = self._clock, self.framing.joined
        if clock.has_seen(part):
            self._count("duplicate", 1, len(part.sensors))
            if joined:  # only a row's first part is remembered, and it vouches for the others
                self._drop(clock.behind, "duplicate")
            return
        self._disordered |= clock.last is not None and clock.last - part.time <= self._lateness
        if not self._set_aside(clock.behind, part, origin):
            return
        if part.time < clock.behind.placed[0][0].time + joined:
            self._drop(clock.behind, "late")  # stale values, or time running backwards: no clock
            return
        self._drop(clock.ahead, "wild_time")
        self._flush()
        self.counts["clock_jumps"] += 1
        clock.last = None
        self._follow(clock.behind)

    def _set_aside(self, aside: Parts, part: Snapshot, origin: int) -> bool:
        aside.add(part, origin)
        return self._clock.has_moved(aside, len(self.known.names) if self.framing.joined else None)

    def _follow(self, aside: Parts) -> None:
        placed = aside.take()
        # The rate may have fallen, so it is looked at now.
        self._clock.newest, self._study.rest = placed[0][0].time, 0
        for one in placed:
            self._take(*one)

    def _drop(self, aside: Parts, reason: str) -> None:
        if aside.placed:
            self._count(reason, len(aside.placed), aside.values)
            aside.take()

    def _count(self, reason: str, rows: int, readings: int) -> None:
        joined = self.framing.joined
        self.counts[f"readings_{reason}" if joined else reason] += readings if joined else rows

    # The rows.

    def _admit(self, part: Snapshot, origin: int, stamp: int) -> None:
        frames, clock = self._frames, self._clock
        self._drop(clock.ahead, "wild_time")
        self._drop(clock.behind, "late")
        if self.framing.joined:
            self._join(part, origin, stamp)
        else:
            self.counts["reordered"] += clock.newest is not None and stamp < clock.newest
            frames.begin(frames.at(stamp), Row(part, origin))
        clock.newest = newest = part.time if clock.newest is None else max(clock.newest, part.time)
        while frames.stamps and self._is_due(frames.stamps[0], newest):
            self._release()

    def _join(self, part: Snapshot, origin: int, stamp: int) -> None:
        framing, frames, readings = self.framing, self._frames, readings_of(part)
        slotted = framing.origin is not None
        frame = frames.near(stamp, readings, 0 if slotted else framing.tolerance)
        row = room_for(readings, frame.rows)
        if row is None and frame.rows and not framing.coarse and (held := frame.rows[0].readings):
            row, readings = frame.rows[0], {k: v for k, v in readings.items() if k not in held}
            self._count("duplicate", 0, len(part.sensors) - len(readings))
            if slotted:  # the rate may have risen
                self._study.rest = 0
        if row is None or row.readings is None:
            frames.begin(frame, row := Row(part, origin, readings))
            self.counts["received"] += 1
        else:
            row.readings.update(readings)
            row.origin, frames.cost = origin, frames.cost + parts.READING_BYTES * len(readings)
        alone = len(frame.rows) == 1 and not slotted and stamp in frames.by_stamp
        self._open = (stamp, row) if alone and readings else None

    @property
    def _patience(self) -> int:
        """How long a complete row waits for earlier ones: by default only if some are likely."""
        likely = self.framing.regular or self._disordered
        return self._lateness if likely or self._given is not None else 0

    @property
    def _slot(self) -> int:
        """The step within which no other row can fall; 0 if any can."""
        step, regular, coarse, *_ = self.framing
        return round(step) if regular and not (coarse and self._given) else 0

    def _is_due(self, stamp: int, newest: int) -> bool:
        framing, readings = self.framing, self._frames.by_stamp[stamp].rows[0].readings
        if self._frames.cost > parts.MOST_WAITING_BYTES:
            return True
        if readings is not None and (len(readings) < len(self.known.names) or not framing.regular):
            return newest - stamp > self._lateness + framing.tolerance
        slot, last = self._slot, self._clock.last
        in_turn = last is not None and stamp - last <= slot * 3 // 2
        return in_turn or newest - stamp + slot // 2 >= self._patience

    def _flush(self) -> None:
        while self._frames.stamps:
            self._release()

    def _release(self) -> None:
        frame, framing, clock, known = self._frames.pop(), self.framing, self._clock, self.known
        # Irregular readings are gathered for a while, and their row must not precede any of them.
        time = frame.earliest if framing.regular else frame.latest
        time = time if clock.last is None else max(time, clock.last)
        for row in frame.rows:
            whole = row.first
            if row.readings is not None:
                known.unheard.difference_update(row.readings if known.unheard else ())
                if clock.passed % _ROWS_TO_FORGET == 0:
                    known.roll_call(
                        name for one in self._frames.rows() for name in one.readings or ()
                    )
                whole = Snapshot(time, known.layout, [*map(row.readings.get, known.layout)])
            # Where stamps are coarse, equal rows under one stamp are sensors at rest.
            elif whole.time == clock.last and not framing.coarse and clock.has_seen(whole):
                self.counts["duplicate"] += 1
                continue
            clock.remember_one(row.first)
            clock.last = max(time, frame.latest)
            if whole.sensors:
                self._rows.append((whole, row.origin))

    def _seal(self) -> None:
        if not self._rows:
            return
        origins, start = np.array([origin for _, origin in self._rows], np.int64), 0
        for block in to_blocks([row for row, _ in self._rows]):
            self._blocks.append(
                replace(block, origins=origins[start : (start := start + len(block))])
            )
        self._rows = []

    def _collect(self) -> list[Block]:
        self._seal()
        blocks, self._blocks = self._blocks, []
        return blocks


def _leading(flags: Any) -> int:
    return len(flags) if flags.all() else int(flags.argmin())
