"""What each column of a file is: the time, a sensor, a sensor's name, or nothing of use."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from connectors.files import numbers, time_column
from connectors.files.column_clock import ColumnClock
from connectors.files.figures import CELLS_JUDGED, Figures
from connectors.files.notes import quote
from connectors.files.options import NONE
from connectors.files.source import IGNORED, Context
from connectors.files.tables import Tables, distinct_names
from detector.arrays import Floats, Ints
from detector.errors import InputError

_COUNTER = re.compile(r"|#|index|idx|row|id|n|nr|no\.?|sample|frame|seq|step|record|unnamed: 0")
_LABEL = re.compile(
    r"(sensor|tag|signal|channel|point|metric|variable|measurement|series|parameter|device|pmu"
    r"|station|field|entity)( ?(name|id))?|name|id|key"
)
_PLACE = re.compile(
    r"(host|instance|node|server|site|plant|location|region|room|machine|asset|equipment|device"
    r"|station|pmu|meter|line|phase|topic)( ?(name|id))?"
)
_VALUE = re.compile(r"value|val|reading|wert|valor|valeur")
_QUALITY = re.compile(r"quality|status")
_UNIT = re.compile(r"units?( of measure(ment)?)?|uom|eng units?")


def arrays(table: pa.Table) -> list[pa.Array]:
    return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]


class Columns:
    """The roles of a file's columns, by position, decided from its sample."""

    def __init__(
        self,
        tables: Tables,
        context: Context,
        read_ahead: Callable[[], Iterable[list[pa.Array]]],
    ) -> None:
        if not tables.sample.num_rows:
            raise InputError("there are no rows of data")
        options, notes = context.options, context.notes
        self._options, self._notes, self._is_ignored = options, notes, context.is_ignored
        self._tables, self._rows_read = tables, 0
        self._given = [name.strip() for name in tables.names]
        self._sample = sample = arrays(tables.sample)
        self.names = distinct_names(self._given, notes)
        self.ignored: dict[str, str] = {}
        self.clock: ColumnClock | None = None
        times = self._time_columns()
        used = time_column.date_and_time_of_day(times, sample) if times else []
        if used and options.time_column in (None, *(self.names[index] for index in used)):
            name, unit = self.names[used[0]], tables.units[used[0]]
            self.clock = ColumnClock(used, name, unit, sample, options, notes, read_ahead)
        others = [index for index in range(len(sample)) if index not in used]
        self.labels = self._label_columns([index for index in others if index not in times])
        self._figures = Figures(self.names, tables.delimiter, notes, long=bool(self.labels))
        self.values: list[int] = []
        self.tags: list[int] = []
        """In a long table, further columns that may turn out to tell its sensors apart."""
        for index in others:
            if index in self.labels or self._is_padding(index):
                continue
            reason = "another time column" if index in times else self._why_not_a_sensor(index)
            if reason:
                self.ignored[self.names[index]] = reason
            else:
                self.values.append(index)
        self.quality: int | None = None
        self.unit: int | None = None
        if self.labels:
            self._keep_the_value_column(others)
            self._find_tags([index for index in others if index not in times])
        elif len(self.values) == 1 and any(why.startswith("text") for why in self.ignored.values()):
            notes.add("If a column of text names each row's sensor, give it as --sensor-column.")
        if not self.labels:
            self._tell_of_text()
        if not self.values:
            reasons = "; ".join(f"{quote(n)}: {why}" for n, why in list(self.ignored.items())[:3])
            raise InputError(
                f"no column of numbers is left ({reasons or 'there is only the time'}): "
                "check --delimiter, --decimal and --ignore"
            )
        self._figures.settle({index: sample[index] for index in self.values}, options.decimal)

    def chunks(self) -> Iterator[list[pa.Array]]:
        """All the file's rows, once."""
        bare = [index for index in self.values if index not in self._figures.units]
        for table in self._tables.read(bare, self._figures.decimal or "."):
            if table.num_rows:
                self._rows_read += table.num_rows
                yield arrays(table)

    def progress(self) -> float | None:
        return self._tables.rows and min(self._rows_read / self._tables.rows, 1.0)

    def read(
        self, columns: Sequence[pa.Array], series: Sequence[str] = (), owners: Ints | None = None
    ) -> Floats:
        """(rows, values) of one chunk. In a long table, each row is of ``series[owners[row]]``."""
        chosen = [self._figures.read(k, columns[k], series, owners) for k in self.values]
        batch = pa.RecordBatch.from_arrays(chosen, names=[""] * len(chosen))
        return np.require(batch.to_tensor(null_to_nan=True).to_numpy(), requirements=["C", "W"])

    def units(self) -> dict[str, str]:
        """Of a wide table's sensors, from its header or its first cells."""
        found = {self.names[index]: self.unit_of(index, self.names[index]) for index in self.values}
        return {name: unit for name, unit in found.items() if unit}

    def unit_of(self, index: int, series: str) -> str:
        written = self._figures.units.get(index)
        return (written and written.units.get(series)) or self._tables.units[index]

    def names_a_place(self, index: int) -> bool:
        return self._is_called(index, _PLACE)

    def _named(self, name: str, flag: str) -> int:
        for candidates in (self.names, [each.lower() for each in self.names]):
            for spelling in (name, name.lower()):
                if spelling in candidates:
                    return candidates.index(spelling)
        known = ", ".join(map(quote, self.names[:8])) + (", ..." if len(self.names) > 8 else "")
        raise InputError(f"{flag} {quote(name)} is not a column; there are {known}")

    def _time_columns(self) -> list[int]:
        wanted = self._options.time_column
        if wanted == NONE:
            return []
        found = time_column.find_time_columns(self._given, self._sample)
        if wanted is None:
            return [i for i in found if not self._is_ignored(self.names[i])]
        index = self._named(wanted, "--time-column")
        return [index, *(other for other in found if other != index)]

    def _label_columns(self, candidates: Sequence[int]) -> list[int]:
        """The columns that together name each row's sensor, if the table is long."""
        wanted = self._options.sensor_column
        if wanted == NONE:
            return []
        if wanted is not None:
            if self.clock is None:
                raise InputError("a long table needs times: give --time-column")
            names = [wanted] if wanted in self.names else wanted.split(",")
            return [self._named(name, "--sensor-column") for name in names]
        candidates = [i for i in candidates if not self._is_ignored(self.names[i])]
        named = [index for index in candidates if self._is_called(index, _LABEL)]
        has_value = self._options.value_column or any(
            self._is_called(index, _VALUE) for index in candidates
        )
        if self.clock is None:
            if named and has_value:
                raise InputError(
                    "this looks like a long table, but has no times: "
                    "give --time-column, or --sensor-column none"
                )
            return []
        if self.clock.distinct_share < 0.9:
            texts = [i for i in candidates if i not in named and not self._holds_numbers(i)]
            for index in named + texts:
                if self._tells_rows_apart(index, index in named):
                    return [index]
            if has_value and not named and len(texts) > 1 and self._tell_rows_apart(texts):
                return texts[:1]
        return [
            i for i in named if has_value and not time_column.is_counter(self._sample_values(i))
        ]

    def _find_tags(self, candidates: Sequence[int]) -> None:
        for index in candidates:
            column, name = self._sample[index], self.names[index]
            if index in (*self.labels, *self.values, self.quality) or self._is_ignored(name):
                continue
            if self._is_called(index, _UNIT) and not self._holds_numbers(index):
                self.unit = index
                self.ignored[name] = "the units"
            if self._options.sensor_column is None and 2 * len(column.unique()) <= len(column):
                fractions = (
                    self._holds_numbers(index) and (self._sample_values(index) % 1 > 0).any()
                )
                self.tags += [] if fractions else [index]

    def _tells_rows_apart(self, index: int, named: bool) -> bool:
        """Whether the rows of one time differ in this column, whose values recur."""
        labels = len(self._sample[index].unique())
        recurs = named or 2 * labels <= self._tables.sample.num_rows
        return labels > 1 and recurs and self._tell_rows_apart([index])

    def _tell_rows_apart(self, indices: Sequence[int]) -> bool:
        assert self.clock is not None
        keys = [self._sample[column] for column in (*self.clock.columns, *indices)]
        keys = [key.cast(pa.string()).to_pylist() for key in keys]
        return len(set(zip(*keys, strict=True))) > 0.9 * len(keys[0])

    def _keep_the_value_column(self, others: Sequence[int]) -> None:
        if self._options.value_column:
            kept = [self._named(self._options.value_column, "--value-column")]
        else:
            called = [i for i in others if self._is_called(i, _VALUE) and i not in self.labels]
            # The first sensors of a table may well be the ones whose values are words.
            kept = [index for index in called if index in self.values][:1] or called[:1]
        for index in kept:
            self.ignored.pop(self.names[index], None)
        for index in self.values:
            if kept and index not in kept:
                self.ignored[self.names[index]] = "not the value of a long table"
        self.values = kept or self.values
        for index in others:
            if self._is_called(index, _QUALITY) and numbers.is_text(self._sample[index]):
                self.quality = index

    def _is_called(self, index: int, pattern: re.Pattern[str]) -> bool:
        return pattern.fullmatch(" ".join(time_column.words(self._given[index]))) is not None

    def _is_padding(self, index: int) -> bool:
        """Whether the column comes only from a separator at the end of each line."""
        column = self._sample[index]
        if self._given[index] or not numbers.is_text(column):
            return False
        at_edge = index == len(self.names) - 1 or any(self._given)
        return at_edge and not numbers.matches(column, r"\S").any()

    def _sample_values(self, index: int) -> Floats:
        return numbers.to_floats(self._sample[index][:CELLS_JUDGED], ".")[0]

    def _holds_numbers(self, index: int) -> bool:
        column = self._sample[index]
        if not numbers.is_text(column):
            return numbers.is_number(column)
        if numbers.plain_floats(column[:CELLS_JUDGED]) is not None and not column.null_count:
            return True
        present = numbers.without_missing(column).drop_null()
        cells = present.to_pylist()[:: max(1, len(present) // 50)]
        return 3 * sum(map(numbers.looks_numeric, cells)) >= len(cells)

    def _why_not_a_sensor(self, index: int) -> str | None:
        name, column = self.names[index], self._sample[index]
        if self._is_ignored(name):
            return IGNORED
        if name.lower() in ("time", "timestamp") and column.null_count == len(column):
            return "no values"
        if pa.types.is_temporal(column.type):
            return "another time column"
        if name == "RECORD" and self._tables.units[index] == "RN":
            return "row numbers"
        # A long table's values are of many sensors, each with a unit of its own.
        mixed = bool(self.labels) and self._is_called(index, _VALUE)
        self._sample[index] = self._figures.without_units(index, column, mixed=mixed)
        if not self._holds_numbers(index):
            return f"text, such as {quote(numbers.without_missing(column).drop_null()[0])}"
        given = self._given[index]
        if _COUNTER.fullmatch(given.lower()) and (given or index == 0):
            values = self._sample_values(index)
            row_names = not given and any(self._given) and time_column.is_row_names(values)
            return "row numbers" if row_names or time_column.is_counter(values) else None
        return None

    def _tell_of_text(self) -> None:
        for name, reason in self.ignored.items():
            if reason.startswith("text"):
                self._notes.fault(
                    "columns of text are not watched",
                    f"Column {quote(name)} holds {reason}, and is not watched.",
                )
