"""What a picture is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detector.cleaning.angles import Unwrapper
from detector.expectation import Expectation
from detector.grid.channels import Channel
from linkwatch.pages import plain
from linkwatch.pages.recent import Chunk, Recent
from linkwatch.story import Story

_LARGEST = 1e100
"""Beyond this a value counts as missing, so that squares stay finite."""


@dataclass(frozen=True)
class Subject:
    story: Story
    recent: Recent
    reach: int
    """Rows that make a fair sample of one state."""
    angles: Sequence[str]
    channels: Mapping[str, Channel]
    step: float | None
    """Seconds a row."""
    expectation: Expectation | None
    """As it was when the episode opened."""

    @property
    def onset(self) -> int:
        """After a restart, the first row that is known."""
        return max(int(self.story.lead.onset_row), self.recent.first)

    @property
    def end(self) -> int:
        """Of the rows that show the change."""
        closed = self.story.closed
        return closed.row + 1 if closed else self.recent.end

    def rows(self, sensors: Sequence[str], start: int, stop: int) -> Chunk:
        """With angles as the detector sees them: unwrapped, and less their common rotation."""
        angles = self.angles if set(self.angles) & set(sensors) else ()
        names = list(dict.fromkeys([*sensors, *angles]))
        rows = self.recent.rows(names, start, stop)
        values = np.where(np.abs(rows.values) < _LARGEST, rows.values, np.nan)
        Unwrapper.of(np.flatnonzero(np.isin(names, angles))).apply(values)
        return rows._replace(sensors=tuple(sensors), values=values[:, : len(sensors)])

    def label(self, sensor: str) -> plain.Document:
        relative = len(self.angles) > 1 and sensor in self.angles
        return {"name": plain.name(sensor), "relative": relative}
