"""Who names a sensor whose links were changed in a real recording, and how soon."""

import sys
import zlib
from typing import NamedTuple

import numpy as np

from benchmarks.detection import recordings
from benchmarks.detection.blame import RESIDUALS, Namings, blamed
from benchmarks.detection.changes import BASELINE, CHANGES, HORIZON, ONSET, targets
from benchmarks.detection.losses import losses
from benchmarks.detection.recordings import Run
from benchmarks.detection.watching import names, raised_by
from benchmarks.detection.work import each
from benchmarks.page import table
from detector.arrays import Floats
from linkwatch import Detector

LONG_ENOUGH = ("ASD", "SMD", "BATADAL", "SKAB")
_AS_LINK, _ANY_KIND = "linkwatch, as a link", "linkwatch, any kind"
_NAMERS = (_AS_LINK, _ANY_KIND, *RESIDUALS)
_UNCHANGED = "No change (false namings)"


class _Trial(NamedTuple):
    change: str
    namer: str
    delay: int | None
    """Rows until a changed sensor was named."""
    misled: bool
    """Whether the first naming that the change caused was of other sensors alone."""


def _judge(namings: Namings, unchanged: Namings, culprits: set[int]) -> tuple[int | None, bool]:
    delay = next((row for row, blamed in namings if culprits.intersection(blamed)), None)
    anyway = {sensor for _, blamed in unchanged for sensor in blamed} - culprits
    first = next((blamed for _, blamed in namings if not anyway.issuperset(blamed)), None)
    return delay, first is not None and not culprits.intersection(first)


def _trials(run: Run) -> list[_Trial]:
    rows, times = run.rows[: ONSET + HORIZON], run.times[: ONSET + HORIZON]
    detector = Detector(names(rows.shape[1]), baseline=BASELINE)
    detector.update(rows[:ONSET], times[:ONSET])

    def namings(after: Floats) -> dict[str, Namings]:
        events = Detector.from_state(detector.state()).update(after, times[ONSET:])
        raised, whole = raised_by(events, ONSET), np.vstack([rows[:ONSET], after])
        return {
            _AS_LINK: [(one.row, one.columns[:2]) for one in raised if one.kind == "coupling"],
            _ANY_KIND: [(one.row, one.columns[:2]) for one in raised],
            **{name: blamed(residuals, whole) for name, residuals in RESIDUALS.items()},
        }

    trials, unchanged = [], namings(rows[ONSET:])
    for target in targets(rows, np.random.default_rng(zlib.crc32(run.name.encode()))):
        for namer, found in unchanged.items():
            trials.append(_Trial(_UNCHANGED, namer, *_judge(found, found, {target.sensor})))
        for change, make in CHANGES.items():
            after, culprits = make(rows, target)
            for namer, found in namings(after).items():
                trials.append(_Trial(change, namer, *_judge(found, unchanged[namer], culprits)))
                if namer == _AS_LINK and trials[-1].delay is None:
                    print(f"not named as a link: {change}, {run.name}, {target}", file=sys.stderr)
    return trials


def _cell(trials: list[_Trial]) -> str:
    delays = [trial.delay for trial in trials if trial.delay is not None]
    if trials[0].change == _UNCHANGED or not delays:
        return str(len(delays))
    return f"{len(delays)} in {np.median(delays):.0f} rows; {sum(t.misled for t in trials)} misled"


def links(data_sets: list[str]) -> str:
    runs = [run for name in data_sets if name in LONG_ENOUGH for run in recordings.normal(name)]
    by_run = [found for found in each(_trials, runs) if found]
    if not by_run:
        return "No sensor of these recordings has a close partner over enough normal rows."
    cells: dict[tuple[str, str], list[_Trial]] = {}
    for trial in (trial for found in by_run for trial in found):
        cells.setdefault((trial.change, trial.namer), []).append(trial)
    lines = ([c, *(_cell(cells[c, namer]) for namer in _NAMERS)] for c in (*CHANGES, _UNCHANGED))
    named = {
        namer: {c: sum(trial.delay is not None for trial in cells[c, namer]) for c in CHANGES}
        for namer in _NAMERS
    }
    head = f"Named, of {len(cells[_UNCHANGED, _AS_LINK])} sensors in {len(by_run)} recordings"
    lost = losses(named[_AS_LINK], {name: named[name] for name in RESIDUALS}, "d")
    return f"{table([head, *_NAMERS], lines)}\n\n{lost}"
