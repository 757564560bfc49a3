"""The parts that name a physical cause: a grid's events, and oscillations."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from detector.alarms.findings import Verdict
from detector.arrays import Bools, Floats, Ints
from detector.cleaning.intake import Intake
from detector.grid.watch import GridWatch
from detector.oscillation.watch import SOURCE, OscillationWatch
from detector.rows import History, Rows, regrouped
from detector.settings import DetectorSettings
from detector.warmup import Run


@dataclass
class Specialists:
    """The grid's part sees each block first, with its angles as they came."""

    grid: GridWatch | None = None
    oscillation: OscillationWatch | None = None
    notices: list[str] = field(default_factory=list, init=False)
    _screened: tuple[list[Verdict], Bools] | None = field(default=None, init=False)

    @classmethod
    def fit(cls, intake: Intake, run: Run, rows: Rows, settings: DetectorSettings) -> "Specialists":
        """``rows`` are those of the run as the statistics see them."""
        names, channels = intake.names, intake.channels
        step = intake.clock.step and intake.clock.step / 1e9
        self = cls(None, OscillationWatch.fit(names, channels, rows, step))
        if not channels:
            return self
        if run.wrapped is None and intake.wrapping:
            grid: GridWatch | str = (
                "an earlier linkwatch made this baseline, and a new one is needed"
            )
        else:
            grid = GridWatch.fit(names, channels, intake.units, run.as_read, step, settings)
        if isinstance(grid, str):
            self.notices = [f"grid events are not diagnosed: {grid}"]
        else:
            self.grid, self.notices = grid, grid.teller.introduction()
        return self

    @property
    def has_load_buses(self) -> bool:
        """Voltage magnitudes mark a real network, whose lines are no entries of A."""
        return self.grid is not None and bool((self.grid.quiet.phasors.magnitudes >= 0).any())

    @property
    def busy(self) -> bool:
        """Whether a new baseline would lose track of something."""
        grid = self.grid
        return grid is not None and (grid.trigger is not None or bool(grid.clocks.faults))

    def screen(self, values: Floats, breaks: Bools, first: int, columns: Ints) -> None:
        """Before `take`, and in place. ``columns`` has the place of each of its own sensors."""
        if self.grid is None:
            return
        own = regrouped(values, columns, np.nan)
        self._screened = self.grid.take(own, breaks, first)
        values[:, columns[columns >= 0]] = own[:, columns >= 0]

    def take(
        self, history: History, count: int, others: list[Verdict]
    ) -> tuple[list[Verdict], Bools]:
        """Its verdicts on the latest rows, and the rows at which no link should be blamed yet.

        ``others`` are the statistics' verdicts on the same rows.
        """
        verdicts, weighing = self._screened or ([], np.zeros(count, bool))
        self._screened, first = None, history.end - count
        if (oscillation := self.oscillation) is None:
            return verdicts, weighing
        alarms = []
        for _, row, finding, *_ in others:
            if finding:
                alarms.append(row)
                if finding.kind == "coupling":
                    weighing[max(row - first, 0)] |= oscillation.suspects(history, row)
        return verdicts + oscillation.take(history, count, alarms), weighing

    def interrupt(self) -> list[str]:
        """The grid is not followed until a new baseline. Returns the sources that cannot wait."""
        if self.grid is None:
            return []
        sources, standing = [fault.source for fault in self.grid.clocks.faults], self.grid.standing
        self.grid.reset()
        self.grid.standing = standing
        return sources

    def succeed(self, old: "Specialists") -> None:
        if self.grid and old.grid:
            self.grid.succeed(old.grid)

    def adopt(self, history: History) -> None:
        if self.grid:
            self.grid.settling = None
        if self.oscillation:
            self.oscillation.adopt(history)

    def retune(self, settings: DetectorSettings) -> None:
        if self.grid:
            self.grid.retune(settings)

    def reset(self, sources: Collection[str] | None) -> None:
        """Drop what stands for these sources. Without any, forget the latest rows as well."""
        if self.grid:
            self.grid.reset(sources)
        if self.oscillation and sources is None:
            self.oscillation.forget_rows()
        elif self.oscillation and SOURCE in (sources or ()):
            self.oscillation.reset()
