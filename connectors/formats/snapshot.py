"""What every format decodes to, and how a message is turned down."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from connectors.block import Block
from detector.arrays import NO_TIME, Floats

MAX_NAME_LENGTH = 1000
REASONS = ("empty", "too_large", "malformed", "bad_time", "stream_limit", "unwatchable")


class Rejected(ValueError):
    """``reason`` is one of `REASONS`."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Snapshot(NamedTuple):
    """The values of some sensors at one time, in nanoseconds or ``NO_TIME``. None is missing."""

    time: int
    sensors: tuple[str, ...]
    values: Sequence[float | None] | Floats


def to_blocks(snapshots: Sequence[Snapshot]) -> list[Block]:
    """One block for each run of snapshots with the same sensors."""
    blocks = []
    for sensors, alike in groupby(snapshots, key=lambda snapshot: snapshot.sensors):
        run = list(alike)
        times = np.array([snapshot.time for snapshot in run], np.int64)
        values = np.array([snapshot.values for snapshot in run], float)
        blocks.append(Block(sensors, values, None if (times == NO_TIME).all() else times))
    return blocks
