"""Prints the tables of docs/grids.md; with --write, puts them there."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, product

import numpy as np

from benchmarks import page
from benchmarks.grid import simulation
from benchmarks.grid.cases import Case
from benchmarks.grid.marking import COLUMNS, Mark, Marker
from benchmarks.grid.pmus import KINDS, Fleet, Pmus
from linkwatch import Detector

FLEETS, CLOCKS_A_FLEET = 3, 2
BASELINE, APART = 6000, 25
"""Frames of warm-up, and between the onsets of two cases, so that each meets other load noise."""


def marks(grid: str, kind: Pmus, seed: int) -> Iterator[Mark]:
    """Each event is added to a copy of one quiet run, and watched by a copy of one detector."""
    lines, cases = simulation.describe(grid)
    quiet = simulation.run(grid, Case("quiet"))
    fleet = Fleet(kind, quiet.shape[2], len(quiet), seed)
    calm, times = fleet.rows(quiet), np.arange(len(quiet)) / simulation.RATE
    detector = Detector(fleet.sensors, lines=lines if kind.listed else ())
    marker, taken = Marker(lines, set((fleet.buses + 1).tolist())), 0
    jumping = np.random.default_rng(seed).choice(fleet.buses + 1, CLOCKS_A_FLEET, replace=False)
    clocks = [Case("clock", (bus,)) for bus in jumping.tolist()]
    for k, case in [*list(enumerate(cases))[seed::FLEETS], *enumerate(clocks, len(cases))]:
        if (event := simulation.run(grid, case)) is None:
            print(f"ANDES found no solution for {grid} {case.name}", file=sys.stderr)
            continue
        onset = BASELINE + APART * (k + 4)
        detector.update(calm[taken:onset], times[taken:onset])
        frames, taken = quiet[: onset - 1 + len(event)].copy(), onset
        frames[onset - 1 :] += event - event[0]
        rows = fleet.rows(frames)[onset:]
        events = Detector.from_state(detector.state()).update(rows, times[onset : len(frames)])
        yield from marker.mark(case, events, onset)


def all_marks(kind: Pmus) -> list[Mark]:
    runs = product(simulation.GRIDS, range(FLEETS))
    found = [mark for grid, seed in runs for mark in marks(grid, kind, seed)]
    print(kind.title, "done", file=sys.stderr)
    return found


def counts_table(results: dict[Pmus, list[Mark]]) -> str:
    cases = Counter(mark.column for mark in results[KINDS[0]])
    rows: list[list[object]] = [["*Cases*", *(f"*{cases[column]}*" for column in COLUMNS)]]
    for kind, own in results.items():
        counts = Counter(mark.column for mark in own if mark.counts)
        rows.append([kind.title, *(counts[column] for column in COLUMNS)])
    return page.table(["PMUs", *COLUMNS], rows)


def delays_table(results: dict[Pmus, list[Mark]]) -> str:
    usual, everywhere = _delays(results[KINDS[0]]), _delays(chain(*results.values()))
    rows = []
    for diagnosis, own in sorted(usual.items()):
        figures = min(own), np.median(own), max(own), max(everywhere[diagnosis])
        rows.append([diagnosis, len(own), *(f"{seconds:.1f} s" for seconds in figures)])
    head = "Diagnosis", "Cases", "Shortest", "Median", "Longest", "Longest with any of the PMUs"
    return page.table(head, rows)


def _delays(found: Iterable[Mark]) -> dict[str, list[float]]:
    seconds = defaultdict(list)
    for mark in found:
        if mark.diagnosis:
            seconds[mark.diagnosis].append(mark.seconds)
    return seconds


if __name__ == "__main__":
    results = {kind: all_marks(kind) for kind in KINDS}
    for name, text in (("grids", counts_table(results)), ("delays", delays_table(results))):
        print(text, end="\n\n")
        if "--write" in sys.argv:
            page.fill(name, text, page.DOCS / "grids.md")
