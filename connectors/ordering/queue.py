"""The rows that wait: which of them a part belongs to, and when each may go."""

from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering import parts
from connectors.ordering.clock import Clock
from connectors.ordering.parts import Placed, Readings, readings_of
from connectors.ordering.study import Study
from detector.arrays import Floats, Ints

_ROWS_TO_FORGET = 50_000
"""Rows no longer wait for a sensor that has been in none of so many."""


@dataclass(slots=True)
class Row:
    stamp: int
    """Its place in the queue. Its parts were stamped from ``earliest`` to ``latest``."""
    earliest: int
    latest: int
    first: Snapshot
    """The part that began it, which is all of a row that came whole."""
    origin: int
    """The place in the input of its latest part."""
    readings: Readings | None = None
    """All that it holds, if it comes in parts."""

    @property
    def cost(self) -> int:
        return parts.cost(self.first) + parts.READING_BYTES * len(self.readings or ())

    def has_room(self, readings: Readings) -> bool:
        return self.readings is not None and self.readings.keys().isdisjoint(readings)

    def has_had(self, readings: Readings, time: int) -> bool:
        held = self.readings or {}
        return self.earliest <= time <= self.latest and readings.items() <= held.items()


class Queue:
    """A row goes at once if it is complete and next in turn, and else when a reading more than
    the lateness newer has come. ``given`` says that the user has set that lateness."""

    def __init__(self, study: Study, clock: Clock, counts: Counter[str], *, given: bool) -> None:
        self._study, self._known, self._clock = study, study.known, clock
        self._counts, self._given = counts, given
        self.by_stamp: dict[int, list[Row]] = {}
        """One row each, or several where stamps are coarse."""
        self._stamps: list[int] = []
        self._cost = 0
        self.gone: list[Placed] = []

    def rows(self) -> Iterator[Row]:
        return (row for rows in self.by_stamp.values() for row in rows)

    def add(self, part: Snapshot, origin: int, stamp: int) -> None:
        """Take a part whose time is believed."""
        if not self._study.framing.joined:
            self._counts["reordered"] += stamp != self._clock.newest
            self._begin(Row(stamp, stamp, stamp, part, origin))
        elif not self._join(readings := readings_of(part), origin, stamp):
            self._counts["received"] += 1
            self._begin(Row(stamp, stamp, stamp, part, origin, readings))
        self._release_due()

    def restore(self, rows: Iterable[Row]) -> None:
        self.by_stamp, self._stamps, self._cost = {}, [], 0
        for row in rows:
            self._begin(row)

    def _begin(self, row: Row) -> None:
        if row.stamp not in self.by_stamp:
            insort(self._stamps, row.stamp)
        self.by_stamp.setdefault(row.stamp, []).append(row)
        self._cost += row.cost

    def flush(self) -> None:
        while self._stamps:
            self._release()

    # Short cuts. Each gives just what taking its parts one by one would.

    def let_through(self, times: Ints, values: Floats) -> int:
        """While none waits: count the leading whole rows that are next in turn as gone."""
        framing, clock = self._study.framing, self._clock
        if framing.joined or clock.last is None:
            return 0
        before = np.concatenate([[clock.last], times[:-1]])
        longest = min(self._slot * 3 // 2 if self._patience else clock.leap, 2**63)
        onward = times >= before if framing.coarse else times > before
        if count := parts.leading(onward & ((times - before).view(np.uint64) <= longest)):
            clock.remember(times[:count], parts.digests(values[:count]))
            clock.last = clock.newest = int(times[count - 1])
        return count

    def fill(self, given: Sequence[Snapshot], places: range, origin: int) -> int:
        """Add the first parts at these places, while each is one more reading for the same row."""
        rows = self.by_stamp.get(time := given[places.start].time, ())
        if len(rows) != 1 or self._study.framing.origin is not None or self._is_due():
            return 0
        if (readings := rows[0].readings) is None:
            return 0
        known, before = self._known.names, len(readings)
        for place in places[: (parts.MOST_WAITING_BYTES - self._cost) // parts.READING_BYTES]:
            part = given[place]
            if part.time != time or len(part.sensors) != 1:
                break
            if (name := part.sensors[0]) in readings or name not in known:
                break
            readings[name] = part.values[0]
        if count := len(readings) - before:
            rows[0].origin = origin + count - 1
            self._cost += count * parts.READING_BYTES
            self._release_due()
        return count

    # Which row a part belongs to.

    def stamp_of(self, part: Snapshot) -> int:
        """A device whose stamps jitter around a slot's edge keeps to the later slot."""
        framing = self._study.framing
        if framing.origin is None:
            return part.time
        rows = self.by_stamp.get(stamp := framing.slot(part.time))
        taken = not _with_room(rows, readings_of(part)) if rows else stamp == self._clock.last
        return framing.slot(part.time + int(framing.step / 4)) if taken else stamp

    def _join(self, readings: Readings, origin: int, stamp: int) -> bool:
        """Add readings to a row that waits. False if they begin a new one."""
        framing, rows = self._study.framing, self.by_stamp.get(stamp) or self._near(readings, stamp)
        row = _with_room(rows, readings)
        if row is None and rows and not framing.coarse and (held := rows[0].readings):
            self._counts["readings_duplicate"] += len(readings.keys() & held.keys())
            row, readings = rows[0], {k: v for k, v in readings.items() if k not in held}
            if framing.origin is not None:  # the rate may have risen
                self._study.resume()
        if row is None or row.readings is None:
            return False
        row.readings.update(readings)
        row.origin, self._cost = origin, self._cost + parts.READING_BYTES * len(readings)
        return True

    def _near(self, readings: Readings, time: int) -> list[Row]:
        """The row just before or after a new stamp, if it is close enough to take the readings."""
        framing, place = self._study.framing, bisect_right(self._stamps, time)
        for stamp in self._stamps[max(place - 1, 0) : place + 1] if framing.origin is None else ():
            row = self.by_stamp[stamp][0]
            close = abs(stamp - time) <= framing.tolerance
            if close and (row.has_room(readings) or row.has_had(readings, time)):
                row.earliest, row.latest = min(row.earliest, time), max(row.latest, time)
                return [row]
        return []

    # When a row goes.

    @property
    def _patience(self) -> int:
        """How long a complete row waits for earlier ones: by default only if some are likely."""
        likely = self._study.framing.regular or self._clock.disordered
        return self._study.lateness if likely or self._given else 0

    @property
    def _slot(self) -> int:
        """The step within which no other row can fall; 0 if any can."""
        framing, waits = self._study.framing, self._given and self._study.lateness
        return round(framing.step) if framing.regular and not (framing.coarse and waits) else 0

    def _is_due(self) -> bool:
        """Of the oldest stamp."""
        framing, clock, stamp = self._study.framing, self._clock, self._stamps[0]
        if self._cost > parts.MOST_WAITING_BYTES or clock.newest is None:
            return True
        age, held = clock.newest - stamp, self.by_stamp[stamp][0].readings
        if held is not None and (len(held) < len(self._known.names) or not framing.regular):
            return age > self._study.lateness + framing.tolerance
        slot = self._slot
        in_turn = clock.last is not None and stamp - clock.last <= slot * 3 // 2
        return in_turn or age + slot // 2 >= self._patience

    def _release_due(self) -> None:
        while self._stamps and self._is_due():
            self._release()

    def _release(self) -> None:
        framing, clock, known = self._study.framing, self._clock, self._known
        rows = self.by_stamp.pop(self._stamps.pop(0))
        # Irregular readings are gathered for a while, and their row must not precede any of them.
        time = rows[0].earliest if framing.regular else rows[0].latest
        time = time if clock.last is None else max(time, clock.last)
        for row in rows:
            whole, self._cost = row.first, self._cost - row.cost
            if row.readings is not None:
                known.unheard.difference_update(row.readings if known.unheard else ())
                if clock.passed % _ROWS_TO_FORGET == 0:
                    known.roll_call(name for one in self.rows() for name in one.readings or ())
                whole = Snapshot(time, known.layout, [*map(row.readings.get, known.layout)])
            # Where stamps are coarse, equal rows under one stamp are sensors at rest.
            elif whole.time == clock.last and not framing.coarse and clock.has_seen(whole):
                self._counts["duplicate"] += 1
                continue
            clock.remember_one(row.first)
            clock.last = max(time, rows[0].latest)
            if whole.sensors:
                self.gone.append((whole, row.origin))


def _with_room(rows: list[Row], readings: Readings) -> Row | None:
    """The first row that has none of these sensors yet."""
    place = bisect_left(rows, True, key=lambda row: row.has_room(readings))
    return rows[place] if place < len(rows) else None


def pack_rows(rows: Sequence[Row]) -> dict[str, Any]:
    held = [(row.readings or {}, row.readings is not None) for row in rows]
    return {
        "stamps": np.array([(row.stamp, row.earliest, row.latest) for row in rows], np.int64),
        "firsts": parts.pack((row.first, row.origin) for row in rows),
        "readings": parts.pack(
            (Snapshot(0, tuple(own), list(own.values()), None, joined), 0) for own, joined in held
        ),
    }


def unpack_rows(tree: dict[str, Any]) -> list[Row]:
    rows = tree["stamps"].tolist(), parts.unpack(tree["firsts"]), parts.unpack(tree["readings"])
    return [
        Row(stamp, earliest, latest, *first, readings_of(held) if held.partial else None)
        for (stamp, earliest, latest), first, (held, _) in zip(*rows, strict=True)
    ]
