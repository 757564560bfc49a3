"""A topic's partitions as one sequence, in the order of the data's own time."""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from connectors.formats.snapshot import Snapshot
from connectors.timestamps import SECOND
from detector.arrays import NO_TIME

PATIENCE = 5.0
"""Seconds for which a partition that has nothing to read is waited for, while others have."""
_LONGEST_WAIT = 6 * PATIENCE
_MOST_WAITING_VALUES = 200_000
_LEAST_COST = 10
_LONGEST_WILD_RUN = 1000
_EARLIEST = int(NO_TIME)


class Position(NamedTuple):
    offset: int
    skip: int = 0
    """The snapshots of the message at ``offset`` that have been used already."""


@dataclass(slots=True)
class _Entry:
    time: int
    record: Any
    index: int
    snapshot: Snapshot
    since: float


@dataclass
class _Lane:
    """What has been read of one partition, and waits for its turn."""

    start: Position
    end: int
    heard: float
    entries: deque[_Entry] = field(default_factory=deque)
    cost: int = 0
    clock: int = _EARLIEST
    added: int = 0
    leaps: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=8))
    """Where the clock leapt of late: the count of entries, and the clock, before each leap."""

    def add(self, entry: _Entry, leap: int) -> None:
        if entry.time > self.clock + leap:
            self.leaps.append((self.added, self.clock))
        elif entry.time < self.clock - leap:
            self._take_back_leap(entry.time + leap)
        self.clock = max(self.clock, entry.time)
        self.entries.append(entry)
        self.cost += _LEAST_COST + len(entry.snapshot.sensors)
        self.added += 1

    def _take_back_leap(self, time: int) -> None:
        """Wild stamps must not hold up the ordinary ones behind them."""
        while self.leaps and self.clock > time:
            added, before = self.leaps.pop()
            if self.added - added > _LONGEST_WILD_RUN:
                self.leaps.clear()
                return
            self.clock = before
            for entry in islice(reversed(self.entries), self.added - added):
                entry.time = min(entry.time, before)


class Merge:
    """A snapshot goes once no partition can still bring an older one, lateness aside.

    So the order stays within the feed's own lateness, however unevenly the partitions are read.
    Times of arrival, ``now``, are in seconds.
    """

    def __init__(self, positions: Mapping[int, Position], lateness: int, now: float) -> None:
        self._lanes = {key: _Lane(start, start.offset, now) for key, start in positions.items()}
        self._leap, self._heard = lateness + SECOND, now

    def positions(self) -> dict[int, Position]:
        """Where to read on from, to get all that has not gone yet."""
        positions = {}
        for key, lane in self._lanes.items():
            head = lane.entries[0] if lane.entries else None
            place = Position(head.record.offset, head.index) if head else Position(lane.end)
            positions[key] = max(place, lane.start)
        return positions

    def full(self, partition: int) -> bool:
        """The caller should read no more of this partition for now."""
        return self._lanes[partition].cost > _MOST_WAITING_VALUES

    def add(
        self, partition: int, messages: Iterable[tuple[Any, list[Snapshot]]], end: int, now: float
    ) -> None:
        """Take records with their snapshots. The partition has now been read up to ``end``."""
        if now - self._heard >= PATIENCE / 2:
            # After a pause of the whole topic, no partition is any quieter than the others.
            for lane in self._lanes.values():
                lane.heard = now
        lane = self._lanes[partition]
        self._heard = lane.heard = now
        for record, snapshots in messages:
            skip = lane.start.skip if record.offset == lane.start.offset else 0
            for index, snapshot in enumerate(snapshots[skip:], skip):
                lane.add(_Entry(snapshot.time, record, index, snapshot, now), self._leap)
        lane.end = end

    def take(self, now: float, read_out: Callable[[int], bool]) -> list[tuple[Any, list[Snapshot]]]:
        """What may go. ``read_out`` tells, from the broker, if a partition has no more to read."""
        lanes = self._lanes
        out: list[tuple[Any, list[Snapshot]]] = []
        heads = [(lane.entries[0].time, key) for key, lane in lanes.items() if lane.entries]
        heapq.heapify(heads)
        awaited = {key for key, lane in lanes.items() if not lane.entries}
        bound = _EARLIEST - 1
        while heads:
            time, key = heads[0]
            entries = lanes[key].entries
            if time > bound:
                overdue = now - entries[0].since >= _LONGEST_WAIT
                for other in [other for other in awaited if lanes[other].clock < time]:
                    if not (overdue or now - lanes[other].heard >= PATIENCE) or not read_out(other):
                        return out
                    if not overdue:
                        awaited.remove(other)
                bound = min((lanes[other].clock for other in awaited), default=-_EARLIEST)
            entry = entries.popleft()
            lanes[key].cost -= _LEAST_COST + len(entry.snapshot.sensors)
            out.append((entry.record, [entry.snapshot]))
            if entries:
                heapq.heapreplace(heads, (entries[0].time, key))
            else:
                heapq.heappop(heads)
                awaited.add(key)
                bound = min(bound, lanes[key].clock)
        return out
