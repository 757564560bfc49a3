"""Where the time of one cycle goes, beside what the targets allow."""

import cProfile
import pstats
from collections.abc import Callable
from typing import Any

from detector.alarms.kinds import ResidualAlarm, WindowAlarms
from detector.model.residual import ResidualModel

from benchmarks.page import table
from benchmarks.speed import peers
from benchmarks.speed.workload import CYCLE, Feed, warm_detector
from detector import online
from detector.model import baseline, fit, moments
from detector.model.scales import Scales
from detector.model.thresholds import Calibrated

_STAGES: dict[str, list[Callable[..., Any]]] = {
    "Each row's residual score": [ResidualAlarm.check],
    "Each hop's moments": [WindowAlarms._advance],
    "Each hop's comparison with ε": [
        WindowAlarms._check_links,
        WindowAlarms._check_noise,
    ],
    "Refit: the sensors' scales": [Scales.of],
    "Refit: the residual model and its scores": [ResidualModel.fit],
    "Refit: the windows' moments": [baseline._windows],
    "Refit: correlations and fit checks": [fit.correlations, fit.assess, moments.autocorrelations],
    "Refit: thresholds": [Calibrated.fit],
}


def _shares(n: int, cycles: int) -> list[float]:
    feed, profiler = Feed(n), cProfile.Profile()
    profiler.runcall(warm_detector(feed).update, feed.take(cycles * CYCLE))
    totals = {key[:2]: entry[3] for key, entry in pstats.Stats(profiler).stats.items()}

    def seconds(function: Callable[..., Any]) -> float:
        return totals[function.__code__.co_filename, function.__code__.co_firstlineno]

    shares = [sum(map(seconds, own)) / seconds(online.Detector.update) for own in _STAGES.values()]
    return [*shares, 1 - sum(shares)]


def profile(quick: bool) -> str:
    columns, rounds = [], 1 if quick else 5
    for n, goal in peers.GOALS.items():
        turns = {"all": peers.detector(n), "bare": peers.products(n), "trees": peers.trees(n)}
        whole, bare, trees = (1000 * CYCLE / r for r in peers.in_turns(turns, rounds).values())
        times = [*(whole * share for share in _shares(n, rounds)), whole, bare, trees / goal]
        columns.append([f"{milliseconds:,.0f} ms" for milliseconds in times])
    sums = "**All**", "**Its matrix products alone**", "**What the target allows**"
    head = [f"{CYCLE:,} rows", *(f"N = {n:,}" for n in peers.GOALS)]
    return table(head, zip([*_STAGES, "The rest", *sums], *columns, strict=True))
