"""Plays blocks at the pace of their timestamps."""

import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from connectors.block import Block
from detector.arrays import NO_TIME
from detector.errors import InputError

_TICK = 0.02
_LONGEST_PAUSE = 10.0
_PAUSE_STEPS = 10


def paced(
    blocks: Iterable[Block],
    speed: float,
    rate: float | None,
    *,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Block]:
    """Yield each row when it is due. Gaps are cut short, and a wild stamp stalls nothing."""
    start, played, newest = None, 0.0, np.nan
    for block in blocks:
        if not len(block):
            continue
        if rate:
            steps = np.full(len(block), 1 / rate)
        elif block.times is None:
            raise InputError("--speed needs timestamps, and the recording has none: give --rate")
        else:
            seconds = np.where(block.times == NO_TIME, np.nan, block.times / 1e9)
            steps, newest = np.fmax(np.diff(seconds, prepend=newest), 0), seconds[-1]
            usual = np.median(steps) if len(steps) > 2 else 0
            steps = np.minimum(steps, max(_PAUSE_STEPS * usual, _LONGEST_PAUSE * speed))
        due = played + np.cumsum(steps) / speed
        start, played, done = clock() if start is None else start, due[-1], 0
        while done < len(block):
            if (wait := due[done] - (clock() - start)) > 0:
                sleep(max(wait, _TICK))
            end = max(done + 1, int(np.searchsorted(due, clock() - start, side="right")))
            times = None if block.times is None else block.times[done:end]
            yield Block(block.sensors, block.values[done:end], times)
            done = end


def stamped(blocks: Iterable[Block], rate: float, start: int) -> Iterator[Block]:
    """Give times to the rows of a recording that has none. ``start`` is in nanoseconds."""
    done = 0
    for block in blocks:
        if block.times is not None:
            raise InputError("--rate is for a recording without times: add --time-column none")
        offsets = np.round(np.arange(done, done + len(block)) * (1e9 / rate)).astype(np.int64)
        yield Block(block.sensors, block.values, start + offsets)
        done += len(block)
