"""Which columns are watched, and where each stands in a block."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from connectors.block import Block
from detector.arrays import Floats
from detector.cleaning.angles import is_angle
from detector.cleaning.inputs import sensor_names

_MOST_UNWATCHED = 10_000


def matches(name: str, patterns: Iterable[str]) -> bool:
    """A pattern is a name first, since ``P [kW]`` would be a glob of something else."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def find_angles(
    sensors: Iterable[str], patterns: Sequence[str] | None, units: Mapping[str, str]
) -> list[str]:
    if patterns is None:
        return [name for name in sensors if is_angle(name, units.get(name))]
    return [name for name in sensors if matches(name, patterns)]


class Columns:
    """Matches the columns of blocks, by name, to the watched sensors."""

    def __init__(self, ignore: Sequence[str]) -> None:
        self.sensors: tuple[str, ...] = ()
        self.unwatched: dict[str, None] = {}
        self._ignore = ignore
        self._layout: tuple[str, ...] | None = None
        self._source = self._target = np.empty(0, int)

    def newcomers(self, names: tuple[str, ...]) -> list[str]:
        """The names that are neither watched, ignored nor known as unwatched."""
        if names == self._layout or not names or len(self.unwatched) >= _MOST_UNWATCHED:
            return []
        known = set(self.sensors)
        strange = (n for n in sensor_names(names) if n not in known and n not in self.unwatched)
        return [name for name in strange if not matches(name, self._ignore)]

    def ignores(self, name: str) -> bool:
        return matches(name, self._ignore)

    def watch(self, names: Sequence[str]) -> None:
        self.sensors, self._layout = (*self.sensors, *names), None

    def pass_over(self, names: Sequence[str]) -> None:
        self.unwatched |= dict.fromkeys(names[: _MOST_UNWATCHED - len(self.unwatched)])

    def align(self, block: Block) -> Floats:
        """(n, N) values in the order of ``sensors``; NaN for those that the block lacks."""
        if block.sensors != self._layout:
            places = {name: k for k, name in enumerate(self.sensors)}
            targets = np.array([places.get(name, -1) for name in block.sensors], int)
            self._layout, self._source = block.sensors, np.flatnonzero(targets >= 0)
            self._target = targets[self._source]
        if block.sensors == self.sensors:
            return block.values
        values = np.full((len(block), len(self.sensors)), np.nan)
        values[:, self._target] = block.values[:, self._source]
        return values
