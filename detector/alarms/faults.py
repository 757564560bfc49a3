"""Verdicts on silent and stuck sensors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from detector.alarms import findings
from detector.alarms.findings import Verdict
from detector.arrays import Floats, Ints
from detector.cleaning.health import SILENT, STUCK, Health

SOURCE = "sensor"


@dataclass
class Faults:
    present: Ints
    """(N,): each sensor's fault at the latest row; 0 for none."""

    def take(
        self, names: Sequence[str], health: Health, values: Floats, first: int
    ) -> list[Verdict]:
        """Screen the rows from ``first``, in place."""
        if (faults := health.screen(values)) is None:
            if not np.count_nonzero(self.present):
                return []
            faults = np.zeros((1, len(self.present)), np.int64)
        verdicts = []
        for k in np.flatnonzero((faults != np.vstack([self.present, faults[:-1]])).any(axis=1)):
            self.present = faults[k].copy()
            verdict = self.verdict(names, row := first + int(k))
            if verdict.finding:
                onset = max(row - health.patience(self.present), 0)
                verdict = verdict._replace(finding=replace(verdict.finding, onset=onset))
            verdicts.append(verdict)
        return verdicts

    def verdict(self, names: Sequence[str], row: int) -> Verdict:
        if not self.present.any():
            return Verdict(SOURCE, row, None)
        silent, stuck = (self.named(names, fault) for fault in (SILENT, STUCK))
        return Verdict(SOURCE, row, findings.faulty(silent, stuck))

    def named(self, names: Sequence[str], fault: int) -> list[str]:
        return [names[k] for k in np.flatnonzero(self.present == fault).tolist()]
