"""Scores of single rows ahead of a detector, which takes the same rows later, as one block."""

from copy import copy

import numpy as np

from detector.alarms.findings import score_of
from detector.arrays import NO_TIME, Floats
from detector.cleaning.health import LARGEST_VALUE
from detector.cleaning.intake import Intake
from detector.model.row_model import LEAD, Carried
from detector.model.seasons import Seasons
from detector.rows import Rows
from detector.statistics.row_evidence import RowEvidence
from detector.warmup import Run
from detector.watch import Watch

_NO_BREAK, _NO_TIME = np.zeros(1, bool), np.full(1, NO_TIME)


class Lookahead:
    """Good for the detector's `room`, since nothing is learned within it. A score tells what the
    row itself shows: it leaves out the tests that gather evidence over many rows."""

    def __init__(self, watch: Watch, intake: Intake, seasons: Seasons | None) -> None:
        self._watch, self._seasons, self._order = watch, seasons, intake.order
        self._health, self._angles = intake.health.fork(), copy(intake.angles)
        self._evidence = copy(watch.signals.evidence)
        self._levels = watch.signals.evidence.levels(watch.scene)[0]
        past = watch.scene.adjusted.latest(LEAD)
        self._past, self._row = Rows(past.values.copy(), past.breaks.copy()), watch.history.end
        self._judged: tuple[bytes, Rows, Carried, RowEvidence] | None = None
        self._carried = watch.signals.carried

    def score(self, row: Floats) -> float:
        """Of one more row, (N,)."""
        values = row.take(self._order)[None]
        values[~(np.abs(values) < LARGEST_VALUE)] = np.nan
        copy(self._angles).apply(values)
        return self._judge(values)

    def accept(self, row: Floats) -> None:
        """Move on past a row that the detector will take."""
        values = row.take(self._order)[None]
        self._health.screen(values)
        self._angles.apply(values)
        if not self._judged or self._judged[0] != values.tobytes():
            self._judge(values)
        assert self._judged is not None
        _, self._past, self._carried, self._evidence = self._judged
        self._row, self._judged = self._row + 1, None

    def _judge(self, values: Floats) -> float:
        latest = self._watch.prepared(Run(values, _NO_BREAK, _NO_TIME, None), self._seasons)
        rows, evidence = self._past.followed_by(latest), copy(self._evidence)
        seen = self._watch.signals.model.see(rows, self._row, self._carried)
        combined = evidence.combined(evidence.nats(seen.views) / self._levels)
        self._judged = values.tobytes(), rows[1:], seen.carried, evidence
        return float(score_of(float(combined[0])))
