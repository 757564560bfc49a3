"""Whether a sensor whose rows are no longer loud is really calm again.

A loose or noisy sensor passes the alarm level only now and then, but is never calm in between.
"""

import numpy as np

from detector.arrays import Floats
from detector.model.row_model import LEAD, RowModel
from detector.rows import STRIDE
from detector.settings import CRITICAL_PATIENCE
from detector.statistics.base import Scene
from detector.statistics.excursion import Excursion

FEWEST_QUIET, MOST_QUIET = 2, 60
_ENOUGH_QUIET = 12
"""Over so many rows, chance seldom makes three times the noise look calm."""
_WAITING_SHARE = 1e-3
"""Where false alarms are frequent, waiting for that takes at most this share of the rows."""
_RESTLESS = 2.5
"""A mean square of so many times the usual is not calm."""
_LEAD_UP = 150
"""A fault may have stood for so many rows before one of them was loud."""
_MEDIAN_SQUARE = 0.455
"""Of a standard Gaussian."""


def patience(scene: Scene, excursion: Excursion, row: int) -> int:
    """The quiet rows that end nothing yet. A disturbance may pause for a third of its age."""
    affordable = max(int(_WAITING_SHARE / scene.rates["brief"]), FEWEST_QUIET)
    least = min(
        affordable * (CRITICAL_PATIENCE if excursion.finding.critical else 1), _ENOUGH_QUIET
    )
    loud = row - excursion.opened - excursion.quiet
    return max(min(max(loud // 3, least), MOST_QUIET), excursion.patience)


def is_calm(model: RowModel, scene: Scene, excursion: Excursion, row: int) -> bool:
    """Whether the leading sensor's quiet rows are as usual, or as they were before the onset."""
    history, since = scene.adjusted, excursion.since

    def squares(start: int, stop: int) -> Floats:
        seen = model.see(history.rows(start - LEAD, stop), start)
        return model.own_squares(seen, int(excursion.columns[0]))

    now = squares(row + 1 - min(excursion.quiet, MOST_QUIET), row + 1).mean(axis=1)
    start = since - _LEAD_UP - STRIDE
    if now.max() > _RESTLESS and start - LEAD >= history.oldest(row):
        before = np.median(squares(start, start + STRIDE), axis=1) / _MEDIAN_SQUARE
        now /= np.maximum(before, 1)
    return bool(now.max() <= _RESTLESS)
