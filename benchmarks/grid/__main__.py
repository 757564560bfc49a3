"""Prints the table of docs/grids.md; with --write, puts it there."""

import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks import page
from benchmarks.grid import simulation
from benchmarks.grid.cases import Case
from benchmarks.grid.marking import COLUMNS, Marker
from benchmarks.grid.pmus import KINDS, Fleet, Pmus
from linkwatch import Detector

FLEETS = 3
BASELINE, APART = 6000, 25
"""Frames of warm-up, and between the onsets of two cases, so that each meets other load noise."""


def marks(grid: str, kind: Pmus, seed: int) -> Iterator[tuple[str, bool]]:
    """Each event is added to a copy of one quiet run, and watched by a copy of one detector."""
    lines, cases = simulation.describe(grid)
    quiet = simulation.run(grid, Case("quiet"))
    fleet = Fleet(kind, quiet.shape[2], len(quiet), seed)
    calm, times = fleet.rows(quiet), np.arange(len(quiet)) / simulation.RATE
    detector = Detector(fleet.sensors, lines=lines if kind.listed else ())
    marker, taken = Marker(lines, set((fleet.buses + 1).tolist())), 0
    for k, case in list(enumerate(cases))[seed::FLEETS]:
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


def row(kind: Pmus) -> tuple[list[object], list[int]]:
    """The table's row, and the number of cases in each column."""
    tally = defaultdict(list)
    for grid in simulation.GRIDS:
        for seed in range(FLEETS):
            for column, counts in marks(grid, kind, seed):
                tally[column].append(counts)
    print(kind.title, "done", file=sys.stderr)
    return [kind.title, *(sum(tally[c]) for c in COLUMNS)], [len(tally[c]) for c in COLUMNS]


if __name__ == "__main__":
    rows, totals = zip(*map(row, KINDS), strict=True)
    text = page.table(["PMUs", *COLUMNS], [["*Cases*", *(f"*{n}*" for n in totals[0])], *rows])
    print(text)
    if "--write" in sys.argv:
        page.fill("grids", text, page.DOCS / "grids.md")
