"""Rows put together, by timestamp, from messages that each hold a part of one."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from connectors.block import Block
from connectors.formats.snapshot import Snapshot, to_blocks
from connectors.ordering.framing import Framing, learn_framing
from connectors.ordering.sequencer import (
    DEFAULT_LATENESS,
    LEAP_STEPS,
    ROWS_TO_FOLLOW_AHEAD,
    ROWS_TO_FOLLOW_BACK,
)
from connectors.timestamps import SECOND

MOST_WAITING_VALUES = 1_000_000
"""Past this the oldest row stops waiting, whatever the lateness."""
_LEAST_COST = 4
"""A part takes the memory of this many values besides its own."""
_REST = 30
"""Between two samples for the framing lie this many times their length."""
_SPAN_TO_FOLLOW_A_FEW = 60 * SECOND

_Row = dict[str, float | None]


@dataclass
class _Frame:
    """The readings under one stamp: one row, or several where stamps are coarse."""

    time: int
    rows: list[_Row]


@dataclass
class _Parts:
    """Parts that are kept as they came."""

    parts: list[Snapshot] = field(default_factory=list)
    sensors: set[str] = field(default_factory=set)
    values: int = 0

    def add(self, part: Snapshot) -> None:
        self.parts.append(part)
        self.sensors.update(part.sensors)
        self.values += len(part.sensors)

    @property
    def full(self) -> bool:
        return self.values + _LEAST_COST * len(self.parts) > MOST_WAITING_VALUES


class Assembler:
    """Only the data's own time decides, so a catch-up gives the same rows as the live feed.

    A row goes once a reading more than ``lateness`` newer has come. After the first ``settling``
    rows, which show what sensors there are, it also goes as soon as it is complete and next in
    turn. Readings far ahead of the clock, or behind it, are set aside: an ordinary one shows them
    to be wild or late, and a run of them, from most sensors or for a minute, shows that the clock
    has moved.
    """

    def __init__(
        self, lateness: int | None, rate: float | None, *, settling: int, most_sensors: int
    ) -> None:
        self.framing: Framing | None = None
        self.counts: Counter[str] = Counter()
        """Since this object was made: rows ``begun``, the ``cells`` of those that went and how many
        were ``filled``, and readings by why they were dropped."""
        self._lateness = DEFAULT_LATENESS if lateness is None else lateness
        self._rate, self._settling, self._most_sensors = rate, settling, most_sensors
        self._known: dict[str, None] = {}
        self._names: tuple[str, ...] = ()
        self._frames: dict[int, _Frame] = {}
        self._stamps: list[int] = []
        self._sample, self._ahead, self._behind = _Parts(), _Parts(), _Parts()
        self._doubt: Framing | None = None
        self._next_lesson = self._rest = self._released = self._cost = 0
        self._last: int | None = None
        self._newest: int | None = None
        self._out: list[Snapshot] = []

    def push(self, parts: Iterable[Snapshot]) -> list[Block]:
        """Take parts that have times, in order of arrival; return the rows that may now go."""
        for part in parts:
            if self.framing:
                self._take(part, self.framing)
            if self._rest:
                self._rest -= 1
            else:
                self._study(part)
        out, self._out = self._out, []
        return to_blocks(out)

    def state(self) -> dict[str, Any]:
        frames = [
            {"stamp": stamp, "time": one.time, "rows": [_stored(row) for row in one.rows]}
            for stamp, one in self._frames.items()
        ]
        queues = [
            [[one.time, *_stored(dict(zip(one.sensors, one.values, strict=True)))] for one in parts]
            for parts in (self._sample.parts, self._ahead.parts, self._behind.parts)
        ]
        return {
            "framings": [self.framing, self._doubt],
            "lessons": [self._next_lesson, self._rest],
            "sensors": list(self._known),
            "clock": [self._last, self._newest, self._released, self._cost],
            "frames": frames,
            "queues": queues,
        }

    def restore(self, tree: dict[str, Any]) -> None:
        self.framing, self._doubt = (one and Framing(*one) for one in tree["framings"])
        self._next_lesson, self._rest = tree["lessons"]
        self._known = dict.fromkeys(tree["sensors"])
        self._last, self._newest, self._released, self._cost = tree["clock"]
        for frame in tree["frames"]:
            rows = [
                dict(zip(names, values.tolist(), strict=True)) for names, values in frame["rows"]
            ]
            self._frames[frame["stamp"]] = _Frame(frame["time"], rows)
        self._stamps = sorted(self._frames)
        queues = (self._sample, self._ahead, self._behind)
        for queue, parts in zip(queues, tree["queues"], strict=True):
            for time, names, values in parts:
                queue.add(Snapshot(time, tuple(names), values.tolist()))

    def _study(self, part: Snapshot) -> None:
        """Learn the framing from the first parts, and check it on a sample now and then."""
        sample, first = self._sample, self.framing is None
        sample.add(part)
        if len(sample.parts) < self._next_lesson and not sample.full:
            return
        found = learn_framing(sample.parts, self._lateness, self._rate, now=sample.full)
        if found is None:
            # At fixed counts, so that batching cannot matter.
            self._next_lesson = len(sample.parts) * 9 // 8 + 1
            return
        self._sample, doubt, self._doubt = _Parts(), self._doubt, None
        self._rest = _REST * len(sample.parts)
        if self.framing and not found.is_like(self.framing):
            # One odd sample may be a passing fault, so a second one must agree.
            if doubt and found.is_like(doubt):
                self.framing = found
            else:
                self._doubt, self._rest = found, 0
        if first:
            self.framing = found
            for one in sorted(sample.parts, key=lambda one: one.time):
                self._take(one, found)

    def _take(self, part: Snapshot, framing: Framing) -> None:
        time, last, newest = framing.slot(part.time), self._last, self._newest
        if time in self._frames:
            self._admit(part, time, framing)
        elif last is not None and time <= last + framing.tolerance:
            if last - time <= self._lateness:
                # Its row went as complete only because this sensor was not known.
                self._meet(dict.fromkeys(part.sensors))
            if parts := self._set_aside(part, self._behind, ROWS_TO_FOLLOW_BACK):
                while self._stamps:
                    self._release()
                self._last = None
                self._follow(parts, framing)
        elif newest is not None and time - newest > self._leap(framing):
            self._follow(self._set_aside(part, self._ahead, ROWS_TO_FOLLOW_AHEAD), framing)
        else:
            self._admit(part, time, framing)

    def _leap(self, framing: Framing) -> float:
        return max(self._lateness, DEFAULT_LATENESS) + LEAP_STEPS * framing.step

    def _set_aside(self, part: Snapshot, aside: _Parts, rows: int) -> list[Snapshot]:
        """Returns all that was set aside, once that shows where the clock now is."""
        aside.add(part)
        width = max(len(aside.sensors), 1)
        span = part.time - aside.parts[0].time - self._lateness
        most = 2 * width > len(self._known) or span >= _SPAN_TO_FOLLOW_A_FEW
        if not (most and aside.values >= rows * width) and not aside.full:
            return []
        parts = sorted(aside.parts, key=lambda one: one.time)
        aside.parts, aside.sensors, aside.values = [], set(), 0
        return parts

    def _follow(self, parts: list[Snapshot], framing: Framing) -> None:
        if parts:
            self._newest = None
        for part in parts:
            self._take(part, framing)

    def _admit(self, part: Snapshot, time: int, framing: Framing) -> None:
        if self._ahead.parts or self._behind.parts:
            self.counts.update(wild_time=self._ahead.values, late=self._behind.values)
            self._ahead, self._behind = _Parts(), _Parts()
        readings: _Row = dict(zip(part.sensors, part.values, strict=True))
        if not readings.keys() <= self._known.keys():
            self._meet(readings)
        frame = self._frames.get(time) or self._frame_near(time, readings, framing.tolerance)
        frame.time = min(frame.time, time)
        self._add(readings, frame.rows, framing.coarse)
        if self._newest is None or time > self._newest:
            self._newest = time
        while self._stamps and self._is_due(self._stamps[0], self._newest, framing):
            self._release()

    def _meet(self, readings: _Row) -> None:
        for name in [name for name in readings if name not in self._known]:
            if len(self._known) < self._most_sensors:
                self._known[name] = None
            else:
                del readings[name]
                self.counts["too_many_sensors"] += 1

    def _frame_near(self, time: int, readings: _Row, tolerance: int) -> _Frame:
        place = bisect_left(self._stamps, time - tolerance)
        for stamp in self._stamps[place : place + 2]:
            frame = self._frames[stamp]
            if stamp <= time + tolerance and frame.rows[0].keys().isdisjoint(readings):
                return frame
        insort(self._stamps, time)
        return self._frames.setdefault(time, _Frame(time, []))

    def _add(self, readings: _Row, rows: list[_Row], coarse: bool) -> None:
        """Into the first row that has none of these sensors yet."""
        place = bisect_left(rows, True, key=lambda row: row.keys().isdisjoint(readings))
        if place == len(rows) and rows and not coarse:
            fresh = {name: value for name, value in readings.items() if name not in rows[0]}
            self.counts["duplicate"] += len(readings) - len(fresh)
            place, readings = 0, fresh
        elif place == len(rows):
            rows.append({})
            self.counts["begun"] += 1
            self._cost += _LEAST_COST
        rows[place].update(readings)
        self._cost += len(readings)

    def _is_due(self, stamp: int, newest: int, framing: Framing) -> bool:
        if newest - stamp > self._lateness + framing.tolerance or self._cost > MOST_WAITING_VALUES:
            return True
        return (
            len(self._frames[stamp].rows[0]) == len(self._known)
            and framing.regular
            and self._released >= self._settling
            and self._last is not None
            and stamp - self._last < 1.5 * framing.step
        )

    def _release(self) -> None:
        self._last = self._stamps.pop(0)
        frame = self._frames.pop(self._last)
        if len(self._names) < len(self._known):
            self._names = tuple(self._known)
        for row in frame.rows:
            self._cost -= _LEAST_COST + len(row)
            self._released += 1
            self.counts.update(filled=len(row), cells=len(self._names))
            if self._names:
                self._out.append(Snapshot(frame.time, self._names, [*map(row.get, self._names)]))


def _stored(row: _Row) -> list[Any]:
    return [list(row), np.array(list(row.values()), float)]
