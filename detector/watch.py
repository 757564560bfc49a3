"""Every statistic of one baseline, learned together from one run of normal rows."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from detector.alarms.findings import Verdict, evidence_of
from detector.arrays import Bools, Floats, Ints
from detector.cleaning.intake import Intake
from detector.grid.telling import SOURCE as GRID
from detector.model import flaws
from detector.model.calendar import Calendar
from detector.model.innovations import Innovations
from detector.model.paper import PaperEstimate
from detector.model.scales import Scales
from detector.model.seasons import Seasons
from detector.rows import STRIDE, History, Rows, regrouped
from detector.settings import FEWEST_REMEMBERED, DetectorSettings
from detector.specialists import Specialists
from detector.statistics.base import Scene, Statistic
from detector.statistics.choice import fitted_tests
from detector.statistics.sequential import SequentialTest
from detector.statistics.signals import Signals
from detector.warmup import Run

_FEWEST_LOOKS = 2
_LINKS = ("lag", "instant", "tie", "gain", "line")


@dataclass
class Watch:
    """To add a statistic: write its module, build it in `statistics.choice`, give it a share of δ
    in `statistics.base`, and list it in `storage.schema`."""

    names: list[str]
    columns: Ints
    """Of each sensor in the detector's rows; −1 once it is retired."""
    calendar: Calendar
    history: History
    adjusted: History | None
    """The same rows less their daily or weekly profiles, where any sensor has one."""
    paper: PaperEstimate
    innovations: Innovations
    signals: Signals
    tests: list[Any]
    specialists: Specialists
    step: float | None
    disturbed: bool = False
    stale_step: float | None = None
    """The step that it was learned at, while the feed has another: then only levels are judged."""
    flawed: list[str] = field(default_factory=list)
    """The sensors whose level stepped within the baseline."""
    _scene: Scene | None = field(default=None, init=False)

    @classmethod
    def fit(
        cls,
        intake: Intake,
        run: Run,
        settings: DetectorSettings,
        seasons: Seasons | None,
    ) -> "Watch | None":
        """From rows that end before the intake's next. None where no sensor has moved in them."""
        names, end, layout = intake.names, intake.rows, intake.layout
        calendar, values = Calendar.fit(seasons, run.values, run.times)
        repaired, stepped = flaws.without_steps(values)
        whole = Rows(repaired, run.breaks)
        rows = Rows(flaws.without_gross_values(repaired), run.breaks)
        scales = Scales.of(rows)
        signals = Signals.fit(rows, scales, whole, layout.angles)
        if not signals.model.levels.live.any():
            return None
        specialists, adjusted = Specialists.fit(intake, run, rows, settings), None
        history = History.of(Rows(values, run.breaks), run.times, end, _span(settings))
        if calendar.periods.any():
            # A profile has noise of its own, which would blur the links.
            rows = Rows(rows.values - values + run.values, run.breaks)
            plain = Rows(_with_holes_of(values, run.values), run.breaks)
            adjusted, history = history, History.of(plain, run.times, end, history.span)
            scales = Scales.of(rows)
        paper = PaperEstimate.of(rows, scales, settings, layout)
        paper.restart(settings, end)
        innovations, columns = Innovations.fit(rows, scales), np.arange(len(names))
        models = paper, innovations, signals
        self = cls(
            names, columns, calendar, history, adjusted, *models, [], specialists, intake.clock.step
        )
        self.tests = fitted_tests(self.scene, innovations, rows, specialists.has_load_buses)
        self.flawed = [names[k] for k in stepped]
        return self

    @property
    def scene(self) -> Scene:
        if self._scene is None:
            rows = self.history, self.adjusted or self.history
            settings = self.paper.settings
            self._scene = Scene(self.names, settings, *rows, self.paper, self.disturbed, self.step)
        return self._scene

    @cached_property
    def statistics(self) -> list[Statistic]:
        """Those in use. With a proved threshold, it alone speaks of links."""
        idle = ("proved",) if self.paper.settings.threshold == "calibrated" else _LINKS
        return [self.signals, *(test for test in self.tests if test.name not in idle)]

    def screen(self, values: Floats, breaks: Bools, first: int) -> None:
        """Before `take`, for the same rows with their angles as they came."""
        if self.stale_step is None:
            self.specialists.screen(values, breaks, first, self.columns)

    def take(self, run: Run, seasons: Seasons | None) -> tuple[Floats, list[Verdict], Bools]:
        """Each row's largest multiple of an alarm level, the verdicts, and the rows at which a
        physical cause was being weighed."""
        scene, history, count = self.scene, self.history, len(run.times)
        self.remember(run, seasons)
        look = self.innovations.look
        start, stop = (history.end - count) // look * look, history.end // look * look
        scene.looks = (
            self.innovations.looks(history.rows(start - 1, stop)) if stop > start else None
        )
        if history.end % scene.settings.hop == 0:
            self.paper.advance(history)
        first, own = self.signals.take(scene, count)
        evidence, verdicts = np.asarray(first), list(own)
        for test in self.statistics[1:]:
            more, own = test.take(scene, count)
            verdicts += own
            if not isinstance(more, float) or more:
                evidence = _together(evidence, more)
        scene.looks, scene.restless = None, {}
        causes, weighing = self.specialists.take(scene.adjusted, count, verdicts)
        for _, row, finding, *_ in causes:
            if finding and finding.kind != "sensor":
                k = row - history.end + count
                evidence[k] = max(evidence[k], evidence_of(finding.score))
        return evidence, causes + verdicts, weighing

    def remember(self, run: Run, seasons: Seasons | None) -> None:
        rows = self.prepared(run, seasons)
        if self.adjusted:
            self.adjusted.append(rows, run.times)
            rows = Rows(_with_holes_of(rows.values, self._own(run.values)), rows.breaks)
        self.history.append(rows, run.times)

    def prepared(self, run: Run, seasons: Seasons | None) -> Rows:
        """Its own sensors, less their seasons."""
        breaks = run.breaks if self.stale_step is None else np.ones_like(run.breaks)
        values = self.calendar.remove(seasons, self._own(run.values), run.times, self.columns)
        return Rows(values, breaks)

    def has_just(self, sensors: int) -> bool:
        """Whether rows of so many sensors hold its own and no others."""
        return sensors == len(self.columns) and bool(self.columns[self.columns.argmin()] >= 0)

    def _own(self, values: Floats) -> Floats:
        return values if self.has_just(values.shape[1]) else regrouped(values, self.columns, np.nan)

    def unseen(self, count: int) -> list[int]:
        """Which of the latest rows held no value that could be judged."""
        if not self.signals.holed:
            return []
        levels, values = self.signals.model.levels, self.history.latest(count).values
        return np.flatnonzero(
            np.isnan(values[:, levels.live | levels.constant]).all(axis=1)
        ).tolist()

    @cached_property
    def all_live(self) -> bool:
        return bool(self.signals.model.levels.live.all())

    def forget_rows(self, since: int) -> None:
        for history in filter(None, (self.history, self.adjusted)):
            history.values[max(since - history.first, 0) : history.end - history.first] = np.nan

    def adopt_unjudged(self, since: int) -> None:
        """Take rows as normal that were only remembered."""
        history, look = self.history, self.innovations.look
        self.signals.adopt(self.scene, since)
        if (count := (history.end - since) // 2 // look) >= _FEWEST_LOOKS:
            looks = self.innovations.looks(history.latest(count * look + 1))
            for test in self._sequential:
                test.adopt_unjudged(looks)
        if history.end - since >= self.paper.settings.window:
            self.paper.adopt(history, history.end)
        self.calendar.centre = self.signals.model.levels.centre

    def end_stride(self, disturbed: bool) -> None:
        scene = self.scene
        if not scene.settings.freeze:
            for statistic in self.statistics:
                statistic.learn(scene)
            self.paper.learn(self.history, quiet=not (disturbed or scene.disturbed))
        self.calendar.centre = self.signals.model.levels.centre
        self.disturbed = scene.disturbed = disturbed

    @property
    def wavering(self) -> bool:
        """Whether some finding that stands may be about to end by itself."""
        return any(test.wavering for test in self._sequential)

    def concede(self) -> list[str]:
        """Before an adoption: the sources whose signals are likely back."""
        tests: list[Signals | SequentialTest] = [self.signals, *self._sequential]
        return [test.name for test in tests if test.concede(self.scene)]

    @property
    def _sequential(self) -> list[SequentialTest]:
        return [test for test in self.tests if isinstance(test, SequentialTest)]

    def adopt(self, since: int, sources: list[str]) -> None:
        for statistic in self.statistics:
            statistic.adopt(self.scene, since)
        self.specialists.adopt(self.history)
        if any(source in ("proved", *_LINKS) or source.startswith(GRID) for source in sources):
            self.paper.adopt(self.history, since)
        self.calendar.centre = self.signals.model.levels.centre
        self.disturbed = self.scene.disturbed = False

    def reset(self, sources: list[str] | None = None) -> None:
        self.specialists.reset(sources)
        for statistic in (self.signals, *self.tests):
            if sources is None or statistic.name in sources:
                statistic.reset()

    def retune(self, settings: DetectorSettings) -> None:
        self.paper.restart(settings, self.history.end)
        self.specialists.retune(settings)
        self._scene = None
        vars(self).pop("statistics", None)
        self.history.span = self.scene.adjusted.span = _span(settings)
        for statistic in (self.signals, *self.tests):
            statistic.retune()

    def restart(self, settings: DetectorSettings) -> None:
        """For another stream, from its row 0."""
        nothing = Rows.missing(0, len(self.names)), np.zeros(0, np.int64), 0, 1
        self.history, self.adjusted = History.of(*nothing), self.adjusted and History.of(*nothing)
        self.disturbed, self.stale_step = False, None
        self.retune(settings)
        self.reset()


def _together(one: Floats, other: Floats | float) -> Floats:
    """Multiples of two alarm levels, as one. Below 1 they add up as chances do."""
    higher, lower = np.maximum(one, other), np.minimum(one, other)
    return higher + lower * np.maximum(1 - higher, 0)


def _with_holes_of(adjusted: Floats, values: Floats) -> Floats:
    """A habit that the calendar blanked is no evidence of a link either."""
    return np.where(np.isnan(adjusted), np.nan, values)


def _span(settings: DetectorSettings) -> int:
    return max(settings.window + settings.hop + 2 * STRIDE + 3, FEWEST_REMEMBERED)
