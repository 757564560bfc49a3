"""Scores of single rows ahead of a detector, which takes the same rows later, as one block."""

from contextvars import copy_context
from copy import copy

import numpy as np

from detector.alarms.findings import score_of
from detector.arrays import NO_TIME, Floats
from detector.cleaning.health import LARGEST_VALUE, all_fresh
from detector.cleaning.intake import Intake
from detector.compiled import ROW_BY_ROW, fastest
from detector.model.row_model import LEAD, Carried
from detector.model.seasons import Seasons
from detector.rows import Rows
from detector.warmup import Run
from detector.watch import Watch

_Memory = tuple[Carried | None, Floats, Floats]
"""What the views carry from row to row, and the evidence's memory and echo."""
_NO_BREAK, _NO_TIME = np.zeros(1, bool), np.full(1, NO_TIME)


class Lookahead:
    """Good for the detector's `room`, since nothing is learned within it. A score tells what the
    row itself shows: it leaves out the tests that gather evidence over many rows."""

    def __init__(self, watch: Watch, intake: Intake, seasons: Seasons | None) -> None:
        self._watch, self._seasons, self._order = watch, seasons, intake.order
        self._health, self._angles = intake.health.fork(), copy(intake.angles)
        self._evidence = evidence = copy(watch.signals.evidence)
        self._levels = watch.signals.evidence.levels(watch.scene)
        # The last of these rows is the place of the next one.
        self._rows = watch.scene.adjusted.latest(LEAD).followed_by(
            Rows.missing(1, len(watch.names))
        )
        self._before: _Memory = watch.signals.carried, evidence.memory, evidence.echo
        self._judged: tuple[bytes, _Memory] | None = None
        self._context = copy_context()
        self._context.run(ROW_BY_ROW.set, True)

    def score(self, row: Floats) -> float:
        """Of one more row, (N,)."""
        return self._context.run(self._score, row.take(self._order)[None])

    def accept(self, row: Floats) -> None:
        """Move on past a row that the detector will take."""
        self._context.run(self._accept, row.take(self._order)[None])

    def _score(self, values: Floats) -> float:
        if not fastest(all_fresh, len(self._order))(values, self._health.last, LARGEST_VALUE):
            values[~(np.abs(values) < LARGEST_VALUE)] = np.nan
        if len(self._angles.columns):
            copy(self._angles).apply(values)
        return self._judge(values)

    def _accept(self, values: Floats) -> None:
        self._health.screen(values)
        self._angles.apply(values)
        if not self._judged or self._judged[0] != values.tobytes():
            self._judge(values)
        assert self._judged is not None
        self._before, self._judged, rows = self._judged[1], None, self._rows
        rows.values[:-1], rows.breaks[:-1] = rows.values[1:], rows.breaks[1:]

    def _judge(self, values: Floats) -> float:
        latest = self._watch.prepared(Run(values, _NO_BREAK, _NO_TIME, None), self._seasons)
        rows, evidence = self._rows, self._evidence
        rows.values[-1:], rows.breaks[-1:] = latest.values, latest.breaks
        carried, evidence.memory, evidence.echo = self._before
        seen = self._watch.signals.model.see(rows, None, carried)
        _, top = evidence.weigh(seen.views, self._levels)
        self._judged = values.tobytes(), (seen.carried, evidence.memory, evidence.echo)
        return float(score_of(top.item()))
