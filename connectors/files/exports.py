"""Exports whose lines differ in their columns, as long tables: InfluxDB's and Home Assistant's."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import pyarrow as pa

from connectors.files.notes import Notes, quote
from connectors.files.numbers import looks_numeric
from connectors.files.tables import table_of
from connectors.files.text import Text
from connectors.formats.metric_names import named
from detector.errors import InputError

Row = list[str]
Reading = tuple[str, str, str]
"""A time, a sensor and a value, as they are written."""

_ANNOTATIONS = ("#group", "#datatype", "#default")
_BOOKKEEPING = ("", "result", "table", "_start", "_stop", "_time", "_measurement", "_field")
_TAG = re.compile(r"((?:\\.|[^\\=,])+)=((?:\\.|[^\\,])*)")
_TOP_LINES = 20


class _Flux:
    """InfluxDB 2: tables, each under its own header, with a column for each tag."""

    product = "an InfluxDB export"
    header = r"(?=.*\b_time\b)(?=.*\bresult\b).*?(?P<gap>[,;\t])table\b"

    def __init__(self) -> None:
        self._names: Row = []
        self._next_group: Row = []
        self._tags: list[int] | None = None
        self._sensors: dict[tuple[str, ...], list[tuple[str, int]]] = {}

    def read(self, row: Row) -> list[Reading] | None:
        if row[0] in _ANNOTATIONS or row[-1] in _ANNOTATIONS:
            self._next_group = row if "#group" in row else self._next_group
        elif "_time" in row and "table" in row:
            self._names, self._tags, self._sensors = row, None, {}
            self._group, self._next_group = self._next_group, []
            self._time = row.index("_time")
            self._naming = [k for k, name in enumerate(row) if name in ("_measurement", "_field")]
        elif row[1:3] == ["error", "reference"]:
            raise InputError("the export ends in an error of InfluxDB's: run the query again")
        elif len(row) != len(self._names):
            return None
        else:
            if self._tags is None:
                self._tags = self._find_tags(row)
            key = tuple([row[k] for k in self._naming + self._tags])
            sensors = self._sensors.get(key) or self._sensors.setdefault(key, self._name(row))
            return [(row[self._time], name, row[k]) for name, k in sensors if row[k]]
        return []

    def _find_tags(self, row: Row) -> list[int]:
        """Without ``_value``, a pivot has made each field a column."""
        own = [k for k, name in enumerate(self._names) if name not in (*_BOOKKEEPING, "_value")]
        if "_value" in self._names:
            return own
        grouped = [k for k in own if "".join(self._group[k : k + 1]).lower() == "true"]
        return grouped or [k for k in own if row[k] and not looks_numeric(row[k])]

    def _name(self, row: Row) -> list[tuple[str, int]]:
        names, tags = self._names, self._tags or []
        cells = dict(zip(names, row, strict=True))
        fields = {
            cells.get("_field", "value") if name == "_value" else name: k
            for k, name in enumerate(names)
            if name not in _BOOKKEEPING and k not in tags
        }
        own = {names[k]: row[k] for k in tags}
        return list(named(cells.get("_measurement", ""), own, fields, ()).items())


class _InfluxQl:
    """InfluxDB 1: ``name,tags,time`` and then fields, with a new header for each query."""

    product = "an InfluxDB export"
    header = r"name(?P<gap>[,;\t])tags(?P=gap)time(?P=gap)"

    def __init__(self) -> None:
        self._names: Row = []

    def read(self, row: Row) -> list[Reading] | None:
        if row[:3] == ["name", "tags", "time"]:
            self._names = row[3:]
            return []
        if len(row) != len(self._names) + 3:
            return None
        cells = {name: cell for name, cell in zip(self._names, row[3:], strict=True) if cell}
        tags = {key: re.sub(r"\\(.)", r"\1", value) for key, value in _TAG.findall(row[1])}
        # A query that is not grouped by a tag gives it as a column.
        if not row[1]:
            tags = {name: cell for name, cell in cells.items() if not looks_numeric(cell)}
        fields = {name: cell for name, cell in cells.items() if row[1] or name not in tags}
        return [(row[2], name, cell) for name, cell in named(row[0], tags, fields, ()).items()]


class _HomeAssistant:
    """A history: the lines of thermostats and their like go on with their attributes."""

    product = "Home Assistant's history"
    header = r"entity_id(?P<gap>[,;\t])state(?P=gap)last_changed\b"

    def __init__(self) -> None:
        self._attributes: Row = []

    def read(self, row: Row) -> list[Reading] | None:
        if row[0] == "entity_id":
            self._attributes = row[3:]
            return []
        if not 3 <= len(row) <= len(self._attributes) + 3 or not row[2]:
            return None
        more = zip(self._attributes, row[3:], strict=False)
        return [(row[2], row[0], row[1]), *((row[2], f"{row[0]}.{k}", v) for k, v in more if v)]


class Export:
    """The ``Tables`` of such an export."""

    rows = None

    def __init__(
        self, text: Text, read: Callable[[Row], list[Reading] | None], gap: str, notes: Notes
    ) -> None:
        self.names, self.units = ["time", "sensor", "value"], [""] * 3
        self.delimiter: str | None = gap
        self._text, self._read, self._gap, self._notes, self._line = text, read, gap, notes, 0
        self._last = ""
        self.sample = self._table(text.sample)

    def read(self, numeric: Sequence[int], decimal: str) -> Iterator[pa.Table]:
        return chain([self.sample], map(self._table, self._text.rest))

    def _table(self, chunk: bytes) -> pa.Table:
        readings: list[Reading] = []
        *lines, cut = chunk.decode().split("\n")
        self._last = lines[-1] if lines else self._last
        if len(cut.rpartition(self._gap)[2]) >= len(self._last.rpartition(self._gap)[2]) and cut:
            lines.append(cut)
        elif cut:
            self._notes.add(f"The last line may be cut short and was left out: {quote(cut)}.")
        padded = re.search(rf"(?m)^ | $|{self._gap} | {self._gap}".encode(), chunk)
        for line in lines:
            self._line += 1
            row = line.split(self._gap)
            if '"' in line or padded:
                row = _cells(line, self._gap)
            if not any(row):
                continue
            if (found := self._read(row)) is None:
                self._notes.fault(
                    "lines that do not fit their header were left out",
                    f"Line {self._line:,} does not fit its header and was left out: {quote(line)}.",
                )
            readings += found or ()
        columns = zip(*readings, strict=True) if readings else [()] * 3
        return table_of([pa.array([c or None for c in column], pa.string()) for column in columns])


def find_export(text: Text, notes: Notes) -> Export | None:
    for line in text.sample[:65_536].decode(errors="replace").split("\n")[:_TOP_LINES]:
        line = re.sub(r'"| +', "", line)
        for kind in (_Flux, _InfluxQl, _HomeAssistant):
            if found := re.match(kind.header, line):
                notes.add(f"This is {kind.product}.")
                return Export(text, kind().read, found["gap"], notes)
    return None


def _cells(line: str, gap: str) -> Row:
    try:
        return [
            cell.strip() for cell in next(csv.reader([line], delimiter=gap, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
