"""Tables and plots of the experiments."""

from collections.abc import Iterable
from statistics import median

from matplotlib.figure import Figure

from benchmarks.page import DOCS, table
from benchmarks.paper.radius import RADII, SHAPES
from benchmarks.paper.systems import GRAPHS

Lengths = dict[tuple[str, str, int], list[int]]
"""Each trial's shortest trajectory, by method, graph and N."""


def length_table(lengths: Lengths, methods: Iterable[str]) -> str:
    names = list(methods)

    def cell(found: list[int] | None) -> str:
        return f"{median(found):,.0f} / {max(found):,} ({len(found)})" if found else "not run"

    cases = sorted({(graph, n) for method, graph, n in lengths if method in names})
    rows = ([g, f"{n:,}", *(cell(lengths.get((m, g, n))) for m in names)] for g, n in cases)
    return table(["Graph", "N", *names], rows)


def plot_lengths(lengths: Lengths, methods: Iterable[str], name: str) -> None:
    figure = Figure((9, 3.6), layout="constrained")
    for graph, axes in zip(GRAPHS, figure.subplots(1, 2, sharey=True), strict=True):
        for method in methods:
            sizes = sorted(n for m, g, n in lengths if (m, g) == (method, graph))
            found = [lengths[method, graph, n] for n in sizes]
            axes.plot(sizes, list(map(median, found)), "o-", label=method)
            axes.fill_between(sizes, list(map(min, found)), list(map(max, found)), alpha=0.15)
        axes.set(title=graph, xscale="log", xlabel="Sensors, N", ylabel="Rows for an error of 0.25")
        axes.label_outer()
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylim(bottom=0)
    figure.axes[0].legend()
    figure.savefig(DOCS / "images" / name, dpi=100)


def error_table(errors: dict[tuple[str, str], list[float]]) -> str:
    rows = ([*case, *(f"{error:.2f}" for error in found)] for case, found in errors.items())
    return table(["A", "Form", *(f"ρ = {rho:g}" for rho in RADII)], rows)


def plot_errors(errors: dict[tuple[str, str], list[float]], name: str) -> None:
    figure = Figure((9, 3.6), layout="constrained")
    panels = dict(zip(SHAPES, figure.subplots(1, 2, sharey=True), strict=True))
    for (shape, form), found in errors.items():
        axes = panels[shape]
        axes.plot(RADII, found, "o-", label=form)
        axes.set(title=shape, yscale="log", xlabel="Spectral radius, ρ", ylabel="Largest error")
        axes.label_outer()
        axes.grid(alpha=0.3, which="both")
    figure.axes[0].legend()
    figure.savefig(DOCS / "images" / name, dpi=100)
