"""Rows of several sources, kept on disk and given back as one table in the order of time."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints

_CELLS_A_BLOCK = 2**19


class _Piece(NamedTuple):
    times: Ints
    columns: Ints
    position: int


class Alignment:
    """Only the times stay in memory. Of two values for one cell, the first counts."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._pieces: list[_Piece] = []

    def add(self, times: Ints, columns: Ints, values: Floats) -> None:
        times, firsts = np.unique(times, return_index=True)
        self._pieces.append(_Piece(times, columns, self._file.tell()))
        self._file.write(values[firsts].tobytes())

    def times(self) -> Ints:
        return np.unique(np.concatenate([piece.times for piece in self._pieces]))

    def blocks(self, width: int) -> Iterator[tuple[Ints, Floats]]:
        times, step = self.times(), max(_CELLS_A_BLOCK // width, 1)
        pieces_of = defaultdict(list)
        for piece in reversed(self._pieces):
            for block in np.unique(times.searchsorted(piece.times) // step).tolist():
                pieces_of[block].append(piece)
        for block, pieces in sorted(pieces_of.items()):
            stamps = times[block * step : (block + 1) * step]
            values = np.full((len(stamps), width), np.nan)
            for piece in pieces:
                first, end = piece.times.searchsorted([stamps[0], stamps[-1] + 1]).tolist()
                row_bytes = values.itemsize * len(piece.columns)
                self._file.seek(piece.position + first * row_bytes)
                part = np.frombuffer(self._file.read((end - first) * row_bytes))
                rows = stamps.searchsorted(piece.times[first:end])
                values[np.ix_(rows, piece.columns)] = part.reshape(end - first, -1)
            yield stamps, values

    def close(self) -> None:
        self._file.close()
