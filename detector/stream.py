"""All that a detector knows of its stream, and the steps between its parts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from detector.alarms import faults
from detector.alarms.findings import Finding, Verdict
from detector.alarms.incidents import Incidents
from detector.arrays import NO_TIME, Bools, Ints
from detector.cleaning.clock import Clock
from detector.cleaning.intake import Intake
from detector.events import Event
from detector.learning import Learning
from detector.links import Links
from detector.rows import STRIDE
from detector.settings import DetectorSettings, default_sizes
from detector.warmup import Gathered, Run

FEED, RATE, CARRIED = "feed", "rate", "carried"
"""Sources beside the statistics. A carried finding is one whose statistic is gone."""
_RATE_ROWS = 32
"""The default sizes follow from the times of the first so many rows."""
_SAME_RATE = 1.15


@dataclass
class StreamState:
    given: DetectorSettings
    intake: Intake
    learning: Learning
    incidents: Incidents
    sized: bool = True
    """False while the default sizes wait for the feed's rate."""
    paused: bool = False
    paused_at: int = 0
    score: float = 0.0
    judged_rows: int = 0
    unjudged_run: int = 0
    """Rows in a row that held no value of a watched sensor."""
    last_time: int = NO_TIME
    carried_until: int = 0
    """The row at which carried findings end, unless a statistic has found them again."""

    @classmethod
    def of(
        cls,
        stream: str,
        names: Sequence[str],
        given: DetectorSettings,
        angles: Iterable[str] | None,
        units: Mapping[str, str] | None = None,
    ) -> "StreamState":
        wrapping = None if angles is None else list(angles)
        intake = Intake.of(names, wrapping, units or {}, given.pmu_channels)
        learning = Learning(np.zeros(len(names), np.int64))
        return cls(given, intake, learning, Incidents(stream, given.window))

    @property
    def settings(self) -> DetectorSettings:
        watch = self.learning.watch
        return watch.paper.settings if watch else self.given.at_step(self.intake.clock.step)

    def warm_up_room(self) -> int:
        room = max(self.learning.missing_rows(self.given), 1)
        return room if self.sized else min(room, max(_RATE_ROWS - self.intake.rows, 1))

    def warm_up(self, run: Run) -> None:
        self.learning.warm_up(run, self.intake, self.given)
        if not self.sized and self.intake.rows >= _RATE_ROWS and self.learning.gathered:
            clock, self.sized = Clock(), True
            clock.learn(self.learning.gathered.latest(self.intake.rows).times)
            if clock.step:
                window, hop, baseline = default_sizes(len(self.intake.names), rate=1e9 / clock.step)
                refit = self.given.refit_every and max(self.given.refit_every, window)
                sizes = {"window": window, "hop": hop, "baseline": baseline, "refit_every": refit}
                self.given, self.incidents.window = replace(self.given, **sizes), window  # type: ignore[arg-type]

    def hear_from_feed(self, times: Ints) -> list[Event]:
        if FEED not in self.incidents.open:
            return []
        return self.incidents.end([FEED], "recovered", self.intake.rows, lambda _: int(times[0]))

    def report(
        self,
        verdicts: list[Verdict],
        first: int,
        times: Ints,
        alarms: Bools,
        weighing: Bools | None = None,
    ) -> list[Event]:
        """The events of these verdicts. It fills in which of the rows were under alarm.

        At the rows of ``weighing``, a physical cause had not been ruled out yet.
        """
        events: list[Event] = []
        self.last_time = int(times[-1])
        if self.incidents.open:
            alarms[:] = bool(self.incidents.changes)
        if not verdicts:
            return []

        def time_of(row: int) -> int:
            return int(times[row - first]) if row >= first else self.time_of(row)

        for verdict in sorted(verdicts, key=lambda one: one.row):
            withhold = weighing is not None and bool(weighing[max(verdict.row - first, 0)])
            events += self.incidents.hear(verdict, time_of, withhold=withhold)
            alarms[verdict.row - first :] = bool(self.incidents.changes)
        return events

    def count_judged(self, run: Run, score: float) -> None:
        self.score, count = score, len(run.times)
        assert self.learning.watch is not None
        empty = self.learning.watch.unseen(count)
        self.judged_rows += count - len(empty)
        trailing = sum(row == k for k, row in enumerate(empty, count - len(empty)))
        self.unjudged_run = trailing + self.unjudged_run * (trailing == count)

    def end_stride(self) -> list[Event]:
        learning, intake, incidents = self.learning, self.intake, self.incidents
        assert learning.watch is not None
        row, events = intake.rows - 1, []
        if faults.SOURCE in incidents.open:  # an update that had to wait its turn
            events += incidents.hear(intake.faults.verdict(intake.names, row), self.time_of)
        if self.carried_until and row >= self.carried_until:
            events, self.carried_until = events + self.end([CARRIED], "recovered"), 0
        learning.watch.end_stride(disturbed=bool(incidents.changes))
        step, run = intake.clock.step, learning.end_stride(intake, self.given)
        if len(run.times) == STRIDE and intake.clock.follow_rate(run.times):
            assert step is not None
            events += self._change_rate(step)
        ready = learning.gathered is not None and learning.missing_rows(self.given) <= 0
        idle = not (incidents.changes or learning.watch.specialists.busy)
        if ready and idle and learning.fit(intake, self.given):
            events += self.end([RATE], "adopted")
        return events

    def rows_to_adoption(self) -> int | None:
        """For the open episode. It can only grow, since a severity only rises."""
        incidents = self.incidents
        if self.given.freeze or not incidents.open or not incidents.changes:
            return None
        since = min(incidents.open[slot].opened for slot in incidents.changes)
        # A second event gets its own time to be seen.
        since = max(since, incidents.episode.opened if incidents.episode else since)
        critical = bool(incidents.episode and incidents.episode.critical)
        rows = self.given.adoption_rows(self.intake.clock.step, critical=critical)
        return since + 1 + rows - self.intake.rows

    def adopt_if_due(self) -> list[Event]:
        if (rows := self.rows_to_adoption()) is None or rows > 0:
            return []
        watch = self.learning.watch
        assert watch is not None
        events, incidents = self.end(watch.concede(), "recovered"), self.incidents
        # To say that a change still stands, wait for a look that shows it.
        if not incidents.changes or (watch.wavering and -rows < STRIDE):
            return events
        return events + self.adopt(min(incidents.open[slot].opened for slot in incidents.changes))

    def adopt(self, since: int) -> list[Event]:
        learning, sources = self.learning, self.incidents.sources(self.incidents.changes)
        assert learning.watch is not None
        learning.watch.adopt(since, sources)
        # What was gathered for a new baseline is from before the change.
        learning.gathered = learning.gathered and Gathered()
        return self.end(sources, "adopted")

    def end(self, sources: Sequence[str], reason: str) -> list[Event]:
        """At the latest row."""
        return self.incidents.end(sources, reason, max(self.intake.rows - 1, 0), self.time_of)

    def carry(self, sources: Sequence[str]) -> None:
        """Keep these sources' incidents open until the statistics in use have had time to speak."""
        for incident in self.incidents.open.values():
            for source in set(sources) & set(incident.findings):
                incident.findings[CARRIED] = incident.findings.pop(source)
                self.carried_until = self.intake.rows + 2 * self.given.window

    def time_of(self, row: int) -> int:
        if row == self.intake.rows - 1:
            return self.last_time
        return self.learning.watch.history.time_of(row) if self.learning.watch else NO_TIME

    def links(self) -> Links | None:
        watch, settings = self.learning.watch, self.settings
        end = self.intake.rows - self.intake.rows % settings.hop
        if watch is None or end - settings.window - 3 < max(watch.history.first, 0):
            return None
        places = np.full(len(self.intake.names) + 1, -1)
        places[watch.columns] = np.arange(len(watch.columns))
        places = places[:-1][np.argsort(self.intake.order)]
        return Links(
            end - 1, tuple(self.intake.sensors), watch.paper.compare(watch.history), places
        )

    def _change_rate(self, before: float) -> list[Event]:
        """A holds for one step only, so until a new baseline is there only levels are judged."""
        learning, step, watch = self.learning, self.intake.clock.step, self.learning.watch
        assert watch is not None
        assert step is not None
        learned = watch.stale_step or before
        if max(step / learned, learned / step) < _SAME_RATE:
            watch.stale_step, learning.gathered = None, None
            return self.end([RATE], "recovered")
        watch.stale_step, learning.gathered = learned, None
        learning.request("the feed's rate has changed", self.given)
        summary = (
            f"the feed went from {1e9 / learned:.4g} to {1e9 / step:.4g} rows a second; only "
            "levels are watched until there is a baseline for that"
        )
        finding = Finding(
            "sensor", "rate-change", summary, [], [], onset=self.intake.rows - 2 * STRIDE
        )
        events = self.end(watch.specialists.interrupt(), "retired")
        return events + self.incidents.hear(
            Verdict(RATE, self.intake.rows - 1, finding), self.time_of
        )
