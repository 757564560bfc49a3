"""A table with a line for each reading, such as ``time,sensor,value``.

Historians sort by sensor as often as by time, so opening one reads all of it.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.block import Block
from connectors.files import numbers
from connectors.files.columns import Columns
from connectors.files.disk_sort import Readings
from connectors.files.notes import quote
from connectors.files.source import IGNORED, Context, Source
from connectors.files.tables import check_width, distinct_names
from detector.arrays import NO_TIME, Ints
from detector.errors import InputError

_SEPARATOR = "\x1f"
_MOST_SERIES = 500_000


class LongTable(Source):
    """A series is what shares all its labels and tags. Sensors are named by those that matter."""

    def __init__(self, columns: Columns, context: Context) -> None:
        assert columns.clock is not None
        self._columns, self._context, self._clock = columns, context, columns.clock
        self.ignored, self.time_column = columns.ignored, columns.clock.name
        self._keys = sorted([*columns.labels, *columns.tags])
        self._series: dict[str, int] = {}
        self._written_units: dict[str, str] = {}
        self._sizes: Counter[int] = Counter()
        """Of each series' value column, the readings that hold a number."""
        self._readings = Readings()
        try:
            for chunk in columns.chunks():
                self._gather(chunk)
            if not self._readings.count:
                raise InputError("no row has a time and a sensor: check --sensor-column")
            local = context.local if self._clock.is_local else None
            self._readings.sort(local, backwards=self._clock.runs_backwards)
            self._name_sensors()
        except BaseException:
            self.close()
            raise
        self.first_time = int(next(self._readings.slices())["time"][0])

    def blocks(self) -> Iterator[Block]:
        return self._context.assembled(self._readings.parts(self.sensors, self._sensor_of))

    def progress(self) -> float:
        return self._readings.given / self._readings.count

    def close(self) -> None:
        self._readings.close()

    def _gather(self, chunk: Sequence[pa.Array]) -> None:
        columns, width = self._columns, len(self._columns.values)
        cells = {index: _text(chunk[index]) for index in self._keys}
        coded = pc.binary_join_element_wise(*cells.values(), _SEPARATOR).dictionary_encode()
        keys, owners = coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)
        known = np.array([self._series.setdefault(key, len(self._series)) for key in keys])
        if len(self._series) * width > _MOST_SERIES:
            check_width(len(self._series) * width)
        times, values = self._clock.read(chunk), columns.read(chunk, [*map(_dotted, keys)], owners)
        if columns.quality is not None:
            values[numbers.matches(_text(chunk[columns.quality]), r"(?i)^(bad|invalid)")] = np.nan
        if columns.unit is not None:
            units = _text(chunk[columns.unit]).take(np.unique(owners, return_index=True)[1])
            self._written_units = (
                dict(zip(keys, units.to_pylist(), strict=True)) | self._written_units
            )
        named = np.any([numbers.flags(pc.not_equal(cells[i], "")) for i in columns.labels], axis=0)
        if nameless := int((~named).sum()):
            self._context.notes.fault("rows name no sensor", "A row names no sensor.", nameless)
        kept = named & (times != NO_TIME)
        series = (known[owners[kept], None] * width + np.arange(width)).ravel()
        values = values[kept].ravel()
        self._readings.add(times[kept].repeat(width), series, values)
        filled, counts = np.unique(series[~np.isnan(values)], return_counts=True)
        self._sizes.update(dict(zip(filled.tolist(), counts.tolist(), strict=True)))

    def _name_sensors(self) -> None:
        columns, context = self._columns, self._context
        naming = list(self._keys)
        for tag in reversed(columns.tags):
            if not self._tells_apart(naming, fewer := [i for i in naming if i != tag], tag):
                naming = fewer
        for index in naming:
            self.ignored.pop(columns.names[index], None)
        names = self._names(naming)
        numeric = {names[series] for series in self._sizes}
        places: dict[str, int] = {}
        for name in filter(None, names):
            if context.is_ignored(name) or name not in numeric:
                self.ignored[name] = IGNORED if name in numeric else "no numbers"
            else:
                places.setdefault(name, len(places))
        check_width(len(places))
        if not places:
            raise InputError("no sensor has a number: check --value-column and --ignore")
        self._sensor_of = np.array([places.get(name, -1) for name in names])
        self.sensors = tuple(distinct_names(list(places), context.notes))
        units = [
            columns.unit_of(index, _dotted(key)) or self._written_units.get(key)
            for key in self._series
            for index in columns.values
        ]
        self.units = {n: unit for n, unit in zip(names, units, strict=True) if unit and n in places}
        if naming != [1] or columns.names != ["time", "sensor", "value"]:
            named = " and ".join(quote(columns.names[index]) for index in naming)
            context.notes.add(
                f"This is a long table, with sensors named by {named}; "
                "--sensor-column changes that."
            )

    def _names(self, naming: Sequence[int]) -> list[str]:
        """Of each series' value columns, if these columns name it."""
        values = [self._columns.names[index] for index in self._columns.values]
        ends = [f".{name}" for name in values] if len(values) > 1 else [""]
        places = [self._keys.index(index) for index in naming]
        parts = (key.split(_SEPARATOR) for key in self._series)
        stems = (".".join(filter(None, (own[k] for k in places))) for own in parts)
        # An accent or a blank has several encodings. The first that was met stands for them all.
        first: dict[str, str] = {}
        stems = (first.setdefault(unicodedata.normalize("NFKC", stem), stem) for stem in stems)
        return [stem and stem + end for stem in stems for end in ends]

    def _tells_apart(self, naming: Sequence[int], fewer: Sequence[int], tag: int) -> bool:
        """Whether a tag parts sensors, as a host does, and not one sensor's states."""
        fine, coarse = (
            np.unique(self._names(by), return_inverse=True)[1] for by in (naming, fewer)
        )
        if fine.max() == coarse.max():
            return False
        if self._columns.names_a_place(tag):
            return True
        # Sensors have readings at the same times. One sensor's states take turns.
        sizes, shared = np.zeros(fine.max() + 1, np.int64), 0
        for part in self._readings.slices():
            moment = np.cumsum(np.diff(part["time"], prepend=0) != 0) * len(fine)
            apart, merged = (len(np.unique(moment + by[part["series"]])) for by in (fine, coarse))
            shared += apart - merged
            sizes += np.bincount(fine[part["series"]], minlength=len(sizes))
        largest: Ints = np.zeros(coarse.max() + 1, np.int64)
        np.maximum.at(largest, coarse, sizes[fine])
        return bool(2 * shared > sizes.sum() - largest.sum())


def _dotted(key: str) -> str:
    return key.replace(_SEPARATOR, ".")


def _text(column: pa.Array) -> pa.Array:
    text = pc.replace_substring(column.cast(pa.string()), _SEPARATOR, " ")
    return pc.utf8_trim_whitespace(text).fill_null("")
