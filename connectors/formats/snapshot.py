"""What every format decodes to, and how a message is turned down."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from connectors.block import MAX_NAME_LENGTH, Block
from connectors.timestamps import parse_time
from detector.arrays import NO_TIME, Floats, Ints
from detector.errors import InputError

MAX_NESTING = 32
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
    sender: tuple[str, str] | None = None
    """A field that seems to name a device or sensor, though no setting says so, and its value."""
    partial: bool = False
    """Whether other messages may hold more of its row."""


class Message(NamedTuple):
    value: bytes
    key: bytes | None = None


class Format(NamedTuple):
    """``decode`` takes a message's value and key, and raises `Rejected`."""

    decode: Callable[[bytes, bytes | None], list[Snapshot]]
    encode: Callable[[Block], Iterator[Message]]
    notes: Callable[[], list[str]] = list
    """Gives the sentences for the log that have gathered since its last call."""
    decode_alike: Callable[[Sequence[bytes], bytes | None], list[Snapshot]] = lambda *_: []
    """Given messages and the first one's key: the one snapshot each of as many leading ones as
    can be read together, which may be none. It turns nothing down."""


def parse(message: bytes) -> Any:
    try:
        return msgspec.json.decode(message)
    except (ValueError, RecursionError, msgspec.MsgspecError):
        pass
    try:
        # The standard library also reads NaN, Infinity, byte-order marks and UTF-16.
        return json.loads(message)
    except (ValueError, RecursionError) as error:
        raise Rejected("malformed", f"it is not JSON ({error!s:.100})") from None


def checked(
    time: Any, values: Mapping[str, float | None], sender: tuple[str, str] | None = None
) -> Snapshot:
    """A snapshot from a message's own time, which may be None, and its named values."""
    return Snapshot(read_time(time), shared(tuple(values)), tuple(values.values()), sender)


def read_time(time: Any) -> int:
    try:
        return NO_TIME if time is None else parse_time(time)
    except InputError as error:
        raise Rejected("bad_time", str(error)) from None


@lru_cache(maxsize=8)
def shared(names: tuple[str, ...]) -> tuple[str, ...]:
    """Snapshots that share one tuple of names take far less memory, and compare at once."""
    if max(map(len, names), default=0) > MAX_NAME_LENGTH:
        raise Rejected("too_large", f"a sensor's name is over {MAX_NAME_LENGTH} characters long")
    return names


def to_blocks(snapshots: Sequence[Snapshot]) -> list[Block]:
    """One block for each run of snapshots with the same sensors."""
    blocks = []
    for sensors, alike in groupby(snapshots, attrgetter("sensors")):
        run = list(alike)
        times = np.array([snapshot.time for snapshot in run], np.int64)
        values = np.array([snapshot.values for snapshot in run], float)
        blocks.append(Block(sensors, values, None if (times == NO_TIME).all() else times))
    return blocks


def parts_of(names: Sequence[str], times: Ints, sensors: Ints, values: Floats) -> list[Snapshot]:
    """Single readings, of the ``sensors`` with these places in ``names``, as parts of rows."""
    edges = [0, *(np.flatnonzero(times[1:] != times[:-1]) + 1).tolist(), len(times)]
    named, numbers = np.array(names, object)[sensors].tolist(), values.tolist()
    parts = []
    for time, (a, b) in (
        zip(times[edges[:-1]].tolist(), pairwise(edges), strict=True) if named else ()
    ):
        if len(set(own := tuple(named[a:b]))) == len(own):
            parts.append(Snapshot(time, own, numbers[a:b], None, True))
        else:
            parts += [Snapshot(time, (named[k],), (numbers[k],), None, True) for k in range(a, b)]
    return parts


def rows_of(block: Block, *, timed: bool = False) -> Iterator[tuple[int, dict[str, float | None]]]:
    """Each row's time and named values, for writing. What is not finite becomes None."""
    times = block.stamps
    if timed and (times == NO_TIME).any():
        raise InputError("these messages need a time for each row, and one has none: give --rate")
    for time, row in zip(times.tolist(), block.values, strict=True):
        cells = [value if math.isfinite(value) else None for value in row.tolist()]
        yield time, dict(zip(block.sensors, cells, strict=True))


def iso_time(time: int) -> str | None:
    unit = "ms" if time % 10**6 == 0 else "ns"
    return None if time == NO_TIME else f"{np.datetime64(time, 'ns').astype(f'M8[{unit}]')}Z"
