"""When a baseline is learned: the warm-up, and the later ones that go on beside the watch."""

from dataclasses import dataclass, field

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.cleaning.intake import Intake
from detector.model.seasons import WEEKLY, Seasons
from detector.notices import baseline_notices
from detector.rows import regrouped
from detector.settings import DetectorSettings
from detector.status import Notice
from detector.warmup import Gathered, Run
from detector.watch import Watch

_AWAKE_MOVES = 30
"""A sensor that was constant or absent gets a baseline once it has moved so often."""
_FIRST_REVIEW = 5
"""The profiles are chosen again on this day, and then once a week."""
_MOST_NOTICES = 100
_NONE = np.zeros(0, np.int64)


@dataclass
class Learning:
    """A new `Watch` is learned from a whole warm-up while the old one goes on. That one way serves
    new sensors, a new rate, a rhythm that shows late, and an operator's wish."""

    moves: Ints
    """(N,): how often each sensor that is not judged in full has moved."""
    watch: Watch | None = None
    gathered: Gathered | None = field(default_factory=Gathered)
    """The rows for the next baseline, if one is wanted."""
    restarts: int = 0
    """Warm-ups that gave no baseline."""
    stride: Gathered = field(default_factory=Gathered)
    seasons: Seasons | None = None
    days: int = 0
    notices: list[Notice] = field(default_factory=list, init=False)

    def note(self, level: str, text: str) -> None:
        self.notices = [*self.notices[-_MOST_NOTICES:], Notice(level, text)]  # type: ignore[arg-type]

    def missing_rows(self, settings: DetectorSettings) -> int:
        assert self.gathered is not None
        return settings.baseline - self.gathered.count

    def request(self, why: str, settings: DetectorSettings) -> None:
        if self.gathered is None and not settings.freeze:
            self.gathered = Gathered()
            self.note(
                "info", f"{why}: the next {settings.baseline:,} quiet rows give a new baseline"
            )

    def take(self, run: Run, alarms: Bools | None) -> None:
        if self.gathered is not None:
            self.gathered.add(run, alarms)
        if self.watch:
            self.stride.add(run)

    def warm_up(self, run: Run, intake: Intake, settings: DetectorSettings) -> None:
        """Take rows while nothing is watched. They do not pass the end of the warm-up."""
        self.take(run, np.zeros(len(run.times), bool))
        size = settings.baseline
        seen = size - self.missing_rows(settings)
        if seen >= size:
            self.fit(intake, settings)
        elif seen * 4 // size > (seen - len(run.times)) * 4 // size:
            self.note("info", f"warming up: {seen:,} of {size:,} rows")

    def end_stride(self, intake: Intake, settings: DetectorSettings) -> Run:
        """Returns the stride's rows."""
        assert self.watch is not None
        run, self.stride = self.stride.latest(self.stride.count), Gathered()
        if settings.freeze:
            return run
        if self.seasons and self.seasons.add(run.values, run.times):
            self.days += 1
            due = self.days % WEEKLY == _FIRST_REVIEW
            if due and self.watch.calendar.outdated(self.seasons, self.watch.columns):
                self.request("a sensor's daily or weekly rhythm has changed", settings)
        if self.gathered is None and len(idle := self.idle(len(intake.names))):
            self.moves[idle] += _moves(run.values[:, idle])
            if self.moves[most := idle[self.moves[idle].argmax()]] >= _AWAKE_MOVES:
                self.request(f"{intake.names[most]} has begun to move", settings)
        elif self.gathered is not None and self.gathered.count > 2 * settings.baseline:
            self.gathered.latest(settings.baseline)
        return run

    def idle(self, sensors: int, *, constants: bool = True) -> Ints:
        """The columns that the watch does not judge, and those that it takes for constants."""
        assert self.watch is not None
        if self.watch.all_live and self.watch.has_just(sensors):
            return _NONE
        levels, idle = self.watch.signals.model.levels, np.ones(sensors + 1, bool)
        idle[self.watch.columns] = ~(levels.live | (levels.constant & (not constants)))
        return np.flatnonzero(idle[:-1])

    def fit(self, intake: Intake, settings: DetectorSettings) -> bool:
        """Learn from the gathered rows. True if they gave a baseline."""
        assert self.gathered is not None
        run, old = self.gathered.latest(settings.baseline), self.watch
        if old is None:
            intake.clock.learn(run.times)
            run = run._replace(breaks=run.breaks | intake.clock.look_back(run.times))
        if self.seasons is None:
            self.seasons = Seasons.of(intake.clock.step, len(intake.names))
            if self.seasons:
                self.seasons.add(run.values, run.times)
                self.days = len(self.seasons.days)
        # A sensor that has seen less than half of the warm-up waits for the next.
        first = np.isnan(run.values).argmin(axis=0)
        late = first > len(run.times) // 2
        shown = run._replace(values=np.where(late, np.nan, run.values)) if late.any() else run
        settings = settings.at_step(intake.clock.step)
        watch = Watch.fit(intake, shown, settings, self.seasons)
        self.gathered = Gathered()
        if watch is None:
            self.seasons, self.restarts = self.seasons if old else None, self.restarts + 1
            if self.restarts.bit_count() == 1:  # ever more seldom
                self.note("warning", "the warm-up starts again: no sensor has moved yet")
            return False
        intake.health.learn(run.as_read)
        if old:
            watch.specialists.succeed(old.specialists)
        if old and old.stale_step is None:
            # The old peaks include those under alarm, which the gathered rows lack.
            watch.signals.evidence.calibrators = old.signals.evidence.calibrators
        self.watch, self.moves, self.stride = watch, np.zeros(len(late), np.int64), Gathered()
        self.gathered = None
        if late.any() and not settings.freeze:
            self.gathered = Gathered()
            self.gathered.add(run.kept(slice(int(first[late].min()), None)))
        for notice in baseline_notices(watch, len(run.times), intake.clock.step, first=old is None):
            self.note(*notice)
        for text in watch.specialists.notices:
            self.note("info", text)
        return True

    def regroup(self, sources: Ints, before: int) -> None:
        """For other sensors; ``sources`` has each one's place among the ``before`` old ones."""
        self.moves = regrouped(self.moves, sources, 0)
        self.seasons = self.seasons and self.seasons.regrouped(sources)
        for gathered in filter(None, (self.gathered, self.stride)):
            gathered.regroup(sources)
        if self.watch:
            places = np.full(before + 1, -1)
            places[sources[sources >= 0]] = np.flatnonzero(sources >= 0)
            self.watch.columns = places[self.watch.columns]


def _moves(values: Floats) -> Ints:
    """A slow sensor's every reading counts."""
    repeats = (values[1:] == values[:-1]).sum(axis=0)
    return np.maximum((~np.isnan(values[1:])).sum(axis=0) - repeats, 0) * (
        np.fmax.reduce(values) > np.fmin.reduce(values)
    )
