"""An exported baseline. Format 1 holds normal rows; format 2 holds what was learned from them."""

from dataclasses import replace
from typing import Any

import numpy as np

from detector.arrays import NO_TIME
from detector.errors import InputError
from detector.notices import baseline_notices
from detector.rows import Rows
from detector.storage import early, trees
from detector.stream import StreamState

FORMAT = 2


def pack(state: StreamState) -> dict[str, Any]:
    intake, watch = state.intake, state.learning.watch
    if watch is None:
        raise InputError(
            f"there is no baseline yet: {intake.rows:,} of "
            f"{intake.rows + state.learning.missing_rows(state.given):,} rows seen"
        )
    clock = replace(intake.clock, last=NO_TIME, gaps=0, other_step=None)
    parts = {
        "sensors": intake.names,
        "watch": watch,
        "seasons": state.learning.seasons,
        "angles": intake.angles,
        "clock": replace(clock, step=watch.stale_step or clock.step),
        "habits": [intake.health.usual_repeats, intake.health.usual_absence],
    }
    return trees.pack("baseline", FORMAT, parts)


def load(state: StreamState, tree: dict[str, Any]) -> None:
    parts = trees.unpack("baseline", tree, {1: early.plain, FORMAT: trees.from_tree})
    intake, learning = state.intake, state.learning
    if intake.rows:
        raise InputError("a baseline can only be loaded before the first row")
    if strangers := sorted(set(parts["sensors"]) ^ set(intake.names)):
        raise InputError(
            f"the baseline is of other sensors: {strangers[0]!r} is in only one of the two"
        )
    if "rows" in parts:
        rows = Rows(**parts["rows"])
        if len(rows) < state.given.window:
            raise InputError(f"the baseline's {len(rows):,} rows do not fill one --window")
        early.restore_cleaning(intake, parts["angles"], parts["clock"])
        early.learn(state, rows, rows[:0], np.zeros(0, np.int64))
    else:
        intake.angles, intake.clock, settings = parts["angles"], parts["clock"], state.given
        learning.watch, learning.seasons, learning.gathered = parts["watch"], parts["seasons"], None
        parts["watch"].restart(settings.at_step(intake.clock.step))
        if settings.estimator == "least-squares" and not parts["watch"].paper.regression:
            learning.request("least squares has not been fitted", settings)
    intake.health.usual_repeats, intake.health.usual_absence = parts["habits"]
    state.sized, watch = True, learning.watch
    assert watch is not None
    behind = round(watch.paper.normal.products) + 3
    for notice in baseline_notices(watch, behind, intake.clock.step, first=True):
        learning.note(*notice)
