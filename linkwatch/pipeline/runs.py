"""A stream's rows in runs, between which its sensors come, go or change their kind."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from connectors.block import Block
from connectors.ordering.rows import Numbered
from linkwatch.pipeline.columns import places_in
from linkwatch.pipeline.roster import Roster

_ROLL_CALL = 1200
"""Rows between two looks for sensors that are gone: a fixed count, so batching cannot matter."""
_ROWS_BETWEEN_JOINS = 32
"""A join copies what the detector has gathered, so ever new names must not cause one each."""


@dataclass
class Runs:
    rows: int = 0
    join_from: int = 0
    """The first row at which new sensors may join."""
    _aligned: list[Numbered] = field(default_factory=list)

    def of(
        self, blocks: Iterable[Block], roster: Roster, max_bytes: int | None, most_sensors: int
    ) -> Iterator[Numbered]:
        """Each is in the detector's columns, and must reach it before the next one is asked for."""
        columns = roster.preparation.columns
        for block in blocks:
            assert block.origins is not None
            times, start = block.stamps, 0
            while start < len(block):
                stop = min(len(block), start + _ROLL_CALL - self.rows % _ROLL_CALL)
                first = start + max(self.join_from - self.rows, 0)
                stop, names = columns.newcomers(block, first, stop)
                if stop > start:
                    values, origins = columns.align(block, start, stop), block.origins[start:stop]
                    self._aligned.append(Numbered(values, times[start:stop], origins))
                    self.rows, start = self.rows + stop - start, stop
                if names:
                    yield from self._prepared(roster)
                    roster.join(names, max_bytes, most_sensors)
                    self.join_from = self.rows + _ROWS_BETWEEN_JOINS
                elif self.rows % _ROLL_CALL == 0:
                    yield from self._prepared(roster)
                    roster.retire_the_gone()
        yield from self._prepared(roster)

    def _prepared(self, roster: Roster) -> Iterator[Numbered]:
        if not self._aligned:
            return
        preparation, start = roster.preparation, 0
        aligned, self._aligned = Numbered.joined(self._aligned), []
        rows, changes, news = preparation.convert(aligned)
        roster.news += news
        by_row = [(row, list(some)) for row, some in groupby(changes, attrgetter("row"))]
        for stop, together in [*by_row, (rows.size, [])]:
            run, start = rows.part(start, stop), stop
            run = preparation.averager.push(run) if preparation.averager else run
            if (given := preparation.columns.sensors) != (watched := roster.detector.sensors):
                run = run._replace(values=run.values[:, places_in(given, watched)])
            yield run
            if together:
                roster.change(together)
        roster.follow()
