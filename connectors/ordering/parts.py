"""Parts of rows while they wait: how they are kept, compared and stored."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress, pairwise
from typing import Any

import numpy as np

from connectors.formats.snapshot import Snapshot
from detector.arrays import Bools, Floats, Ints

MOST_WAITING_BYTES = 64 << 20
"""Past this nothing more is kept waiting, whatever the lateness."""
READING_BYTES, _PART_BYTES = 64, 400
"""About what Python takes for a named reading, and for the object around a part."""

Placed = tuple[Snapshot, int]
"""A part and its place in the input."""
Readings = dict[str, float | None]


@dataclass
class Parts:
    """Parts that are kept as they came."""

    placed: list[Placed] = field(default_factory=list)
    sensors: set[str] = field(default_factory=set)
    values: int = 0
    cost: int = 0

    def add(self, part: Snapshot, origin: int) -> None:
        if not self.placed or part.sensors is not self.placed[-1][0].sensors:
            self.sensors.update(part.sensors)
        self.placed.append((part, origin))
        self.values += len(part.sensors)
        self.cost += cost(part)

    @property
    def full(self) -> bool:
        return self.cost > MOST_WAITING_BYTES

    def take(self) -> list[Placed]:
        """All of them, oldest first."""
        placed = sorted(self.placed, key=lambda one: one[0].time)
        self.placed, self.sensors, self.values, self.cost = [], set(), 0, 0
        return placed


def cost(part: Snapshot) -> int:
    """The bytes that it takes to keep a part."""
    return _PART_BYTES + len(part.sensors) * (READING_BYTES if part.partial else 8)


def only(part: Snapshot, kept: list[bool]) -> Snapshot:
    """The part with some of its readings."""
    if all(kept):
        return part
    sensors, values = tuple(compress(part.sensors, kept)), list(compress(part.values, kept))
    return part._replace(sensors=sensors, values=values)


def readings_of(part: Snapshot) -> Readings:
    return dict(zip(part.sensors, part.values, strict=True))


def leading(flags: Bools) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def digest(part: Snapshot) -> int:
    return int(digests(np.array([part.values], float))[0])


def digests(values: Floats) -> Ints:
    """A number for each row, by which one that is sent again is known."""
    bits = np.ascontiguousarray(values, np.float64).view(np.uint64)
    # Whole numbers differ only in their high bits, which a product would push out.
    mixed = bits >> np.uint64(32)
    mixed ^= bits
    return (mixed @ _weights(values.shape[1])).view(np.int64)


@lru_cache(maxsize=64)
def _weights(width: int) -> Any:
    """Odd multiples of the golden ratio's bits, so that equal values in other columns differ."""
    return (2 * np.arange(width, dtype=np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)


def pack(placed: Iterable[Placed]) -> dict[str, Any]:
    """As a few arrays, since there may be many thousands."""
    layouts: dict[tuple[str, ...], int] = {}
    heads, values = [], [np.empty(0)]
    for part, origin in placed:
        layout = layouts.setdefault(part.sensors, len(layouts))
        heads.append((part.time, origin, layout, part.partial))
        values.append(np.asarray(part.values, float))
    return {
        "layouts": [list(names) for names in layouts],
        "heads": np.array(heads, np.int64).reshape(-1, 4),
        "values": np.concatenate(values),
    }


def unpack(tree: dict[str, Any]) -> list[Placed]:
    layouts, heads = [tuple(names) for names in tree["layouts"]], tree["heads"].tolist()
    edges = pairwise(np.cumsum([0, *(len(layouts[head[2]]) for head in heads)]).tolist())
    return [
        (Snapshot(time, layouts[layout], tree["values"][a:b].copy(), None, bool(partial)), origin)
        for (time, origin, layout, partial), (a, b) in zip(heads, edges, strict=True)
    ]
