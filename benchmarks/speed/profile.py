"""Where the detector's time goes, by sampling its stack. It needs no list of the modules."""

import signal
import time
import traceback
from collections import Counter
from types import FrameType

from benchmarks.page import table
from benchmarks.speed.workload import CYCLE, HOP, STREAMS, Feed, warm_detector

_CYCLES = {100: 10, 1000: 1}
"""By N."""
_SAMPLE_SECONDS = 0.001
_SMALLEST_SHARE = 0.04
"""A module gets a line of its own if it takes so much of the time on some stream."""
_REST = "The rest"


def _module(frame: FrameType | None) -> str:
    """The outermost module of one of the detector's subpackages: all that it calls counts to it."""
    names = [caller.f_globals["__name__"].split(".") for caller, _ in traceback.walk_stack(frame)]
    own = [name for name in names if name[0] == "detector" and len(name) > 2]
    return f"`{'/'.join(own[-1][1:])}.py`" if own else _REST


def _shares(feed: Feed, cycles: int) -> dict[str, float]:
    detector, rows = warm_detector(feed), feed.take(cycles * CYCLE)
    seconds: Counter[str] = Counter()
    last = time.process_time()

    def sample(_: int, frame: FrameType | None) -> None:
        # A long BLAS call delays the handler, so a sample weighs the time since the one before.
        nonlocal last
        seconds[_module(frame)] += time.process_time() - last
        last = time.process_time()

    before = signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, _SAMPLE_SECONDS, _SAMPLE_SECONDS)
    try:
        for start in range(0, len(rows), HOP):
            detector.update(rows[start : start + HOP])
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
    return {module: spent / seconds.total() for module, spent in seconds.items()}


def profile(quick: bool) -> str:
    columns = {
        f"{stream}, N = {n:,}": _shares(Feed(n, stream), cycles)
        for stream in STREAMS
        for n, cycles in ({100: 1} if quick else _CYCLES).items()
    }
    modules = {module for shares in columns.values() for module in shares} - {_REST}
    lines = {module: [shares.get(module, 0) for shares in columns.values()] for module in modules}
    large = [module for module in modules if max(lines[module]) >= _SMALLEST_SHARE]
    large.sort(key=lambda module: -sum(lines[module]))
    lines[_REST] = [1 - sum(lines[module][k] for module in large) for k in range(len(columns))]
    rows = ([module, *(f"{share:.0%}" for share in lines[module])] for module in [*large, _REST])
    return table(["In `detector/`", *columns], rows)
