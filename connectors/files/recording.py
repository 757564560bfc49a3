"""One or more files as one stream of rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from connectors.block import Block
from connectors.files.notes import quote
from connectors.files.options import ReadOptions
from connectors.files.reader import FileReader, Origin
from connectors.files.source import Context
from connectors.timestamps import SECOND
from detector.arrays import NO_TIME
from detector.errors import InputError

_ELAPSED = 10**8 * SECOND
"""A time before 1973 counts from the start of its file."""


@dataclass(frozen=True, eq=False)
class _Part:
    origin: Origin
    name: str
    size: int | None
    first_time: int | None
    reader: FileReader | None
    """Kept open if the file is alone or cannot be opened again."""


class Recording:
    """The rows of all the files. A block may lack some of the ``sensors``, and these may grow."""

    def __init__(self, paths: Sequence[Origin], options: ReadOptions) -> None:
        if not paths or sum(map(_is_standard_input, paths)) > 1:
            raise InputError("name at least one file, and standard input (-) at most once")
        self._options, self._context = options, Context(options)
        self._notes = self._context.notes
        self.assembly: Counter[str] = self._notes.assembly
        """At the end: what was counted where rows were assembled from readings."""
        self.notes = self._notes.sentences
        """Sentences on how the input was read. More are appended while it is read."""
        self.sensors: tuple[str, ...] = ()
        self.units: dict[str, str] = {}
        self.ignored: dict[str, str] = {}
        """Why each column that is neither a sensor nor the time was left out."""
        self.time_column: str | None = None
        self._repeatable = True
        self._taken_in: tuple[str, ...] = ()
        self._parts: list[_Part] = []
        for path in paths:
            self._add(path, alone=len(paths) == 1)
        self._sort_by_time()
        self._bytes_done = 0
        self._current: FileReader | None = None

    def blocks(self) -> Iterator[Block]:
        """The rows, once."""
        last: Block | None = None
        for part in self._parts:
            self._current = reader = part.reader or FileReader(part.origin, self._context)
            shift = None
            for block in reader.blocks():
                if shift is None:
                    shift = self._shift(reader.name, last, block)
                self._take_in(reader)
                last = _shifted(block, shift)
                yield last
            self._current = None
            self._bytes_done += part.size or 0
        self._notes.add_totals()

    def whole(self) -> Block:
        """All rows at once, with every sensor."""
        blocks = list(self.blocks())
        places = {name: index for index, name in enumerate(self.sensors)}
        values, start = np.full((sum(map(len, blocks)), len(places)), np.nan), 0
        times = np.full(len(values), NO_TIME)
        for block in blocks:
            rows = slice(start, start := start + len(block))
            values[rows, [places[name] for name in block.sensors]] = block.values
            times[rows] = NO_TIME if block.times is None else block.times
        return Block(self.sensors, values, times if self.time_column else None)

    def progress(self) -> float | None:
        """The share read so far; None for a pipe."""
        if any(part.size is None for part in self._parts):
            return None
        current = self._current
        done = self._bytes_done + (current.progress() * (current.size or 0) if current else 0)
        return done / (sum(part.size or 0 for part in self._parts) or 1)

    def count_rows(self, limit: int) -> int | None:
        """The number of rows, if it is under ``limit`` and the input can be read twice."""
        if not self._repeatable:
            return None
        rows = 0
        for part in self._parts:
            with closing(FileReader(part.origin, Context(self._options))) as reader:
                for block in reader.blocks():
                    rows += len(block)
                    if rows >= limit:
                        return None
        return rows

    def _add(self, path: Origin, alone: bool) -> None:
        reader = FileReader(
            path, self._context if alone or _is_standard_input(path) else Context(self._options)
        )
        keep = alone or not reader.repeatable
        if not keep:
            reader.close()
        if self._parts:
            self._compare(reader)
        first_time = reader.source.first_time
        self._parts.append(
            _Part(path, reader.name, reader.size, first_time, reader if keep else None)
        )
        self._repeatable &= reader.repeatable
        self._take_in(reader)

    def _take_in(self, reader: FileReader) -> None:
        source = reader.source
        if source.sensors is not self._taken_in:
            self._taken_in = source.sensors
            self.sensors = tuple(dict.fromkeys(self.sensors + source.sensors))
            self.units = source.units | self.units
        if not source.ignored.keys() <= self.ignored.keys() or len(self._parts) > 1:
            watched = set(self.sensors)
            ignored = (source.ignored | self.ignored).items()
            self.ignored = {name: reason for name, reason in ignored if name not in watched}
        self.time_column = self.time_column or source.time_column

    def _compare(self, reader: FileReader) -> None:
        if set(self.sensors).isdisjoint(reader.source.sensors):
            raise InputError(
                f"{reader.name} has none of the sensors of the files before it: "
                "files given together must be parts of one recording"
            )
        if (reader.source.time_column is None) != (self.time_column is None):
            raise InputError(
                f"of {self._parts[0].name} and {reader.name} only one has times: "
                "give --time-column, or --time-column none"
            )
        if odd := sorted(set(self.sensors) ^ set(reader.source.sensors)):
            self._notes.fault(
                "files differ in their sensors",
                f"Not every file has {quote(odd[0])}: it is missing where a file lacks it.",
            )

    def _sort_by_time(self) -> None:
        """A shell lists 10.csv before 2.csv."""
        if all((part.first_time or 0) > _ELAPSED for part in self._parts):
            ordered = sorted(self._parts, key=lambda part: part.first_time or 0)
            if ordered != self._parts:
                self._notes.add("The files were put in the order of their first times.")
            self._parts = ordered

    def _shift(self, name: str, last: Block | None, first: Block) -> int:
        """What to add to a file's times so that they follow those of the file before."""
        if last is None or last.times is None or first.times is None:
            return 0
        before, after = (times[times != NO_TIME] for times in (last.times, first.times))
        if not len(before) or not len(after) or after[0] > before[-1]:
            return 0
        if after[0] > _ELAPSED:
            self._notes.fault(
                "files overlap the one before", f"{name} starts before the file before it ends."
            )
            return 0
        self._notes.add("Each file counts time from its own start: their times were joined.")
        steps = np.diff(after if len(after) > 1 else before)
        return int(before[-1]) - int(after[0]) + (int(np.median(steps)) if len(steps) else SECOND)


def _is_standard_input(origin: Origin) -> bool:
    return isinstance(origin, str) and origin == "-"


def _shifted(block: Block, shift: int) -> Block:
    if not shift or block.times is None:
        return block
    return replace(block, times=np.where(block.times == NO_TIME, NO_TIME, block.times + shift))


def open_recording(paths: Sequence[Origin], options: ReadOptions) -> Recording:
    """Open files as one stream; "-" is standard input. Raises ``InputError`` with the cause."""
    return Recording(paths, options)
