"""What the early formats share: trees that name classes, and baselines that are plain rows."""

from typing import Any

import numpy as np

from detector.arrays import NO_TIME, Ints
from detector.cleaning.angles import Unwrapper
from detector.cleaning.clock import Clock
from detector.cleaning.intake import Intake
from detector.errors import InputError
from detector.model.seasons import Seasons
from detector.rows import History, Rows
from detector.stream import StreamState
from detector.warmup import Run
from detector.watch import Watch


def plain(value: Any) -> Any:
    """A copy without the names of the classes."""
    if isinstance(value, dict):
        if value.get("part") == "float":
            return float(value["text"])
        return {key: plain(value[key]) for key in value.get("order", value) if key != "part"}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value.copy() if isinstance(value, np.ndarray) else value


def restore_cleaning(intake: Intake, angles: dict[str, Any], clock: dict[str, Any]) -> None:
    intake.angles, intake.clock = Unwrapper(**angles), Clock(**clock)


def learn(state: StreamState, normal: Rows, recent: Rows, times: Ints) -> None:
    """A watch from the ``normal`` rows, which goes on after the ``recent`` ones."""
    intake, learning = state.intake, state.learning
    run = Run(normal.values, normal.breaks, np.full(len(normal), NO_TIME), None)
    watch = Watch.fit(intake, run, state.settings, None)
    if watch is None:
        raise InputError("no sensor moves in the stored baseline")
    watch.history = History.of(recent, times, intake.rows, watch.history.span)
    watch.retune(state.settings)
    learning.watch, learning.gathered = watch, None
    learning.seasons = Seasons.of(intake.clock.step, len(intake.names))
    if intake.channels and intake.wrapping:
        learning.request("the stored rows lack what the diagnosis of a grid needs", state.given)
