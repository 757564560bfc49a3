"""Verdicts on silent and stuck sensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.alarms import findings
from detector.alarms.findings import Verdict
from detector.arrays import Ints
from detector.cleaning.health import SILENT, STUCK

SOURCE = "sensor"


@dataclass
class Faults:
    present: Ints
    """(N,): each sensor's fault at the latest row; 0 for none."""

    def take(self, names: Sequence[str], faults: Ints | None, first: int) -> list[Verdict]:
        """``faults`` are for the rows from ``first``; None stands for none at all."""
        if faults is None:
            if not self.present.any():
                return []
            faults = np.zeros((1, len(self.present)), np.int64)
        verdicts = []
        for k in np.flatnonzero((faults != np.vstack([self.present, faults[:-1]])).any(axis=1)):
            self.present = faults[k].copy()
            verdicts.append(self.verdict(names, first + int(k)))
        return verdicts

    def verdict(self, names: Sequence[str], row: int) -> Verdict:
        if not self.present.any():
            return Verdict(SOURCE, row, None)
        silent, stuck = (self.named(names, fault) for fault in (SILENT, STUCK))
        return Verdict(SOURCE, row, findings.faulty(silent, stuck))

    def named(self, names: Sequence[str], fault: int) -> list[str]:
        return [names[k] for k in np.flatnonzero(self.present == fault).tolist()]
