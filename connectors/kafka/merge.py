"""A topic's partitions as one sequence, in the order of the data's own time."""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from statistics import median_high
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


class _Entry(NamedTuple):
    snapshot: Snapshot
    record: Any
    place: int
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
    """The turn of the entry that went last."""

    @property
    def full(self) -> bool:
        return self.cost > _MOST_WAITING_VALUES


class Merge:
    """A snapshot goes once no partition can still bring an older one, lateness aside.

    So the order stays within the feed's own lateness, however unevenly the partitions are read.
    Times of arrival, ``now``, are in seconds.
    """

    def __init__(self, positions: Mapping[int, Position], lateness: int, now: float) -> None:
        self._lanes = {key: _Lane(start, start.offset, now) for key, start in positions.items()}
        self._leap, self._heard = lateness + SECOND, now
        self._clock: int | None = None
        """The newest turn so far, of those that the other lanes agreed to."""
        self._behind = 0
        self._unmerged: list[tuple[Any, list[Snapshot]]] = []
        """The messages of a topic's only partition, which have nothing to wait for."""

    def positions(self) -> dict[int, Position]:
        """Where to read on from, to get all that has not gone yet."""
        positions = {}
        for key, lane in self._lanes.items():
            head = lane.entries[0] if lane.entries else None
            place = Position(head.record.offset, head.place) if head else Position(lane.end)
            if self._unmerged:
                place = Position(self._unmerged[0][0].offset)
            positions[key] = max(place, lane.start)
        return positions

    def full(self, partition: int) -> bool:
        """The caller should read no more of this partition for now."""
        return self._lanes[partition].full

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
        if len(self._lanes) == 1 and not (lane.start.skip or lane.entries):
            self._unmerged += messages
            messages = ()
        for record, snapshots in messages:
            skip = lane.start.skip if record.offset == lane.start.offset else 0
            for place, snapshot in enumerate(snapshots[skip:], skip):
                lane.entries.append(_Entry(snapshot, record, place, now))
                lane.cost += _LEAST_COST + len(snapshot.sensors)
        lane.end = end

    def take(self, now: float, read_out: Callable[[int], bool]) -> list[tuple[Any, list[Snapshot]]]:
        """What may go. ``read_out`` tells, from the broker, if a partition has no more to read."""
        lanes = self._lanes
        out, self._unmerged = self._unmerged, []
        firsts = [lane.entries[0].snapshot.time for lane in lanes.values() if lane.entries]
        if not firsts:
            return out
        clock = median_high(firsts) if self._clock is None else self._clock
        awaited = {key for key, lane in lanes.items() if not lane.entries}
        heads: list[tuple[int, int]] = []
        unplaced, bound = [key for key in lanes if key not in awaited], _EARLIEST - 1
        while unplaced or heads:
            while unplaced:
                if (turn := self._turn(key := unplaced.pop(), clock, read_out)) is None:
                    return out
                heapq.heappush(heads, (turn, key))
            turn, key = heapq.heappop(heads)
            lane, forced = lanes[key], False
            if turn > bound:
                overdue = lane.full or now - lane.entries[0].since >= _LONGEST_WAIT
                for other in [other for other in awaited if lanes[other].clock < turn]:
                    quiet = now - lanes[other].heard >= PATIENCE
                    if not (quiet or overdue) or not read_out(other):
                        return out
                    if quiet:
                        awaited.remove(other)
                    forced |= not quiet
                bound = min((lanes[other].clock for other in awaited), default=-_EARLIEST)
            # Entries at one time go together, as they would one by one.
            together = not forced and turn >= clock - self._leap
            while True:
                snapshot, record, _, _ = lane.entries.popleft()
                out.append((record, [snapshot]))
                lane.cost -= _LEAST_COST + len(snapshot.sensors)
                if not (together and lane.entries and lane.entries[0].snapshot.time == turn):
                    break
            lane.clock = turn
            self._clock = clock = clock if forced else self._moved(clock, turn)
            if lane.entries:
                unplaced.append(key)
            else:
                awaited.add(key)
                bound = min(bound, turn)
        return out

    def _turn(self, key: int, clock: int, read_out: Callable[[int], bool]) -> int | None:
        """The time at which a lane's first entry goes; None until more of the lane is read.

        A wild stamp must not hold up the ordinary ones behind it, so it takes their time.
        """
        lane = self._lanes[key]
        time = lane.entries[0].snapshot.time
        if time <= clock + self._leap:
            return time
        earliest, latest = clock - self._leap, time - self._leap
        for entry in islice(lane.entries, _LONGEST_WILD_RUN):
            if earliest <= entry.snapshot.time < latest:
                return entry.snapshot.time
        sure = lane.full or len(lane.entries) >= _LONGEST_WILD_RUN or read_out(key)
        return time if sure else None

    def _moved(self, clock: int, turn: int) -> int:
        """The merge's clock only goes back after a long run of older entries."""
        self._behind = self._behind + 1 if turn < clock - self._leap else 0
        return turn if self._behind > _LONGEST_WILD_RUN else max(clock, turn)
