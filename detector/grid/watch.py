"""The grid's specialist: rows of PMU channels in, verdicts out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from detector.alarms.findings import Verdict
from detector.arrays import Bools, Floats
from detector.grid.causes import ClockJump, Injection, cause_of, is_short_circuit, may_be_smooth
from detector.grid.channels import Channel
from detector.grid.clocks import ClockFault, Clocks
from detector.grid.quiet import Quiet, learn_quiet
from detector.grid.recent import Recent
from detector.grid.settling import Settling
from detector.grid.standing import Change, enter
from detector.grid.telling import Teller, or_an_oscillation
from detector.grid.window import Seen, Spans, look
from detector.settings import DetectorSettings

USUAL_STEP = 1 / 30
"""Seconds, for rows without times."""
_STIRRED_SECONDS = 10
"""What sets off a trigger, and is no jump, may take this long to show as an oscillation."""
_OVERTAKES = 5.0
"""A trigger this much stronger takes the place of one that is waiting, which was noise."""


@dataclass
class GridWatch:
    """Tells tripped lines, changes of load or generation, short circuits and clock jumps.

    Each row gets a cheap test. Half a second after one fails it, the jump of every voltage
    phasor is measured, and its pattern gives the cause. Angles come as the PMUs sent them.
    """

    sensors: list[str]
    quiet: Quiet
    teller: Teller
    clocks: Clocks
    recent: Recent
    standing: list[Change] = field(default_factory=list)
    """Adopted changes stay, so that a line that closes next week is not taken for a trip."""
    settling: Settling | None = None
    trigger: int | None = None
    """The row of a possible jump that waits to be measured."""
    strength: float = 0.0
    stirred_until: int = 0

    @classmethod
    def fit(
        cls,
        sensors: Sequence[str],
        channels: Mapping[str, Channel],
        units: Mapping[str, str],
        values: Floats,
        step_seconds: float | None,
        settings: DetectorSettings,
    ) -> "GridWatch | str":
        """From quiet rows; or why they do not serve."""
        quiet = learn_quiet(sensors, channels, units, values, step_seconds or USUAL_STEP)
        if isinstance(quiet, str):
            return quiet
        angles, magnitudes = quiet.phasors.angles, quiet.phasors.magnitudes
        names = [sensors[k] for k in angles]
        sizes = [sensors[k] for k in np.where(magnitudes < 0, angles, magnitudes)]
        own = [channels[name] for name in names]
        where = [channel.device for channel in own], [channel.place for channel in own]
        teller = Teller(names, sizes, *where, (), "auto", "coupling")
        self = cls(list(sensors), quiet, teller, Clocks.of(sensors, channels), Recent.empty(quiet))
        self.retune(settings)
        return self

    def take(self, values: Floats, breaks: Bools, first: int) -> tuple[list[Verdict], Bools]:
        """The verdicts, and the rows at which one was being weighed.

        The channels of a PMU whose clock jumped are mended in ``values``.
        """
        quiet, clocks, wait = self.quiet, self.clocks, Spans.at(self.quiet.step).wait_rows
        strengths = self.recent.append(quiet, values, breaks, first)
        triggers = self.recent.triggers(len(values), quiet.step)
        verdicts: list[Verdict] = []
        weighing, mended = np.arange(first, first + len(values)) < self.stirred_until, 0
        busy = triggers or self.trigger is not None or self.settling or clocks.faults
        for k, row in enumerate(range(first, first + len(values) * bool(busy))):
            strength = triggers.get(row, 0.0)
            starts = strength > _OVERTAKES * self.strength
            due = self.trigger is not None and row >= self.trigger + wait
            review = any(row >= fault.due for fault in clocks.faults)
            if starts or due or review:
                clocks.mend(values[mended:k], quiet.phasors.radians)
                mended = k
            if review:
                verdicts += clocks.review(self._last_look(row)[:, 0], row)
            self.strength = max(self.strength, strength)
            if starts:
                self.trigger, clocks.doubted = row, self._lone_movers(strengths[k])
                self.stirred_until = row + round(_STIRRED_SECONDS / quiet.step)
                weighing[k : self.stirred_until - first] = True
            elif due and self.trigger is not None:
                verdicts += self._decide((row, self.trigger))
                self.trigger, self.strength, clocks.doubted = None, 0.0, []
            if self.settling and self.trigger is None and row >= self.settling.due:
                self.settling.add(self._last_look(row), row + quiet.look)
                if self.settling.settled(quiet.wander):
                    verdicts += self._conclude(self.settling, row)
        clocks.mend(values[mended:], quiet.phasors.radians)
        self.recent.trim(quiet.step)
        return verdicts, weighing

    def retune(self, settings: DetectorSettings) -> None:
        self.teller = replace(
            self.teller,
            lines=settings.lines,
            coverage=settings.pmu_coverage,
            line_kind="coupling" if settings.threshold == "calibrated" else "residual",
        )

    def reset(self, sources: Collection[str] | None = None) -> None:
        """Drop what stands for these sources. Without any, forget the latest rows as well."""
        if sources is None:
            self.recent, self.standing, self.settling = Recent.empty(self.quiet), [], None
            self.trigger, self.strength, self.clocks.doubted, self.clocks.faults = None, 0.0, [], []
            self.stirred_until = 0
            return
        self.standing = [change for change in self.standing if change.source not in sources]
        self.clocks.faults = [fault for fault in self.clocks.faults if fault.source not in sources]
        if self.settling and self.settling.source in sources:
            self.settling = None

    def succeed(self, old: "GridWatch") -> None:
        """Go on from the watch of an older baseline."""
        self.clocks.offsets = old.clocks.offsets
        if self.teller.angles == old.teller.angles:
            self.standing = old.standing

    def _last_look(self, row: int) -> Floats:
        return self.recent.phasors[self.recent.last(self.quiet.look, row)]

    def _lone_movers(self, strengths: Floats) -> list[str]:
        """The devices whose angles moved, if no magnitude did: it may be their clocks."""
        angles, magnitudes = np.fmax.reduce(strengths, axis=0) > 1
        angles[self.clocks.faulty] = False
        return [] if magnitudes.any() else self.teller.devices_of(np.flatnonzero(angles))

    def _decide(self, rows: tuple[int, int]) -> list[Verdict]:
        """``rows`` are the present one and the trigger's."""
        quiet, recent, teller = self.quiet, self.recent, self.teller
        window = recent.last(Spans.at(quiet.step).rows, rows[0])
        phasors = recent.phasors[window].copy()
        phasors[:, 0, self.clocks.faulty] = np.nan
        if (seen := look(phasors, recent.breaks[window], quiet.noise, quiet.step)) is None:
            return []
        if is_short_circuit(seen, teller.places, quiet.trigger.limits[-1, 1]):
            return self._short_circuit(seen, rows)
        cause = cause_of(seen, teller.places)
        if cause is None:
            return self._spike(rows)
        if isinstance(cause, ClockJump):
            verdict, devices = teller.clock_jump(cause, rows), teller.devices_of(cause.phasors)
            jump = cause.phasors, seen.before, cause.radians
            self.clocks.faults.append(
                ClockFault(verdict.source, devices, *jump, rows[0] + quiet.look)
            )
            return [verdict]
        opened = [self.sensors[k] for k in quiet.phasors.currents[recent.open_currents(window)]]
        if isinstance(cause, Injection):
            verdict = teller.injection(cause, rows, opened)
        else:
            verdict = teller.line(cause, seen.before, seen.move, rows, opened)
        doubtful = may_be_smooth(seen) and not opened
        return self._switching(or_an_oscillation(verdict) if doubtful else verdict, seen)

    def _spike(self, rows: tuple[int, int]) -> list[Verdict]:
        """Doubted rows were kept from the other statistics, so a spike in them is told here."""
        doubted = np.isin(self.teller.devices, self.clocks.doubted)
        if not self.recent.spiked(doubted, rows[0], Spans.at(self.quiet.step).wait_rows):
            return []
        spike = self.teller.spike(self.clocks.doubted, rows, self.strength)
        return [spike, Verdict(spike.source, spike.row, None)]

    def _switching(self, verdict: Verdict, seen: Seen) -> list[Verdict]:
        if (settling := self.settling) is None:
            return [enter(self.standing, verdict, seen.move)]
        assert verdict.finding is not None
        if settling.place in verdict.finding.at or not (
            len(settling.moves) and settling.voltage_back
        ):
            settling.start_again(verdict.row + self.quiet.look)  # the short circuit's own breakers
            return []
        *line, cleared = self._conclude(settling, verdict.row)
        return [*line, enter(self.standing, verdict, seen.move), cleared]

    def _short_circuit(self, seen: Seen, rows: tuple[int, int]) -> list[Verdict]:
        due = rows[0] + self.quiet.look
        if self.settling:  # a breaker closed onto it again
            self.settling.start_again(due)
            return []
        verdict = self.teller.short_circuit(seen.dips, rows, self.strength)
        self.settling = Settling.after(verdict, seen, due)
        return [verdict]

    def _conclude(self, settling: Settling, row: int) -> list[Verdict]:
        self.settling, cleared = None, Verdict(settling.source, row, None)
        if (ends := settling.open_line(self.quiet.wander)) is None:
            return [cleared]
        change, rows = settling.change(), (row, settling.onset)
        line = self.teller.line(ends, settling.before, change, rows, [], after_fault=True)
        return [enter(self.standing, line, change), cleared]
