"""Every statistic of one baseline, learned together from one run of normal rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from detector.alarms.findings import Verdict, evidence_of
from detector.arrays import NO_TIME, Bools, Floats, Ints
from detector.cleaning.intake import Intake
from detector.grid.telling import SOURCE as GRID
from detector.model import flaws
from detector.model.calendar import Calendar
from detector.model.innovations import WIDE, Innovations
from detector.model.paper import PaperEstimate
from detector.model.scales import Scales
from detector.model.seasons import Seasons
from detector.numerics.tiles import has_nan
from detector.rows import STRIDE, History, Rows, regrouped
from detector.settings import DetectorSettings
from detector.specialists import Specialists
from detector.statistics.base import Scene, Statistic
from detector.statistics.gain import TIED, Gains
from detector.statistics.instant import STRONG, InstantLinks, Ties, partners
from detector.statistics.lag import LagLinks
from detector.statistics.line_fit import FEWEST_BUSES, LineFit
from detector.statistics.noise import NoiseLevels
from detector.statistics.proved import ProvedLinks
from detector.statistics.sequential import SequentialTest
from detector.statistics.signals import Signals
from detector.warmup import Run

_FEWEST_REMEMBERED = 1350
"""Rows from which a change is measured and its onset found."""
_PARTNERS = 4
"""Strong links within a row are followed to so many partners of each sensor."""
_MOST_DIRECTED = 2000
"""Above so many sensors, A is tested as if symmetric, which halves the memory."""
_LINKS = ("lag", "instant", "tie", "gain", "line")


@dataclass
class Watch:
    """To add a statistic: write its module, build it in `_statistics`, give it a share of δ in
    `statistics.base`, and list it in `storage.schema`."""

    names: list[str]
    columns: Ints
    """Of each sensor in the detector's rows; −1 once it is retired."""
    calendar: Calendar
    history: History
    paper: PaperEstimate
    innovations: Innovations
    signals: Signals
    tests: list[Any]
    specialists: Specialists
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
        whole = Rows(values, run.breaks)
        history = History.of(whole, run.times, end, _span(settings))
        stepped, step_rows, sizes = flaws.lasting_steps(values)
        if len(stepped):
            whole = Rows(values.copy(), run.breaks)
            for column, row, size in zip(stepped, step_rows, sizes, strict=True):
                whole.values[:row, column] += size
                whole.values[row, column] = np.nan
        rows = Rows(flaws.without_gross_values(whole.values), run.breaks)
        scales = Scales.of(rows)
        signals = Signals.fit(rows, scales, whole, layout.angles)
        if not signals.model.levels.live.any():
            return None
        paper = PaperEstimate.of(rows, scales, settings, layout)
        paper.restart(settings, end)
        innovations, columns = Innovations.fit(rows, scales), np.arange(len(names))
        specialists = Specialists.fit(intake, run, rows, settings)
        self = cls(names, columns, calendar, history, paper, innovations, signals, [], specialists)
        self.tests, self.flawed = self._statistics(rows), [names[k] for k in stepped]
        return self

    def _statistics(self, rows: Rows) -> list[Any]:
        scene, innovations, n = self.scene, self.innovations, len(self.names)
        look, regression = innovations.look, self.paper.regression
        if len(rows) <= look:
            rows = Rows.missing(look + 1 - len(rows), n).followed_by(rows)
        starts = range((len(rows) - 1) % look, len(rows) - 1, STRIDE)
        normal = [innovations.looks(rows[start : start + STRIDE + 1]) for start in starts]
        sequential: list[Any] = []
        windowed: list[Any] = [ProvedLinks()]
        if regression and regression.buses.shape[1] >= FEWEST_BUSES:
            # In a grid, a line moves many entries of A at once.
            if not self.specialists.has_load_buses:
                windowed.append(LineFit.fit(regression, rows, scene.settings.window))
        else:
            symmetric = self.paper.fit.asymmetry <= 1 or n > _MOST_DIRECTED
            sequential.append(LagLinks(innovations, symmetric=symmetric))
        if 1 < n <= WIDE:
            sequential.append(InstantLinks(innovations))
        strong, tied = partners(normal, _PARTNERS, (STRONG, TIED))
        sequential += [Ties(innovations, strong)] * bool(strong.size)
        sequential += [Gains(innovations, tied)] * bool(tied.size)
        noise = NoiseLevels(innovations).fitted(scene, normal)
        return [
            noise,
            *(test.fitted(scene, normal, noise.unrest) for test in sequential),
            *windowed,
        ]

    @property
    def scene(self) -> Scene:
        if self._scene is None:
            settings = self.paper.settings
            self._scene = Scene(self.names, settings, self.history, self.paper, self.disturbed)
        return self._scene

    @property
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
        history.append(self.prepared(run, seasons), run.times)
        look = self.innovations.look
        start, stop = (row - row % look for row in (history.end - count, history.end))
        scene.looks = (
            self.innovations.looks(history.rows(start - 1, stop)) if stop > start else None
        )
        if history.end % scene.settings.hop == 0:
            self.paper.advance(history)
        evidence = np.zeros(count)
        verdicts: list[Verdict] = []
        for statistic in self.statistics:
            reading = statistic.take(scene, count)
            np.maximum(evidence, reading.evidence, out=evidence)
            verdicts += reading.verdicts
        scene.looks, scene.restless = None, {}
        causes, weighing = self.specialists.take(history, count, verdicts)
        for _, row, finding, *_ in causes:
            if finding and finding.kind != "sensor":
                k = row - history.end + count
                evidence[k] = max(evidence[k], evidence_of(finding.score))
        return evidence, causes + verdicts, weighing

    def prepared(self, run: Run, seasons: Seasons | None) -> Rows:
        """Its own sensors, less their seasons."""
        values, columns = run.values, self.columns
        if values.shape[1] != len(columns) or columns.min() < 0:
            values = regrouped(values, columns, np.nan)
        breaks = run.breaks if self.stale_step is None else np.ones_like(run.breaks)
        return Rows(self.calendar.remove(seasons, values, run.times, columns), breaks)

    def unseen(self, count: int) -> Bools:
        """Which of the latest rows held no value that could be judged."""
        levels, values = self.signals.model.levels, self.history.latest(count).values
        watched = levels.live | levels.constant
        if not has_nan(values[:, watched.argmax()]):
            return np.zeros(count, bool)
        return np.asarray(np.isnan(values[:, watched]).all(axis=1))

    def skip(self, count: int) -> None:
        self.history.append(Rows.missing(count, len(self.names)), np.full(count, NO_TIME))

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
        return any(test.wavering for test in self.tests if isinstance(test, SequentialTest))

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
        self.history.span, self._scene = _span(settings), None
        for statistic in (self.signals, *self.tests):
            statistic.retune()

    def restart(self, settings: DetectorSettings) -> None:
        """For another stream, from its row 0."""
        self.history = History.of(Rows.missing(0, len(self.names)), np.zeros(0, np.int64), 0, 1)
        self.disturbed, self.stale_step = False, None
        self.retune(settings)
        self.reset()


def _span(settings: DetectorSettings) -> int:
    return max(settings.window + settings.hop + 2 * STRIDE + 3, _FEWEST_REMEMBERED)
