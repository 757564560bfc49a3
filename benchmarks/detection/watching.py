"""linkwatch on a recording, with no setting but the length of the baseline."""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks.detection import recordings
from benchmarks.detection.recordings import Run
from benchmarks.detection.work import each
from detector.arrays import Bools, Floats
from linkwatch import Detector, Event


class Raised(NamedTuple):
    """An event that opens or updates an incident, of any kind but ``sensor``."""

    row: int
    kind: str
    columns: list[int]
    """Strongest first."""
    first: bool
    """Whether it is the first of its episode."""


class Watched(NamedTuple):
    """Of the test rows, and counted from the first of them."""

    scores: Floats
    alarms: Bools
    raised: list[Raised]
    promised: float
    """False episodes a row."""


def names(count: int) -> list[str]:
    return [f"s{k}" for k in range(count)]


def raised_by(events: list[Event], origin: int) -> list[Raised]:
    """With rows counted from ``origin``."""
    found, seen = [], set()
    for event in events:
        if event.kind != "sensor" and event.state != "resolved":
            # Versions before episodes can be measured too: each of their incidents is one.
            episode = event.get("episode", event.id)
            columns = [int(name.removeprefix("s")) for name in event.sensors]
            found.append(Raised(event.row - origin, event.kind, columns, episode not in seen))
            seen.add(episode)
    return found


def promised_by(detector: Detector) -> float:
    """False episodes a row. δ is the chance of any within a window."""
    return -math.log1p(-detector.settings.delta) / detector.settings.window


def _watch(run: Run, freeze: bool, delta: float | None) -> Watched:
    baseline = len(run.train)
    detector = Detector(names(run.rows.shape[1]), baseline=baseline, freeze=freeze, delta=delta)
    events, scores, alarms = detector.process(run.rows, run.times)
    raised = [one for one in raised_by(events, baseline) if one.row >= 0]
    scores = np.nan_to_num(scores[baseline:])
    return Watched(scores, alarms[baseline:], raised, promised_by(detector))


@cache
def watched(data_set: str, *, freeze: bool, delta: float | None = None) -> list[Watched]:
    return each(partial(_watch, freeze=freeze, delta=delta), recordings.load(data_set))
