"""Rows that are not in time order, sorted through a temporary file so that memory stays flat."""

import tempfile
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from connectors.block import Block
from connectors.files.notes import Notes
from detector.arrays import Floats, Ints

_READING = np.dtype([("time", "i8"), ("sensor", "i8"), ("value", "f8")])
_PAGE = 1_024
_PAGES_A_SLICE = 128
_CELLS_A_BLOCK = 2**20


class Readings:
    """Single readings, taken in any order and given back as rows in time order."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._runs: list[tuple[int, int, Ints]] = []
        """Of each sorted run: its first reading, its length, and each page's first time."""
        self.count = 0
        self.given = 0

    def add(self, times: Ints, sensors: Ints, values: Floats) -> None:
        run = np.empty(len(times), _READING)
        run["time"], run["sensor"], run["value"] = times, sensors, values
        run = run[np.argsort(times, kind="stable")]
        self._file.write(run.tobytes())
        self._runs.append((self.count, len(run), run["time"][::_PAGE].copy()))
        self.count += len(run)

    def blocks(self, sensors: tuple[str, ...], notes: Notes) -> Iterator[Block]:
        starts = np.sort(np.concatenate([pages for _, _, pages in self._runs]))
        edges = [*np.unique(starts[::_PAGES_A_SLICE]).tolist(), np.iinfo(np.int64).max]
        step = max(_CELLS_A_BLOCK // len(sensors), 1)
        cells = 0
        for low, high in pairwise(edges):
            readings = self._between(low, high)
            times, rows = np.unique(readings["time"], return_inverse=True)
            for first in range(0, len(times), step):
                part = slice(*np.searchsorted(rows, [first, first + step]))
                values = np.full((len(times[first : first + step]), len(sensors)), np.nan)
                places = (rows[part] - first) * len(sensors) + readings["sensor"][part]
                distinct, firsts = np.unique(places, return_index=True)
                values.flat[distinct] = readings["value"][part][firsts]
                if repeats := len(places) - len(distinct):
                    notes.fault(
                        "readings repeat a sensor and time and were left out",
                        "A sensor has two readings at one time: the first is used. If several "
                        "sensors share a name, give another --sensor-column.",
                        repeats,
                    )
                self.given += len(places)
                cells += values.size
                yield Block(sensors, values, times[first : first + step])
        if 2 * self.count < cells:
            notes.add(
                f"Only {self.count / cells:.0%} of the cells have a reading: "
                "the sensors do not share their timestamps."
            )

    def close(self) -> None:
        self._file.close()

    def _between(self, low: int, high: int) -> np.ndarray:
        parts = []
        for first, length, pages in self._runs:
            start = max(int(np.searchsorted(pages, low)) - 1, 0) * _PAGE
            stop = min(int(np.searchsorted(pages, high)) * _PAGE, length)
            if start < stop:
                self._file.seek((first + start) * _READING.itemsize)
                run = np.frombuffer(self._file.read((stop - start) * _READING.itemsize), _READING)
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
