"""The events to simulate on each grid, chosen by rule from its description."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Line = tuple[int, int]
FORCED_HZ = 0.4, 0.7, 1.0, 1.3, 1.8
SECOND_AFTER_SECONDS = 2


@dataclass(frozen=True)
class Case:
    """``buses`` are a line's ends or one bus. ``then`` is a second line, opened or reclosed."""

    kind: str
    buses: tuple[int, ...] = ()
    hz: float = 0.0
    then: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        return "_".join(map(str, (self.kind, *self.buses, *self.then)))


def cases(lines: list[Line], generators: list[int], loads: list[int]) -> list[Case]:
    meshed = [line for line in lines if _whole_without(lines, line)]
    pairs = zip(meshed[::4], meshed[len(meshed) // 2 :: 2], strict=False)
    return [
        *(Case("trip", line) for line in meshed),
        *(Case("generator", (bus,)) for bus in generators),
        *(Case("load", (bus,)) for bus in loads[::2]),
        *(Case("fault", line) for line in meshed[::3]),
        *(Case("cleared", (bus,)) for bus in loads[1::4]),
        *(Case("reclosed", line, then=line) for line in meshed[1::7]),
        *(Case("second", a, then=b) for a, b in pairs if a != b and _whole_without(lines, a, b)),
        *(Case("forced", (bus,), hz) for bus, hz in zip(generators, cycle(FORCED_HZ))),
    ]


def _whole_without(lines: list[Line], *opened: Line) -> bool:
    size = np.max(lines)
    ends = np.array([line for line in lines if line not in opened]).T - 1
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
    return connected_components(graph, directed=False)[0] == 1
