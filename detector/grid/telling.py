"""Causes as verdicts, in a control room's words."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from detector.alarms.findings import Finding, Verdict, score_of
from detector.arrays import Floats, Ints
from detector.events import Kind, Pair
from detector.grid.causes import ClockJump, Ends, Injection
from detector.grid.network import Line, Network
from detector.grid.phasors import wrap

SOURCE = "grid"
"""What the sources of these verdicts start with: each event is a source of its own."""
_CRITICAL = 2.0
"""Multiples of the alarm level, which lies far out in the noise's tail already."""
_MOST_NAMED = 3
_RIVALS, _RIVAL_SHARE = 4, 0.8
"""A listed line may be named in place of an unlisted pair if it is among the next few, and near."""
_SURE_ERRORS = 2.0
"""Standard errors by which a place must lead, to be named without "or near"."""
_PHASE_SHIFT = np.radians(25)
"""Across more than this there may be a transformer's shift, which hides the flow's direction."""


@dataclass
class Teller:
    """Names, for each voltage phasor. ``sizes`` has the magnitudes' sensors, or the angles'."""

    angles: Sequence[str]
    sizes: Sequence[str]
    devices: Sequence[str]
    places: Sequence[str]
    lines: Sequence[Line]
    coverage: str
    line_kind: Kind
    """With a proved threshold, only that opens ``coupling`` incidents."""
    network: Network = field(init=False)

    def __post_init__(self) -> None:
        self.network = Network(self.places, self.lines, self.coverage)

    def line(
        self,
        ends: Ends,
        before: Floats,
        change: Floats,
        rows: tuple[int, int],
        opened: list[str],
        *,
        after_fault: bool = False,
    ) -> Verdict:
        """``before`` and ``change`` are each phasor's angle and its move; ``rows`` are the
        decision's and the onset's."""
        seen = self._seen(ends.heights)
        i, j, suspects = self._choose(ends.heights, seen)
        if _natural(self.places[j]) < _natural(self.places[i]):
            i, j = j, i
        a, b = self.places[i], self.places[j]
        across, moved = float(wrap(before[i] - before[j])), float(change[i] - change[j])
        narrowed = abs(across) < _PHASE_SHIFT and abs(across + moved) < abs(across) / 2
        verb = "closed or tripped" if narrowed and not (after_fault or opened) else "tripped"
        at = [a, b]
        if a == b:
            at, text = [a], f"a line or transformer at or near {a} {verb}"
        elif len(suspects) == 1:
            at = sorted(suspects[0], key=_natural)
            text = f"line {at[0]}–{at[1]} {verb}"
        elif not self.network.lines and self._sure(ends, i, seen) and self._sure(ends, j, seen):
            text = f"line {a}–{b} {verb}"
        else:
            text = f"a line between or near {a} and {b} {verb}"
            if suspects:
                text += f" (one of {_listed([f'{u}–{v}' for u, v in suspects], 'or')})"
            elif self.network.lines:
                text += " (no listed line joins them)"
        then, now, limit = np.degrees([across, across + moved, abs(moved) / ends.score]).tolist()
        pair = Pair(
            a=self.angles[i],
            b=self.angles[j],
            baseline=round(then, 4),
            current=round(now, 4),
            change=round(now - then, 4),
            epsilon=round(limit, 4),
            theorem2_epsilon=None,
            certified=False,
            measure="angle",
        )
        text += " after a short circuit" * after_fault
        text += f": the angle from {a} to {b} went from {then:z.1f}° to {now:z.1f}°{_fell(opened)}"
        sensors = [pair.a, pair.b, *opened]
        finding = Finding(self.line_kind, "line-trip", text, sensors, at, [pair], 1, explains=True)
        return _verdict(finding, rows, ends.score)

    def injection(self, cause: Injection, rows: tuple[int, int], opened: list[str]) -> Verdict:
        k, seen = int(np.nanargmax(cause.heights)), self._seen(cause.heights)
        what = (
            "generation lost or load added"
            if cause.radians < 0
            else "load lost or generation added"
        )
        where = "at" if self._sure(cause, k, seen) else "at or near"
        doubt = "" if self.network.surrounded(self.places[k], seen) else ", or a line tripped there"
        jump = f"its angle jumped by {np.degrees(cause.radians):+.1f}°"
        text = f"{what} {where} {self.places[k]}{doubt}: {jump}{_fell(opened)}"
        sensors, at = [self.angles[k], *opened], [self.places[k]]
        finding = Finding("residual", "injection", text, sensors, at, explains=True)
        return _verdict(finding, rows, cause.score)

    def short_circuit(self, dips: Floats, rows: tuple[int, int], score: float) -> Verdict:
        order = np.argsort(-dips, kind="stable")
        order = order[dips[order] > dips.max() / 2]
        at = list(dict.fromkeys(self.places[k] for k in order))[:_MOST_NAMED]
        sensors = [self.sizes[k] for k in order if self.places[k] in at]
        text = f"short circuit: the voltage dipped by {dips.max():.0%}, deepest at {at[0]}"
        finding = Finding("residual", "short-circuit", text, sensors, at, explains=True)
        return _verdict(finding, rows, score)

    def clock_jump(self, cause: ClockJump, rows: tuple[int, int]) -> Verdict:
        at = self.devices_of(cause.phasors)
        text = (
            f"the clock of {_listed(at, 'and')} jumped: "
            f"{'its' if len(at) == 1 else 'their'} angles turned by "
            f"{np.degrees(cause.radians):+.1f}° and nothing else moved"
        )
        sensors = [self.angles[k] for k in cause.phasors]
        return _verdict(Finding("sensor", "clock-jump", text, sensors, at), rows, 1.0)

    def spike(self, devices: list[str], rows: tuple[int, int], score: float) -> Verdict:
        sensors = [name for name, d in zip(self.angles, self.devices, strict=True) if d in devices]
        text = f"the angle at {_listed(devices, 'and')} spiked, and no magnitude moved"
        return _verdict(Finding("residual", "spike", text, sensors, devices), rows, score)

    def introduction(self) -> list[str]:
        """For the log, once the grid is watched."""
        network, places = self.network, len(self.network.places)
        said = [
            f"grid events are diagnosed from {len(self.angles):,} voltages at {places:,} places"
        ]
        if places == 1:
            said = ["all voltage phasors are at one place, so only short circuits are diagnosed"]
        elif not network.complete and not network.lines:
            said[0] += '; lines are named "between or near" them (see --lines and --pmu-coverage)'
        if network.unlisted:
            said.append(f"--lines has no line at {_listed(network.unlisted, 'or')}")
        return said

    def devices_of(self, phasors: Ints) -> list[str]:
        return list(dict.fromkeys(self.devices[k] for k in phasors.tolist()))

    def _seen(self, heights: Floats) -> set[str]:
        return {self.places[k] for k in np.flatnonzero(~np.isnan(heights)).tolist()}

    def _choose(self, heights: Floats, seen: set[str]) -> tuple[int, int, list[Line]]:
        """The two ends' phasors, and the listed lines that would move them most."""
        highest, lowest = self._leaders(heights), self._leaders(-heights)
        pairs = sorted(product(highest, lowest), key=lambda p: heights[p[1]] - heights[p[0]])
        least = _RIVAL_SHARE * (heights[highest[0]] - heights[lowest[0]])
        for i, j in pairs:
            a, b = self.places[i], self.places[j]
            near = a != b and heights[i] - heights[j] >= least
            if near and (suspects := self.network.suspects(a, b, seen)):
                return i, j, suspects
        return highest[0], lowest[0], []

    def _leaders(self, heights: Floats) -> list[int]:
        """The highest phasor of each of the highest places."""
        best: dict[str, int] = {}
        for k in np.argsort(-heights, kind="stable")[: np.count_nonzero(~np.isnan(heights))]:
            best.setdefault(self.places[k], int(k))
        return list(best.values())[:_RIVALS]

    def _sure(self, cause: Ends | Injection, k: int, seen: set[str]) -> bool:
        """Whether a phasor leads by more than noise, with no unseen bus that might lead it."""
        heights = cause.heights * np.sign(cause.heights[k])
        leaders = self._leaders(heights)
        lead = heights[k] - heights[leaders[1]] if len(leaders) > 1 else np.inf
        return bool(lead > _SURE_ERRORS * cause.error) and self.network.surrounded(
            self.places[k], seen
        )


def or_an_oscillation(verdict: Verdict) -> Verdict:
    """For a jump that cannot be told from the start of a swing."""
    assert verdict.finding is not None
    doubt = "if some PMUs are a frame late, it may be the start of an oscillation instead"
    finding = replace(verdict.finding, summary=f"{verdict.finding.summary}; {doubt}")
    return verdict._replace(finding=finding)


def _verdict(finding: Finding, rows: tuple[int, int], evidence: float) -> Verdict:
    row, onset = rows
    graded = replace(finding, score=float(score_of(evidence)), critical=evidence >= _CRITICAL)
    return Verdict(f"{SOURCE} {finding.type} {onset}", row, replace(graded, onset=onset))


def _fell(currents: list[str]) -> str:
    return f", and {_listed(currents, 'and')} fell to zero" if currents else ""


def _natural(name: str) -> tuple[int, str]:
    return len(name), name


def _listed(names: list[str], word: str) -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]
