"""The four alarm kinds: when each opens, updates and clears its incident."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from detector.alarms import findings
from detector.alarms.incidents import Finding, Incidents
from detector.arrays import Bools, Floats, Ints
from detector.cleaning.health import SILENT, STUCK
from detector.events import Event, Kind, Pair
from detector.model.baseline import Baseline, scaled_increments
from detector.model.estimators import Window
from detector.model.moments import SlidingMoments
from detector.model.residual import LEAD, SMOOTHING
from detector.rows import History
from detector.settings import DetectorSettings

_CLEAR = 0.5
"""A windowed incident clears below this score."""
_CLEAR_RESIDUAL = 0.85


@dataclass(frozen=True)
class Context:
    """What every alarm kind reads."""

    names: Sequence[str]
    settings: DetectorSettings
    baseline: Baseline
    history: History
    incidents: Incidents


@dataclass
class SensorAlarm:
    """Silent and stuck sensors."""

    faults: Ints

    def check(self, context: Context, faults: Ints | None, count: int) -> list[Event]:
        """``faults`` are for the latest ``count`` rows; None stands for none at all."""
        incidents, history = context.incidents, context.history
        if faults is None:
            if "sensor" not in incidents.open:
                return []
            faults = np.zeros((count, len(self.faults)), np.int64)
        events = []
        for k in np.flatnonzero((faults != np.vstack([self.faults, faults[:-1]])).any(axis=1)):
            row = history.end - count + int(k)
            self.faults = faults[k].copy()
            if not self.faults.any():
                events.append(incidents.resolve("sensor", "recovered", row, history.time_of(row)))
            elif "sensor" not in incidents.open:
                finding = self._finding(context)
                events.append(incidents.fire("sensor", finding, row, history.time_of(row)))
        return events

    def review(self, context: Context) -> list[Event]:
        return _review(context, "sensor", lambda: self._finding(context))

    def _finding(self, context: Context) -> Finding:
        silent, stuck = (
            [context.names[k] for k in np.flatnonzero(self.faults == fault).tolist()]
            for fault in (SILENT, STUCK)
        )
        return findings.sensor_finding(silent, stuck)


@dataclass
class ResidualAlarm:
    """Rows that the baseline did not predict."""

    score: float = 0.0

    def check(self, context: Context, count: int) -> tuple[list[Event], Floats, Bools]:
        """Events, scores and whether the incident is open, for the latest ``count`` rows."""
        baseline, history, incidents = context.baseline, context.history, context.incidents
        rows = history.latest(count + LEAD)
        surprise = np.ones(count)
        if len(rows) > LEAD:
            surprise[LEAD - len(rows) :] = baseline.residual.surprise(rows)
        scores = baseline.tail.scores(surprise)
        self.score = float(scores[-1])
        events: list[Event] = []
        active = np.zeros(count, bool)
        if "residual" not in incidents.open and scores.max() < 1:
            return events, scores, active
        for row, score in enumerate(scores.tolist(), history.end - count):
            incident = incidents.open.get("residual")
            if incident is None:
                if score >= 1:
                    finding = self._finding(context, row, score, SMOOTHING)
                    events.append(incidents.fire("residual", finding, row, history.time_of(row)))
            elif score >= _CLEAR_RESIDUAL:
                incident.last_high = row
            elif row - incident.last_high > self._patience(
                context, incident.last_high - incident.opened
            ):
                events.append(incidents.resolve("residual", "recovered", row, history.time_of(row)))
            active[row - history.end] = "residual" in incidents.open
        return events, scores, active

    def review(self, context: Context) -> list[Event]:
        if self.score < 1:
            return []
        row, span = context.history.end - 1, max(SMOOTHING, context.settings.hop)
        return _review(context, "residual", lambda: self._finding(context, row, self.score, span))

    @staticmethod
    def _patience(context: Context, age: int) -> int:
        """A spike clears at once; a long disturbance may pause without ending."""
        window = context.settings.window
        windowed = "coupling" in context.incidents.open or "noise" in context.incidents.open
        return window // 2 if windowed else min(max(age - SMOOTHING, 0) // 2, window)

    @staticmethod
    def _finding(context: Context, row: int, score: float, span: int) -> Finding:
        rows = context.history.rows(row - 1 - span, row + 1)
        blame = context.baseline.residual.blame(rows)
        return findings.residual_finding(context.names, blame, score)


@dataclass
class WindowAlarms:
    """Changes of A's entries and of the noise levels, judged once a hop."""

    sliding: SlidingMoments | None = None
    coupling: float = 0.0
    noise: float = 0.0
    pairs: list[Pair] = field(default_factory=list)

    @property
    def score(self) -> float:
        """Below the alarm level it fades fast: a whole window shares it, good rows and bad."""
        score = max(self.coupling, self.noise)
        return score**4 if score < 1 else score

    def window(self, context: Context) -> Window | None:
        """The window of the latest hop, if the history ends there."""
        if self.sliding is None:
            return None
        return Window(context.history.latest(context.settings.window + 1), self.sliding.moments)

    def check(self, context: Context) -> list[Event]:
        self._advance(context)
        window = self.window(context)
        if window is None:
            return []
        return self._check_links(context, window) + self._check_noise(context, window)

    def _advance(self, context: Context) -> None:
        settings, scales = context.settings, context.baseline.scales
        if self.sliding is not None:
            rows = context.history.latest(settings.hop + 2)
            self.sliding.slide(scaled_increments(rows, scales, settings))
        elif len(rows := context.history.latest(settings.window + 3)) == settings.window + 3:
            self.sliding = SlidingMoments(scaled_increments(rows, scales, settings), settings.hop)

    def _check_links(self, context: Context, window: Window) -> list[Event]:
        baseline, history = context.baseline, context.history
        change = baseline.link_change(window)
        self.coupling = _score(change.peak(), baseline.link_threshold.usual)
        self.pairs = []
        if self.coupling < 1 and ("coupling" not in context.incidents.open or not self.coupling):
            return _judge(context, "coupling", self.coupling, None)
        finding, entry = findings.coupling_finding(
            context.names,
            change,
            theorem2_epsilon=baseline.theorem2_epsilon,
            score=self.coupling,
        )
        if "coupling" not in context.incidents.open:
            rows = history.latest(2 * context.settings.window)
            evidence = baseline.links.evidence(rows, baseline.scales, *entry)
            onset = history.end - len(rows) + findings.change_point(evidence)
            finding = replace(finding, onset=(onset, history.time_of(onset)))
        self.pairs = finding.pairs
        return _judge(context, "coupling", self.coupling, finding)

    def _check_noise(self, context: Context, window: Window) -> list[Event]:
        threshold = context.baseline.noise_threshold
        change = context.baseline.noise.compare(window)
        strength = change._replace(error=threshold.epsilon(change)).deviations()
        self.noise = _score(float(strength.max()), threshold.usual)
        finding = None
        if self.noise >= 1:
            finding = findings.noise_finding(context.names, change, strength, self.noise)
        return _judge(context, "noise", self.noise, finding)


def _score(strength: float, usual: float) -> float:
    """0 for an ordinary window, 1 at ε, and logarithmic beyond, like the residual's score."""
    if strength >= 1:
        return 1 + float(np.log(strength)) / 2
    return max(strength**2 - usual**2, 0.0) / (1 - usual**2)


def _judge(context: Context, kind: Kind, score: float, finding: Finding | None) -> list[Event]:
    """Open at 1; clear once the score has been low for half a window."""
    incidents, row = context.incidents, context.history.end - 1
    time = context.history.time_of(row)
    incident = incidents.open.get(kind)
    if incident is None:
        return [incidents.fire(kind, finding, row, time)] if finding and score >= 1 else []
    if score >= _CLEAR:
        incident.last_high = row
    elif row - incident.last_high >= context.settings.window // 2:
        return [incidents.resolve(kind, "recovered", row, time)]
    return _review(context, kind, lambda: finding) if finding and score >= 1 else []


def _review(context: Context, kind: Kind, finding: Callable[[], Finding]) -> list[Event]:
    incidents, row = context.incidents, context.history.end - 1
    if kind not in incidents.open or not incidents.may_update(kind, row):
        return []
    return incidents.update(kind, finding(), row, context.history.time_of(row))
