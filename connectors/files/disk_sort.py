"""Rows that are not in time order, sorted through a temporary file so that memory stays flat."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.block import Block
from connectors.files.local_time import LocalTimes
from connectors.formats.snapshot import Snapshot, parts_of
from detector.arrays import Floats, Ints

_READING = np.dtype([("time", "i8"), ("series", "i8"), ("value", "f8")])
_PAGE = 1_024
_PAGES_A_SLICE = 128
_CELLS_A_BATCH, _MOST_IN_A_BATCH = 2**22, 2**14
"""Each reading of a batch may begin a row, and takes a Python object on its way there."""


class Readings:
    """Single readings: taken in any order, sorted once, and given back in time order."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._runs: list[tuple[int, int]] = []
        """The first reading and the length of each part, as it was added."""
        self._pages: dict[int, Ints] = {}
        """By a sorted run's first reading, the first time of each of its pages."""
        self.count = self.given = 0

    def add(self, times: Ints, series: Ints, values: Floats) -> None:
        run = np.empty(len(times), _READING)
        run["time"], run["series"], run["value"] = times, series, values
        if len(run):
            self._file.write(run.tobytes())
            self._runs.append((self.count, len(run)))
            self.count += len(run)

    def sort(self, local: LocalTimes | None, *, backwards: bool) -> None:
        """``local`` mends local times, for which it must know if the newest were added first."""
        if local:
            local.restart()
            for _, run in self._as_recorded(backwards):
                local.study(run["time"], run["series"])
        for first, run in self._as_recorded(backwards):
            times = local.convert(run["time"], run["series"])[0] if local else run["time"]
            order = np.argsort(times, kind="stable")
            run = run[order]
            run["time"] = times[order]
            self._file.seek(first * _READING.itemsize)
            self._file.write(run.tobytes())
            self._pages[first] = run["time"][::_PAGE].copy()

    def slices(self) -> Iterator[NDArray[Any]]:
        """In time order, and cut only between two times."""
        starts = np.sort(np.concatenate(list(self._pages.values())))
        edges = [*np.unique(starts[::_PAGES_A_SLICE]).tolist(), np.iinfo(np.int64).max]
        return (self._between(low, high) for low, high in pairwise(edges))

    def parts(self, sensors: Sequence[str], sensor_of: Ints) -> Iterator[list[Snapshot]]:
        """Batches for assembly. ``sensor_of`` has each series' place in ``sensors``, or -1."""
        size = min(_CELLS_A_BATCH // len(sensors), _MOST_IN_A_BATCH)
        for part in self.slices():
            starts = np.unique(np.searchsorted(part["time"], part["time"][size::size]))
            for batch in np.split(part, starts):
                self.given += len(batch)
                kept = batch[sensor_of[batch["series"]] >= 0]
                yield parts_of(sensors, kept["time"], sensor_of[kept["series"]], kept["value"])

    def close(self) -> None:
        self._file.close()

    def _as_recorded(self, backwards: bool) -> Iterator[tuple[int, NDArray[Any]]]:
        way = -1 if backwards else 1
        for first, length in self._runs[::way]:
            yield first, self._read(first, length)[::way]

    def _read(self, first: int, length: int) -> NDArray[Any]:
        self._file.seek(first * _READING.itemsize)
        return np.frombuffer(self._file.read(length * _READING.itemsize), _READING)

    def _between(self, low: int, high: int) -> NDArray[Any]:
        parts = []
        for first, length in self._runs:
            pages = self._pages[first]
            start = max(int(np.searchsorted(pages, low)) - 1, 0) * _PAGE
            stop = min(int(np.searchsorted(pages, high)) * _PAGE, length)
            if start < stop:
                run = self._read(first + start, stop - start)
                parts.append(run[(run["time"] >= low) & (run["time"] < high)])
        readings = np.concatenate(parts)
        return readings[np.argsort(readings["time"], kind="stable")]


def last_to_first(blocks: Iterable[Block]) -> Iterator[Block]:
    """The rows of timed blocks, reversed."""
    with tempfile.TemporaryFile() as file:
        stored = []
        for block in blocks:
            assert block.times is not None
            stored.append((file.tell(), block.sensors))
            np.save(file, block.values[::-1])
            np.save(file, block.times[::-1])
        for position, sensors in reversed(stored):
            file.seek(position)
            yield Block(sensors, np.load(file), np.load(file))
