"""The rows that wait for their turn or for more of their readings, by their stamps."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering import parts

Readings = dict[str, float | None]


@dataclass(slots=True)
class Row:
    first: Snapshot
    """The part that began it, which is all of a row that came whole."""
    origin: int
    """The place in the input of its latest part."""
    readings: Readings | None = None
    """All that it holds, if it comes in parts."""

    @property
    def cost(self) -> int:
        return parts.cost(self.first) + parts.READING_BYTES * len(self.readings or ())


@dataclass(slots=True)
class Frame:
    """The readings under one stamp: one row, or several where stamps are coarse."""

    earliest: int
    latest: int
    rows: list[Row]


class Frames:
    def __init__(self) -> None:
        self.by_stamp: dict[int, Frame] = {}
        self.stamps: list[int] = []
        """Oldest first."""
        self.cost = 0

    def rows(self) -> Iterator[Row]:
        return (row for frame in self.by_stamp.values() for row in frame.rows)

    def at(self, stamp: int) -> Frame:
        if stamp not in self.by_stamp:
            insort(self.stamps, stamp)
            self.by_stamp[stamp] = Frame(stamp, stamp, [])
        return self.by_stamp[stamp]

    def near(self, time: int, readings: Readings, tolerance: int) -> Frame:
        """The frame at this time, or one next to it that has room for these readings."""
        if time in self.by_stamp:
            return self.by_stamp[time]
        place = bisect_right(self.stamps, time)
        for stamp in self.stamps[max(place - 1, 0) : place + 1]:
            frame = self.by_stamp[stamp]
            if abs(stamp - time) > tolerance or (held := frame.rows[0].readings) is None:
                continue
            again = frame.earliest <= time <= frame.latest and readings.items() <= held.items()
            if again or held.keys().isdisjoint(readings):
                frame.earliest, frame.latest = min(frame.earliest, time), max(frame.latest, time)
                return frame
        return self.at(time)

    def begin(self, frame: Frame, row: Row) -> None:
        frame.rows.append(row)
        self.cost += row.cost

    def pop(self) -> Frame:
        frame = self.by_stamp.pop(self.stamps.pop(0))
        for row in frame.rows:
            self.cost -= row.cost
        return frame

    def state(self) -> dict[str, Any]:
        rows = [(stamp, f, row) for stamp, f in self.by_stamp.items() for row in f.rows]
        held = [(row.readings or {}, row.readings is not None) for *_, row in rows]
        return {
            "stamps": np.array([(stamp, f.earliest, f.latest) for stamp, f, _ in rows], np.int64),
            "firsts": parts.pack((row.first, row.origin) for *_, row in rows),
            "readings": parts.pack(
                (Snapshot(0, tuple(own), list(own.values()), None, joined), 0)
                for own, joined in held
            ),
        }

    @classmethod
    def restored(cls, tree: dict[str, Any]) -> "Frames":
        self = cls()
        rows = tree["stamps"].tolist(), parts.unpack(tree["firsts"]), parts.unpack(tree["readings"])
        for (stamp, *span), first, (held, _) in zip(*rows, strict=True):
            frame = self.at(stamp)
            frame.earliest, frame.latest = span
            self.begin(frame, Row(*first, readings_of(held) if held.partial else None))
        return self


def readings_of(part: Snapshot) -> Readings:
    return dict(zip(part.sensors, part.values, strict=True))


def room_for(readings: Readings, rows: list[Row]) -> Row | None:
    """The first row that has none of these sensors yet."""

    def has_room(row: Row) -> bool:
        return row.readings is not None and row.readings.keys().isdisjoint(readings)

    place = bisect_left(rows, True, key=has_room)
    return rows[place] if place < len(rows) else None
