"""The grid's findings that still hold, and the later jumps that undo them."""

from dataclasses import dataclass

import numpy as np

from detector.alarms.findings import Verdict
from detector.arrays import Floats

_MIRRORED = -0.9
"""The correlation of two jumps' patterns, below which one is the other's reverse."""
_LEFT_OVER = 0.4
"""The share of a jump that may be left when it counts as undone. A line is open or closed."""
_MOST = 20


@dataclass
class Change:
    source: str
    type: str
    at: list[str]
    move: Floats
    """Of every phasor's angle, against their median."""

    def undoes(self, old: "Change") -> bool:
        if not set(self.at) & set(old.at):
            return False
        new_size, old_size = np.linalg.norm(self.move), np.linalg.norm(old.move)
        if old.type != "line-trip":
            return bool(np.linalg.norm(self.move + old.move) < _LEFT_OVER * old_size)
        correlation = self.move @ old.move / (new_size * old_size)
        return bool(correlation < (0 if self.at == old.at else _MIRRORED))


def enter(standing: list[Change], verdict: Verdict, move: Floats) -> Verdict:
    """Add a verdict's change and return the verdict, or return the end of one that it undoes."""
    assert verdict.finding is not None
    centred = np.nan_to_num(move - np.nanmedian(move))
    change = Change(verdict.source, verdict.finding.type, verdict.finding.at, centred)
    for k, old in enumerate(standing):
        if change.undoes(old):
            del standing[k]
            return Verdict(old.source, verdict.row, None, returned=True)
    standing[:] = [*standing[1 - _MOST :], change]
    return verdict
