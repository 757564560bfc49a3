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
from connectors.ordering.frames import Frames, Readings, Row, readings_of, room_for
from connectors.ordering.framing import Framing, learn_framing
from connectors.ordering.parts import Parts, Placed, digest, digests
from connectors.timestamps import SECOND
from detector.arrays import NO_TIME, Ints
from detector.status import Notice

DEFAULT_LATENESS = SECOND
_LEAP_STEPS, _FIRST_LEAP = 10, 86400 * SECOND
"""How far ahead a stamp may be without suspicion: in steps, and while the step is unknown."""
_ROWS_TO_FOLLOW_AHEAD, _ROWS_TO_FOLLOW_BACK = 3, 30
_SPAN_TO_FOLLOW_A_FEW = 60 * SECOND
_REMEMBERED = 4096
"""A row is known as a duplicate while its twin is among this many latest rows."""
_ROWS_TO_FORGET = 50_000
"""Rows no longer wait for a sensor that has been in none of so many."""
_FIRST_LESSON, _LARGEST_LESSON = 8, 512
"""The fewest parts, and the most whole rows, from which the framing is learned."""
_REST = 30
"""Between two samples for the framing lie this many times their length."""


class Assembler:
    """Takes whole rows, or parts of rows, in their order of arrival.

    A row goes at once if it is complete and next in turn, and else when a reading more than
    ``lateness`` newer has come. What is far ahead of the clock, or behind it, is set aside: an
    ordinary reading shows it to be wild or late, and a run of its like, from most sensors or for a
    minute, shows that the clock has moved. Only the data's own time decides, so neither batching
    nor a restart can change a row.
    """

    def __init__(
        self,
        lateness: int | None = None,
        rate: float | None = None,
        *,
        ignored: Callable[[str], bool] | None = None,
        most_sensors: int = sys.maxsize,
    ) -> None:
        self.framing = Framing()
        self.counts: Counter[str] = Counter()
        """Since this object was made: the rows ``received``, and those of `notices.COUNTS`."""
        self._given, self._rate = lateness, rate
        self._lateness = DEFAULT_LATENESS if lateness is None else lateness
        self._ignored, self.most_sensors = ignored, most_sensors
        self._known: dict[str, None] = {}
        self._unheard: set[str] = set()
        self._names: tuple[str, ...] = ()
        self._frames, self._sample, self._ahead, self._behind = Frames(), Parts(), Parts(), Parts()
        self._join: bool | None = None
        """Whether the input says that it is, or is not, in parts."""
        self._holding = self._disordered = False
        self._doubt: Framing | None = None
        self._next_lesson, self._rest, self._arrived, self._passed = _FIRST_LESSON, 0, 0, 0
        self._last: int | None = None
        self._newest: int | None = None
        self._recent = np.full((2, _REMEMBERED), NO_TIME)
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
        if self._holding:
            self._learn(last=True)
        self._drop(self._behind, "late")
        while self._ahead.placed:
            self._follow(self._ahead.take())
        self._flush()
        return self._collect()

    @property
    def settled(self) -> int:
        """The rows or parts before this place in the input have gone, or never will."""
        kept = [self._ahead, self._behind, *[self._sample] * self._holding]
        waiting = [row.origin for frame in self._frames.by_stamp.values() for row in frame.rows]
        return min([self._arrived, *waiting, *(k for some in kept for _, k in some.placed)])

    def take_notices(self) -> list[Notice]:
        """What there is to say since the last call."""
        framing, counts = self._told
        self._told = self.framing, dict(self.counts)
        changed = notices.of_framing(self.framing) if self.framing != framing else []
        return changed + notices.of_counts(counts, self.counts)

    def state(self) -> dict[str, Any]:
        return {
            "framings": [self.framing, self._doubt],
            "flags": [self._join, self._holding, self._disordered],
            "counters": [self._next_lesson, self._rest, self._arrived, self._passed],
            "clock": [self._last, self._newest],
            "sensors": list(self._known),
            "unheard": sorted(self._unheard),
            "recent": self._recent.copy(),
            "frames": self._frames.state(),
            "kept": [parts.pack(one.placed) for one in (self._sample, self._ahead, self._behind)],
        }

    def restore(self, tree: dict[str, Any]) -> None:
        self.framing, self._doubt = (one and Framing(*one) for one in tree["framings"])
        self._join, self._holding, self._disordered = tree["flags"]
        self._next_lesson, self._rest, self._arrived, self._passed = tree["counters"]
        self._last, self._newest = tree["clock"]
        self._known = dict.fromkeys(filter(self._wanted, tree["sensors"]))
        self._unheard = set(tree["unheard"])
        self._recent, self._told = tree["recent"].copy(), (self.framing, {})
        self._frames, self._sample, self._ahead, self._behind = Frames(), Parts(), Parts(), Parts()
        self._frames.restore(tree["frames"])
        for kept, own in zip((self._sample, self._ahead, self._behind), tree["kept"], strict=True):
            for placed in parts.unpack(own):
                kept.add(*placed)

    # Arrival. Both loops take a short cut where it gives just what `_arrive` would.

    def _push_rows(self, block: Block) -> None:
        if block.origins is not None:
            self._join = False
        times = block.stamps
        done = 0
        while done < len(block):
            if count := self._in_turn(times[done:]):
                self._pass(block, done, count)
            else:
                self._arrive(Snapshot(int(times[done]), block.sensors, block.values[done].copy()))
            done += count or 1

    def _push_parts(self, run: Iterable[Snapshot]) -> None:
        if not self._join:
            self._join, self.framing = True, self.framing._replace(joined=True)
        known, frames = self._known, self._frames
        time, room, added = None, 0, 0
        readings: Readings = {}
        for part in run:
            if part.time == time and added < room and len(part.sensors) == 1:
                name = part.sensors[0]
                if name in known and name not in readings:
                    readings[name] = part.values[0]
                    added += 1
                    continue
            self._skipped(added)
            self._open, time, added = None, None, 0
            self._arrive(part)
            if self._open and self._open[0] in frames.by_stamp:
                # More readings at this time change nothing else until their row is complete.
                time, readings = part.time, self._open[1].readings or {}
                spare = (parts.MOST_WAITING_BYTES - frames.cost) // parts.READING_BYTES
                room = min(len(known) - len(readings) - 1, self._rest, spare)
        self._skipped(added)

    def _skipped(self, count: int) -> None:
        if count and self._open:
            self._arrived, self._rest = self._arrived + count, self._rest - count
            self._frames.cost += count * parts.READING_BYTES
            self._open[1].origin = self._arrived - 1

    def _in_turn(self, times: Ints) -> int:
        """How many of these rows would go at once, one after the other."""
        if self._frames.stamps or self._ahead.placed or self._behind.placed or self._holding:
            return 0
        if times[0] == NO_TIME:
            return _leading(times[:_REMEMBERED] == NO_TIME)
        if self.framing.joined or self._last is None or not self._rest:
            return 0
        times = times[: min(self._rest, _REMEMBERED)]
        before = np.concatenate([[self._last], times[:-1]])
        longest = self._slot * 3 // 2 if self._patience else self._leap
        onward = times >= before if self.framing.coarse else times > before
        return _leading(onward & ((times - before).view(np.uint64) <= min(longest, 2**63)))

    def _pass(self, block: Block, start: int, count: int) -> None:
        values = block.values[start : start + count]
        times = None if block.times is None else block.times[start : start + count]
        if times is not None and times[0] != NO_TIME:
            self._recent[:, (self._passed + np.arange(count)) % _REMEMBERED] = (
                times,
                digests(values),
            )
            self._last = self._newest = int(times[-1])
            self._passed, self._rest = self._passed + count, self._rest - count
        self._seal()
        self._blocks.append(Block(block.sensors, values, times, self._arrived + np.arange(count)))
        self._arrived += count
        self.counts["received"] += count

    def _arrive(self, part: Snapshot) -> None:
        origin, self._arrived = self._arrived, self._arrived + 1
        if part.time == NO_TIME:
            # Its only place is after all that came before it.
            if self._holding:
                self._learn(last=True)
            self._flush()
            self._rows.append((part, origin))
            self.counts["received"] += 1
            return
        if part.partial and self._ignored:
            part = parts.only(named := part, [*map(self._wanted, part.sensors)])
            if named.sensors and not part.sensors:
                return
        if self._newest is None and not self._sample.placed and self._join is not False:
            # How parts are joined must be known before the first of them is.
            self._holding = part.partial or 2 * len(self._filled(part).sensors) <= len(part.sensors)
        if not self._holding:
            self._enter(part, origin)
        if self._rest:
            self._rest -= 1
            return
        self._sample.add(part, origin)
        if len(self._sample.placed) >= self._next_lesson or self._sample.full:
            self._learn()

    def _learn(self, *, last: bool = False) -> None:
        """Learn the framing from the first parts, and check it on a sample now and then."""
        sample, was = self._sample, self.framing
        studied = [part for part, _ in sample.placed]
        if self._join is None:
            studied = [self._filled(part) for part in studied]
        found, sure = learn_framing(
            studied, self._lateness, self._rate, join=self._join, coarse=was.coarse
        )
        if not (
            sure or last or sample.full or (not found.joined and len(studied) > _LARGEST_LESSON)
        ):
            # At fixed counts, so that batching cannot matter.
            self._next_lesson = len(studied) * 9 // 8 + 1
            if not (was.joined or found.joined or (was.step and not found.step)):
                self._reframe(found)
            return
        placed, doubt, self._doubt = sample.take(), self._doubt, None
        self._rest, self._next_lesson = _REST * len(placed), len(placed)
        if self._holding or not (was.joined or found.joined):
            self._reframe(found)
        elif not found.is_like(was):
            # One odd sample may be a passing fault, so a second one must agree.
            if doubt and found.is_like(doubt):
                self._reframe(found)
            else:
                self._doubt, self._rest, self._next_lesson = found, 0, _FIRST_LESSON
        if self._holding:
            self._holding = False
            for part, _ in placed if found.joined else ():
                self._meet(part.sensors)
            self._rest = _REST * len(placed)
            for one in placed:
                self._enter(*one)

    def _reframe(self, framing: Framing) -> None:
        self.framing = framing
        # What looked like a leap may be the feed's step.
        for placed in self._ahead.take():
            self._take(*placed)

    def _wanted(self, name: str) -> bool:
        return name in self._known or not (self._ignored and self._ignored(name))

    def _filled(self, part: Snapshot) -> Snapshot:
        """A table's row has a cell for every sensor, but only those with values are readings."""
        if part.partial:
            return part
        part = parts.only(part, (~np.isnan(np.asarray(part.values, float))).tolist())
        return parts.only(part, [*map(self._wanted, part.sensors)]) if self._ignored else part

    # The clock.

    @property
    def _patience(self) -> int:
        """How long a complete row waits for earlier ones: by default only if some are likely."""
        framing = self.framing
        likely = framing.regular or framing.joined or self._disordered
        return self._lateness if likely or self._given is not None else 0

    @property
    def _slot(self) -> int:
        """The step within which no other row can fall; 0 if any can."""
        framing = self.framing
        return (
            round(framing.step) if framing.regular and not (framing.coarse and self._given) else 0
        )

    @property
    def _leap(self) -> int:
        steps = round(_LEAP_STEPS * self.framing.step) or _FIRST_LEAP
        return max(self._lateness, DEFAULT_LATENESS) + steps

    def _enter(self, part: Snapshot, origin: int) -> None:
        if not self.framing.joined:
            self.counts["received"] += 1
            return self._take(part, origin)
        named, part = part.sensors, self._filled(part)
        if named != self._names and not all(map(self._known.__contains__, named)):
            self._meet(named)
            readings, part = (
                len(part.sensors),
                parts.only(part, [*map(self._known.__contains__, part.sensors)]),
            )
            self._count("too_many_sensors", 0, readings - len(part.sensors))
            if readings and not part.sensors:
                return None
        return self._take(part, origin)

    def _take(self, part: Snapshot, origin: int) -> None:
        framing, last, newest = self.framing, self._last, self._newest
        stamp = part.time if framing.origin is None else self._free_slot(part)
        if stamp in self._frames.by_stamp or newest is None:
            self._admit(part, origin, stamp)
        elif stamp < (newest - self._leap if last is None else last + framing.joined):
            self._take_behind(part, origin)
        elif part.time - newest > self._leap:
            self._ahead.add(part, origin)
            if self._shows_the_clock(self._ahead, _ROWS_TO_FOLLOW_AHEAD):
                self._follow(self._ahead.take())
        else:
            self._admit(part, origin, stamp)

    def _free_slot(self, part: Snapshot) -> int:
        """A device whose stamps jitter around a slot's edge keeps to the later slot."""
        stamp = self.framing.slot(part.time)
        if frame := self._frames.by_stamp.get(stamp):
            taken = room_for(dict.fromkeys(part.sensors), frame.rows) is None
        else:
            taken = stamp == self._last
        return self.framing.slot(part.time + int(self.framing.step / 4)) if taken else stamp

    def _take_behind(self, part: Snapshot, origin: int) -> None:
        behind, joined = self._behind, self.framing.joined
        if self._was_sent(part):
            self._count("duplicate", 1, len(part.sensors))
            if joined:  # only a row's first part is remembered, and it vouches for the others
                self._drop(behind, "duplicate")
            return
        self._disordered |= self._last is not None and self._last - part.time <= self._lateness
        behind.add(part, origin)
        if not self._shows_the_clock(behind, _ROWS_TO_FOLLOW_BACK):
            return
        if part.time < behind.placed[0][0].time + joined:
            self._drop(behind, "late")  # stale values, or time running backwards: no clock
            return
        self._drop(self._ahead, "wild_time")
        self._flush()
        self.counts["clock_jumps"] += 1
        self._last = None
        self._follow(behind.take())

    def _shows_the_clock(self, aside: Parts, rows: int) -> bool:
        """The one rule for a clock's leap."""
        if aside.full or not self.framing.joined:
            return aside.full or len(aside.placed) >= rows
        width = max(len(aside.sensors), 1)
        span = aside.placed[-1][0].time - aside.placed[0][0].time - self._lateness
        most = 2 * width > len(self._known) or span >= _SPAN_TO_FOLLOW_A_FEW
        return most and aside.values >= rows * width

    def _follow(self, placed: list[Placed]) -> None:
        # The rate may have fallen, so it is looked at now.
        self._newest, self._rest = placed[0][0].time, 0
        for one in placed:
            self._take(*one)

    def _was_sent(self, part: Snapshot) -> bool:
        twins = self._recent[1, self._recent[0] == part.time]
        return len(twins) > 0 and digest(part) in twins

    def _drop(self, aside: Parts, reason: str) -> None:
        if aside.placed:
            self._count(reason, len(aside.placed), aside.values)
            aside.take()

    def _count(self, reason: str, rows: int, readings: int) -> None:
        if self.framing.joined:
            self.counts[f"readings_{reason}"] += readings
        else:
            self.counts[reason] += rows

    # The rows.

    def _admit(self, part: Snapshot, origin: int, stamp: int) -> None:
        frames = self._frames
        self._drop(self._ahead, "wild_time")
        self._drop(self._behind, "late")
        if self.framing.joined:
            self._join_in(part, origin, stamp)
        else:
            self.counts["reordered"] += self._newest is not None and stamp < self._newest
            frames.begin(frames.at(stamp), Row(part, origin))
        if self._newest is None or part.time > self._newest:
            self._newest = part.time
        while frames.stamps and self._is_due(frames.stamps[0], self._newest):
            self._release()

    def _join_in(self, part: Snapshot, origin: int, stamp: int) -> None:
        framing, frames, readings = self.framing, self._frames, readings_of(part)
        frame = frames.near(stamp, readings, framing.tolerance if framing.origin is None else 0)
        row = room_for(readings, frame.rows)
        if row is None and frame.rows and not framing.coarse and frame.rows[0].readings is not None:
            row, count = frame.rows[0], len(readings)
            readings = {k: v for k, v in readings.items() if k not in frame.rows[0].readings}
            self._count("duplicate", 0, count - len(readings))
            if framing.origin is not None:  # the rate may have risen
                self._rest = 0
        if row is None or row.readings is None:
            frames.begin(frame, row := Row(part, origin, readings))
            self.counts["received"] += 1
        else:
            row.readings.update(readings)
            row.origin, frames.cost = origin, frames.cost + parts.READING_BYTES * len(readings)
        alone = len(frame.rows) == 1 and framing.origin is None and frames.by_stamp.get(stamp)
        self._open = (stamp, row) if alone and readings and not self._holding else None

    def _meet(self, names: Iterable[str]) -> None:
        for name in names:
            if (
                name not in self._known
                and len(self._known) < self.most_sensors
                and self._wanted(name)
            ):
                # Its stamps may call for another framing.
                self._known[name], self._names, self._rest = None, (), 0

    def _is_due(self, stamp: int, newest: int) -> bool:
        framing, readings = self.framing, self._frames.by_stamp[stamp].rows[0].readings
        if self._frames.cost > parts.MOST_WAITING_BYTES:
            return True
        if readings is not None:
            if newest - stamp > self._lateness + framing.tolerance:
                return True
            if len(readings) < len(self._known) or not framing.regular:
                return False
        slot = self._slot
        in_turn = self._last is not None and stamp - self._last <= slot * 3 // 2
        return in_turn or newest - stamp + slot // 2 >= self._patience

    def _flush(self) -> None:
        while self._frames.stamps:
            self._release()

    def _release(self) -> None:
        frame, framing, last = self._frames.pop(), self.framing, self._last
        # Irregular readings are gathered for a while, and their row must not precede any of them.
        time = frame.earliest if framing.regular else frame.latest
        time = time if last is None else max(time, last)
        for row in frame.rows:
            part = row.first
            if row.readings is not None:
                self._note_heard(row.readings)
                self._names = names = self._names or tuple(self._known)
                whole = Snapshot(time, names, [*map(row.readings.get, names)])
            # Where stamps are coarse, equal rows under one stamp are sensors at rest.
            elif part.time == self._last and not framing.coarse and self._was_sent(part):
                self.counts["duplicate"] += 1
                continue
            else:
                whole = part
            self._recent[:, self._passed % _REMEMBERED] = part.time, digest(part)
            self._last, self._passed = max(time, frame.latest), self._passed + 1
            if whole.sensors:
                self._rows.append((whole, row.origin))

    def _note_heard(self, readings: Readings) -> None:
        if self._unheard:
            self._unheard.difference_update(readings)
        if self._passed % _ROWS_TO_FORGET == 0:
            for frame in self._frames.by_stamp.values():
                self._unheard.difference_update(*(row.readings or () for row in frame.rows))
            for name in self._unheard:
                self._known.pop(name, None)
            self._unheard, self._names = set(self._known), ()

    def _seal(self) -> None:
        if self._rows:
            origins, start = np.array([origin for _, origin in self._rows], np.int64), 0
            for block in to_blocks([row for row, _ in self._rows]):
                self._blocks.append(replace(block, origins=origins[start : start + len(block)]))
                start += len(block)
            self._rows = []

    def _collect(self) -> list[Block]:
        self._seal()
        blocks, self._blocks = self._blocks, []
        return blocks


def _leading(flags: Any) -> int:
    return len(flags) if flags.all() else int(flags.argmin())
