"""Which columns are watched, which are not and why, and where each stands in a block."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import islice

import numpy as np

from connectors.block import Block
from detector.arrays import Floats, Ints
from detector.cleaning import angles
from detector.grid.channels import find_channels
from linkwatch.settings import DetectionSettings

SEQUENCE, NO_MEMORY, TOO_MANY, RETIRED = "sequence number", "no memory", "too many", "retired"
"""Why a column is not watched. A retired one comes back with its next value."""
_MOST_LISTED = 10_000


def matches(name: str, patterns: Iterable[str]) -> bool:
    """A pattern is a name first, since ``P [kW]`` would be a glob of something else."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def find_angles(
    sensors: Sequence[str], settings: DetectionSettings, units: Mapping[str, str]
) -> list[str]:
    if settings.angles is None:
        return angles.find_angles(
            sensors, units, find_channels(sensors, units, settings.pmu_channels)
        )
    return [name for name in sensors if matches(name, settings.angles)]


def places_in(names: Sequence[str], wanted: Iterable[str]) -> Ints:
    """The place of each wanted name among ``names``, or -1."""
    places = {name: k for k, name in enumerate(names)}
    return np.array([places.get(name, -1) for name in wanted], np.int64)


class Columns:
    """Matches the columns of blocks, by name, to the watched sensors."""

    def __init__(self, ignore: Sequence[str]) -> None:
        self.sensors: tuple[str, ...] = ()
        self.left_out: dict[str, str] = {}
        self.unmatched = list(ignore)
        """The patterns of --ignore that no name has matched."""
        self._ignore = ignore
        self._layout: tuple[str, ...] | None = None
        self._sources = np.empty(0, np.int64)
        self._strangers: list[int] = []

    def ignores(self, name: str) -> bool:
        if ignored := matches(name, self._ignore):
            self.unmatched = [one for one in self.unmatched if not matches(name, [one])]
        return ignored

    def watch(self, sensors: tuple[str, ...]) -> None:
        for name in set(sensors) - set(self.sensors):
            self.left_out.pop(name, None)
        self.sensors, self._layout = sensors, None

    def leave_out(self, names: Iterable[str], reason: str) -> None:
        """The list is bounded. A name that drops off it is met anew."""
        self.left_out |= dict.fromkeys(names, reason)
        for name in list(islice(self.left_out, max(len(self.left_out) - _MOST_LISTED, 0))):
            del self.left_out[name]
        self._layout = None

    def readmit(self, *reasons: str) -> None:
        self.left_out = {name: why for name, why in self.left_out.items() if why not in reasons}
        self._layout = None

    def newcomers(self, block: Block, start: int, stop: int) -> tuple[int, list[str]]:
        """The first of these rows at which columns ask to be watched, and their names."""
        self._look_at(block.sensors)
        if not self._strangers or start >= stop:
            return stop, []
        names = [block.sensors[k] for k in self._strangers]
        asking = ~np.isnan(block.values[start:stop, self._strangers])
        asking |= np.array([name not in self.left_out for name in names])
        if not len(rows := np.flatnonzero(asking.any(axis=1))):
            return stop, []
        return start + int(rows[0]), [names[k] for k in np.flatnonzero(asking[rows[0]])]

    def align(self, block: Block, start: int, stop: int) -> Floats:
        """These rows' values in the order of ``sensors``; NaN for those that the block lacks."""
        if block.sensors == self.sensors:
            return block.values[start:stop]
        self._look_at(block.sensors)
        values = np.full((stop - start, len(self.sensors)), np.nan)
        values[:, self._sources >= 0] = block.values[start:stop, self._sources[self._sources >= 0]]
        return values

    def _look_at(self, layout: tuple[str, ...]) -> None:
        if layout != self._layout:
            self._layout, self._sources = layout, places_in(layout, self.sensors)
            others = np.flatnonzero(places_in(self.sensors, layout) < 0).tolist()
            self._strangers = [
                k
                for k in others
                if self.left_out.get(layout[k], RETIRED) == RETIRED and not self.ignores(layout[k])
            ]
