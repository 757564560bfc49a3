"""The sensors of which a feed's rows are made."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import filterfalse

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering.parts import only


@dataclass
class Known:
    ignored: Callable[[str], bool] | None = None
    most: int = sys.maxsize
    names: dict[str, None] = field(default_factory=dict)
    unheard: set[str] = field(default_factory=set)
    """Those that have been in no row since the last `roll_call`."""
    _layout: tuple[str, ...] = ()

    @property
    def layout(self) -> tuple[str, ...]:
        self._layout = self._layout or tuple(self.names)
        return self._layout

    def wants(self, name: str) -> bool:
        return name in self.names or not (self.ignored and self.ignored(name))

    def meet(self, names: tuple[str, ...]) -> bool:
        """Returns whether any of them is taken in as new."""
        before = len(self.names)
        for name in filterfalse(self.names.__contains__, names):
            if self.wants(name) and len(self.names) < self.most:
                self.names[name], self._layout = None, ()
        return len(self.names) > before

    def wanted(self, part: Snapshot) -> Snapshot:
        return only(part, [*map(self.wants, part.sensors)]) if self.ignored else part

    def admitted(self, part: Snapshot) -> Snapshot:
        """Of a part that was met, the readings whose sensors found a place."""
        if len(self.names) < self.most:
            return part
        return only(part, [name in self.names for name in part.sensors])

    def filled(self, part: Snapshot) -> Snapshot:
        """A table's row has a cell for every sensor, but only those with values are readings."""
        if part.partial:
            return part
        return self.wanted(only(part, (~np.isnan(np.asarray(part.values, float))).tolist()))

    def roll_call(self, waiting: Iterable[str]) -> None:
        """Forget the unheard, unless they have readings ``waiting``."""
        for name in self.unheard.difference(waiting):
            self.names.pop(name, None)
        self.unheard, self._layout = set(self.names), ()
