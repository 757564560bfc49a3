"""Run the paper's experiments: python -m benchmarks.paper [--quick] [--write]."""

import argparse
import json
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.page import DOCS, fill, hardware, peak_bytes
from benchmarks.paper import radius, report
from benchmarks.paper.methods import HIDDEN, OBSERVED, shortest
from benchmarks.paper.systems import GRAPHS, System

_SIZES = (100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
_HIDDEN_SIZES = (20, 50, 100, 200, 400, 800, 1600)
_LARGEST_REGRESSION = 2000


def cells(largest: int) -> list[tuple[str, str, int]]:
    """(method, graph, N), smallest first."""
    cases = [(method, n) for method in HIDDEN for n in _HIDDEN_SIZES]
    for method in OBSERVED:
        regression = method in ("Least squares", "Lasso")
        cases += [(method, n) for n in _SIZES if n <= _LARGEST_REGRESSION or not regression]
    cases.sort(key=lambda case: case[1])
    return [(method, graph, n) for method, n in cases if n <= largest for graph in GRAPHS]


def measure(largest: int, trials: int, seconds: float, saved: Path | None) -> report.Lengths:
    lengths: report.Lengths = {}
    if saved and saved.exists():
        lengths = {tuple(cell): found for cell, found in json.loads(saved.read_text())}
    for method, graph, n in cells(largest):
        found, deadline = lengths.setdefault((method, graph, n), []), time.process_time() + seconds
        while not found or (len(found) < trials and time.process_time() < deadline):
            found.append(shortest((OBSERVED | HIDDEN)[method], System(graph, n, len(found))))
        print(f"{method}, {graph}, N = {n}: {len(found)} trials", file=sys.stderr)
        if saved:
            saved.write_text(json.dumps(list(lengths.items())))
    return lengths


def _show(sections: dict[str, str], write: bool) -> None:
    for name, text in sections.items():
        print(text, end="\n\n", flush=True)
        if write:
            fill(name, text, DOCS / "paper.md")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="3 trials, up to N = 200")
    add("--trials", type=int, default=30, help="most trials for one method, graph and N")
    add("--seconds", type=float, default=60, help="CPU time after which those trials stop")
    add("--largest", type=int, default=_SIZES[-1], help="largest N")
    add("--resume", type=Path, metavar="FILE", help="keep the trials here, and add to them")
    add("--thresholds", action="store_true", help="only the table that depends on the detector")
    add("--write", action="store_true", help="rewrite the tables and plots in docs/")
    options = parser.parse_args()
    largest, trials = (200, 3) if options.quick else (options.largest, options.trials)

    few = min(trials, 5)
    thresholds = f"{radius.thresholds(few)}\n\nMedians of {few} trials."
    _show({"thresholds": thresholds}, options.write)
    if options.thresholds:
        return

    lengths = measure(largest, trials, options.seconds, options.resume)
    errors = radius.errors(trials)
    setting = f"Measured on {hardware()}. The run's peak memory was {peak_bytes() / 1e9:.1f} GB."
    sections = {
        "observed": f"{report.length_table(lengths, OBSERVED)}\n\n{setting}",
        "hidden": report.length_table(lengths, HIDDEN),
        "radius": f"{report.error_table(errors)}\n\nMedians of {trials} trials.",
    }
    _show(sections, options.write)
    if options.write:
        report.plot_lengths(lengths, OBSERVED, "paper-observed.png")
        report.plot_lengths(lengths, HIDDEN, "paper-hidden.png")
        report.plot_errors(errors, "paper-radius.png")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
