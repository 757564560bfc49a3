"""Whether a run's events tell its truth."""

from collections.abc import Iterator
from dataclasses import dataclass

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
    "Wrong lines stated",
)
HZ_TOLERANCE = 0.05


@dataclass
class Marker:
    lines: list[Line]
    measured: set[int]

    def mark(self, case: Case, events: list[Event], onset: int) -> Iterator[tuple[str, bool]]:
        """(column, whether it counts) for each column that the case belongs to."""
        said = [event for event in events if event.state != "resolved"]
        trips = [e for e in said if e.pairs and e.diagnosis["type"] == "line-trip"]

        def named(line: tuple[int, ...], first: int, seconds: float) -> bool:
            timely = (e for e in trips if first <= e.row <= first + seconds * RATE)
            return any(self._joins(_buses(event), line) for event in timely)

        def placed(diagnosis: str, among: list[Event]) -> bool:
            own = (event for event in among if event.diagnosis["type"] == diagnosis)
            return any(_buses(event)[0] in self._nearest(case.buses[0]) for event in own)

        blameless = all(event.kind != "coupling" for event in said)
        match case.kind:
            case "trip":
                yield COLUMNS[0], named(case.buses, onset, 1)
            case "second":
                yield COLUMNS[1], named(case.then, onset + SECOND_AFTER_SECONDS * RATE, 1)
            case "reclosed":
                ends = [
                    e for e in events if e.kind == "coupling" and e.get("reason") == "recovered"
                ]
                yield COLUMNS[2], len(ends) == len({event.id for event in trips}) == 1
            case "cleared":
                yield COLUMNS[3], placed("short-circuit", said) and not trips
            case "fault":
                yield COLUMNS[3], placed("short-circuit", said)
                yield COLUMNS[4], named(case.buses, onset, 20)
            case "generator" | "load":
                yield COLUMNS[5], placed("injection", said) and blameless
            case "forced":
                tuned = [
                    e for e in said[-1:] if abs(e.diagnosis.get("hz", 0) - case.hz) <= HZ_TOLERANCE
                ]
                yield COLUMNS[6], placed("oscillation", tuned) and blameless
        stated = (set(_buses(event)) for event in trips if event.summary.startswith("line "))
        yield COLUMNS[7], any(ends not in (set(case.buses), set(case.then)) for ends in stated)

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
