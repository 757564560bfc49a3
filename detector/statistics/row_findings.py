"""What to say of odd rows: which sensors, in what way, and by how much."""

from dataclasses import replace

import numpy as np

from detector.alarms import findings
from detector.alarms.findings import Finding, score_of
from detector.arrays import Floats, Ints
from detector.model.levels import Levels
from detector.model.row_model import LEAD, RowModel
from detector.model.views import BURST, CONSTANT, RANGE, VIEWS
from detector.statistics.base import Scene
from detector.statistics.excursion import SETTLING, Excursion

_BLAMED_ROWS = 3
_NAMED_SHARE, _LEAST_NAMED = 1 / 20, 4.0
"""A sensor is named from this share of the worst one's square, and from two standard deviations."""
_SAID = {
    "surprise": "is off its prediction by {} times the usual",
    "level": "is off its level by {} times the usual",
    "burst": "is off its prediction by {} times the usual, row after row",
    "range": "is off its level by {} times the usual",
    "balance": "is off what the other sensors say by {} times the usual",
    "constant": "has moved, though it was constant in the baseline",
}


def as_spike(
    model: RowModel, scene: Scene, row: int, ratios: Floats, *, first: bool
) -> tuple[Finding, Ints]:
    """And the columns that it names. ``first`` is for the first odd row."""
    # A constant that moves does not outrank a real event.
    view = int(ratios[:CONSTANT].argmax()) if ratios[:CONSTANT].max() >= 1 else CONSTANT
    count = SETTLING if view == BURST else 1 if first and view >= RANGE else _BLAMED_ROWS
    seen = model.see(scene.adjusted.rows(row + 1 - count - LEAD, row + 1), row + 1 - count)
    blame = model.blame(seen, view)
    worst = float(blame.max())
    columns = findings.strongest(blame, min(worst, max(worst * _NAMED_SHARE, _LEAST_NAMED)))
    sensors = [scene.names[k] for k in columns]
    said = _SAID[VIEWS[view]].format(findings.multiple(worst**0.5))
    summary = f"{sensors[0]} {said}{findings.others(len(sensors) - 1)}"
    score = score_of(float(ratios.max()))
    return Finding("residual", "spike", summary, sensors, sensors[:3], score=score), columns


def as_level(levels: Levels, scene: Scene, excursion: Excursion) -> Finding:
    """The excursion's finding, as a level if some sensor has stayed away."""
    finding = excursion.finding
    if not len(excursion.displaced):
        return replace(finding, type="level") if excursion.outside >= SETTLING else finding
    standing, columns = np.flatnonzero(excursion.largest), excursion.displaced
    moves = levels.usual_move(SETTLING, columns) * levels.unit[columns]
    away = np.abs(excursion.present - excursion.references)[standing]
    order = standing[findings.strongest(away / moves * ~levels.constant[columns], 0)]
    at = [scene.names[k] for k in excursion.columns[order]]
    moved = excursion.present[order[0]] - excursion.references[order[0]]
    summary = f"{at[0]} is {findings.multiple(abs(moved))} {'above' if moved > 0 else 'below'}"
    summary += f" its level before{findings.others(len(at) - 1)}"
    sensors = list(dict.fromkeys([*at, *finding.sensors]))
    return replace(finding, type="level", summary=summary, sensors=sensors, at=at)
