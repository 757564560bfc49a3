"""Under a known framing: the row that a part belongs to, and when that row may go."""

from collections import Counter
from collections.abc import Callable

from connectors.formats.snapshot import Snapshot
from connectors.ordering import parts
from connectors.ordering.clock import Clock
from connectors.ordering.frames import Frames, Row, readings_of, room_for
from connectors.ordering.framing import Framing
from connectors.ordering.known import Known
from connectors.ordering.parts import Parts, Placed
from connectors.timestamps import SECOND

DEFAULT_LATENESS = SECOND
_ROWS_TO_FORGET = 50_000
"""Rows no longer wait for a sensor that has been in none of so many."""


class Queue:
    """A row goes at once if it is complete and next in turn, and else when a reading more than
    ``lateness`` newer has come. ``doubt`` is called where the framing may no longer hold."""

    def __init__(self, lateness: int | None, known: Known, doubt: Callable[[], None]) -> None:
        self._given, self._known, self._doubt = lateness, known, doubt
        self.framing, self.frames, self.disordered = Framing(), Frames(), False
        self.clock = Clock(DEFAULT_LATENESS if lateness is None else lateness)
        self.counts: Counter[str] = Counter()
        self.rows: list[Placed] = []
        """Those that have gone."""
        self.open: tuple[int, Row] | None = None
        """The stamp and the row of the latest part, if the next at its time would join it too."""

    def finish(self) -> None:
        self._drop(self.clock.behind, "late")
        while self.clock.ahead.placed:
            self._follow(self.clock.ahead)
        self.flush()

    # The clock.

    def take(self, part: Snapshot, origin: int) -> None:
        framing, clock = self.framing, self.clock
        stamp, leap = self._stamp(part), clock.leap(framing.step)
        if stamp in self.frames.by_stamp or clock.newest is None:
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
        frame = self.frames.by_stamp.get(stamp := framing.slot(part.time))
        taken = not room_for(readings_of(part), frame.rows) if frame else stamp == self.clock.last
        return framing.slot(part.time + int(framing.step / 4)) if taken else stamp

    def _take_behind(self, part: Snapshot, origin: int) -> None:
        clock, joined = self.clock, self.framing.joined
        if clock.has_seen(part):
            self.count("duplicate", 1, len(part.sensors))
            if joined:  # only a row's first part is remembered, and it vouches for the others
                self._drop(clock.behind, "duplicate")
            return
        self.disordered |= clock.last is not None and clock.last - part.time <= self.clock.lateness
        if not self._set_aside(clock.behind, part, origin):
            return
        if part.time < clock.behind.placed[0][0].time + joined:
            self._drop(clock.behind, "late")  # stale values, or time running backwards: no clock
            return
        self._drop(clock.ahead, "wild_time")
        self.flush()
        self.counts["clock_jumps"] += 1
        clock.last = None
        self._follow(clock.behind)

    def _set_aside(self, aside: Parts, part: Snapshot, origin: int) -> bool:
        aside.add(part, origin)
        return self.clock.has_moved(aside, len(self._known.names) if self.framing.joined else None)

    def _follow(self, aside: Parts) -> None:
        placed = aside.take()
        self.clock.newest = placed[0][0].time
        self._doubt()  # the rate may have fallen
        for one in placed:
            self.take(*one)

    def _drop(self, aside: Parts, reason: str) -> None:
        if aside.placed:
            self.count(reason, len(aside.placed), aside.values)
            aside.take()

    def count(self, reason: str, rows: int, readings: int) -> None:
        joined = self.framing.joined
        self.counts[f"readings_{reason}" if joined else reason] += readings if joined else rows

    # The rows.

    def _admit(self, part: Snapshot, origin: int, stamp: int) -> None:
        frames, clock = self.frames, self.clock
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
        framing, frames, readings = self.framing, self.frames, readings_of(part)
        slotted = framing.origin is not None
        frame = frames.near(stamp, readings, 0 if slotted else framing.tolerance)
        row = room_for(readings, frame.rows)
        if row is None and frame.rows and not framing.coarse and (held := frame.rows[0].readings):
            row, readings = frame.rows[0], {k: v for k, v in readings.items() if k not in held}
            self.count("duplicate", 0, len(part.sensors) - len(readings))
            if slotted:  # the rate may have risen
                self._doubt()
        if row is None or row.readings is None:
            frames.begin(frame, row := Row(part, origin, readings))
            self.counts["received"] += 1
        else:
            row.readings.update(readings)
            row.origin, frames.cost = origin, frames.cost + parts.READING_BYTES * len(readings)
        alone = len(frame.rows) == 1 and not slotted and stamp in frames.by_stamp
        self.open = (stamp, row) if alone and readings else None

    @property
    def patience(self) -> int:
        """How long a complete row waits for earlier ones: by default only if some are likely."""
        likely = self.framing.regular or self.disordered
        return self.clock.lateness if likely or self._given is not None else 0

    @property
    def slot(self) -> int:
        """The step within which no other row can fall; 0 if any can."""
        step, regular, coarse, *_ = self.framing
        return round(step) if regular and not (coarse and self._given) else 0

    def _is_due(self, stamp: int, newest: int) -> bool:
        framing, readings = self.framing, self.frames.by_stamp[stamp].rows[0].readings
        if self.frames.cost > parts.MOST_WAITING_BYTES:
            return True
        if readings is not None and (len(readings) < len(self._known.names) or not framing.regular):
            return newest - stamp > self.clock.lateness + framing.tolerance
        slot, last = self.slot, self.clock.last
        in_turn = last is not None and stamp - last <= slot * 3 // 2
        return in_turn or newest - stamp + slot // 2 >= self.patience

    def flush(self) -> None:
        while self.frames.stamps:
            self._release()

    def _release(self) -> None:
        frame, framing, clock, known = self.frames.pop(), self.framing, self.clock, self._known
        # Irregular readings are gathered for a while, and their row must not precede any of them.
        time = frame.earliest if framing.regular else frame.latest
        time = time if clock.last is None else max(time, clock.last)
        for row in frame.rows:
            whole = row.first
            if row.readings is not None:
                known.unheard.difference_update(row.readings if known.unheard else ())
                if clock.passed % _ROWS_TO_FORGET == 0:
                    known.roll_call(
                        name for one in self.frames.rows() for name in one.readings or ()
                    )
                whole = Snapshot(time, known.layout, [*map(row.readings.get, known.layout)])
            # Where stamps are coarse, equal rows under one stamp are sensors at rest.
            elif whole.time == clock.last and not framing.coarse and clock.has_seen(whole):
                self.counts["duplicate"] += 1
                continue
            clock.remember_one(row.first)
            clock.last = max(time, frame.latest)
            if whole.sensors:
                self.rows.append((whole, row.origin))
