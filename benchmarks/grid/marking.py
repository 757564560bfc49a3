"""Whether a run's events tell its truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from benchmarks.grid.cases import SECOND_AFTER_SECONDS, Case, Line
from benchmarks.grid.simulation import RATE
from detector.events import Event

COLUMNS = (
    "Trips, within 1 s",
    "Second trips",
    "Reclosings",
    "Short circuits",
    "Trips after one",
    "Generators and loads",
    "Oscillations",
    "Clock jumps",
    "Wrong lines stated",
)
TRIPS, SECOND, RECLOSED, FAULTS, CLEARING, INJECTIONS, OSCILLATIONS, CLOCKS, WRONG = COLUMNS
HZ_TOLERANCE = 0.05


class Mark(NamedTuple):
    column: str
    counts: bool
    diagnosis: str = ""
    seconds: float = 0.0
    """From the first frame that shows the event to its diagnosis, if that counts."""


@dataclass
class Marker:
    lines: list[Line]
    measured: set[int]

    def mark(self, case: Case, events: list[Event], onset: int) -> Iterator[Mark]:
        """One for each column that the case belongs to."""
        said = [event for event in events if event.state != "resolved"]
        trips = [e for e in said if e.pairs and e.diagnosis["type"] == "line-trip"]

        def named(line: tuple[int, ...], first: int, seconds: float) -> list[Event]:
            timely = (e for e in trips if first <= e.row <= first + seconds * RATE)
            return [event for event in timely if self._joins(_buses(event), line)]

        def placed(diagnosis: str) -> list[Event]:
            own = (event for event in said if event.diagnosis["type"] == diagnosis)
            return [event for event in own if _buses(event)[0] in self._nearest(case.buses[0])]

        def timed(column: str, right: list[Event], sound: bool = True, note: str = "") -> Mark:
            if not (right and sound):
                return Mark(column, False)
            diagnosis = f"`{right[0].diagnosis['type']}`{note}"
            return Mark(column, True, diagnosis, (right[0].row - onset) / RATE)

        blameless = all(event.kind != "coupling" for event in said)
        match case.kind:
            case "trip":
                yield timed(TRIPS, named(case.buses, onset, 1))
            case "second":
                yield Mark(SECOND, bool(named(case.then, onset + SECOND_AFTER_SECONDS * RATE, 1)))
            case "reclosed":
                ends = [
                    e for e in events if e.kind == "coupling" and e.get("reason") == "recovered"
                ]
                yield Mark(RECLOSED, len(ends) == len({event.id for event in trips}) == 1)
            case "cleared":
                yield timed(FAULTS, placed("short-circuit"), not trips)
            case "fault":
                yield timed(FAULTS, placed("short-circuit"))
                yield timed(CLEARING, named(case.buses, onset, 20), note=" after a short circuit")
            case "generator" | "load":
                yield timed(INJECTIONS, placed("injection"), blameless)
            case "forced":
                own = placed("oscillation")
                tuned = [e for e in own if abs(e.diagnosis["hz"] - case.hz) <= HZ_TOLERANCE]
                last = any(event in tuned for event in said[-1:])
                yield timed(OSCILLATIONS, tuned, last and blameless, f" at {case.hz} Hz")
            case "clock":
                alone = all(event.kind == "sensor" for event in said)
                yield timed(CLOCKS, placed("clock-jump"), alone)
        stated = (set(_buses(event)) for event in trips if event.summary.startswith("line "))
        yield Mark(WRONG, any(ends not in (set(case.buses), set(case.then)) for ends in stated))

    def _joins(self, at: list[int], line: tuple[int, ...]) -> bool:
        a, b = (self._nearest(end) for end in line)
        return any(at[0] in one and at[-1] in other for one, other in ((a, b), (b, a)))

    def _nearest(self, bus: int) -> set[int]:
        """The bus, and if it has no PMU, the first that have one on each way out of it."""
        reached, edge = {bus}, [bus]
        while edge:
            if (here := edge.pop()) not in self.measured:
                new = {end for line in self.lines if here in line for end in line} - reached
                reached |= new
                edge += new
        return reached


def _buses(event: Event) -> list[int]:
    return [int(name.removeprefix("bus")) for name in event.diagnosis["at"]]
