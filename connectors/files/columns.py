"""What each column of a file is: the time, a sensor, a sensor's name, or nothing of use."""

import re
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pyarrow as pa

from connectors.files import numbers, time_column
from connectors.files.notes import Notes, quote
from connectors.files.options import NONE, ReadOptions
from connectors.files.tables import Tables, distinct_names
from detector.arrays import Floats
from detector.errors import InputError

_COUNTER = re.compile(r"|#|index|idx|row|id|n|nr|no\.?|sample|frame|seq|step|record|unnamed: 0")
_LABEL = re.compile(
    r"(sensor|tag|signal|channel|point|metric|variable|measurement|series|parameter|device|pmu"
    r"|station|field)( ?(name|id))?|name|id|key"
)
_VALUE = re.compile(r"value|val|reading|wert|valor|valeur")
_QUALITY = re.compile(r"quality|status")
_CELLS_JUDGED = 200


def arrays(table: pa.Table) -> list[pa.Array]:
    return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]


def is_ignored(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


class Columns:
    """The roles of a file's columns, by position, decided from its sample."""

    def __init__(
        self,
        tables: Tables,
        options: ReadOptions,
        notes: Notes,
        read_ahead: Callable[[], Iterable[list[pa.Array]]],
    ) -> None:
        if not tables.sample.num_rows:
            raise InputError("there are no rows of data")
        self._options, self._notes, self._delimiter = options, notes, tables.delimiter
        self._given = [name.strip() for name in tables.names]
        self._sample = sample = arrays(tables.sample)
        self.names = distinct_names(self._given, notes)
        self.ignored: dict[str, str] = {}
        self.clock: time_column.Clock | None = None
        times = self._time_columns()
        used = time_column.date_and_time_of_day(times, sample) if times else []
        if used and options.time_column in (None, *(self.names[index] for index in used)):
            name, unit = self.names[used[0]], tables.units[used[0]]
            self.clock = time_column.Clock(used, name, unit, sample, options, notes, read_ahead)
        others = [index for index in range(len(sample)) if index not in used]
        self.labels = self._label_columns([index for index in others if index not in times])
        self.values = []
        for index in others:
            if index in self.labels or self._is_padding(index):
                continue
            reason = "another time column" if index in times else self._why_not_a_sensor(index)
            if reason:
                self.ignored[self.names[index]] = reason
            else:
                self.values.append(index)
        self.quality: int | None = None
        if self.labels:
            self._keep_the_value_column(others)
        elif len(self.values) == 1 and any(why.startswith("text") for why in self.ignored.values()):
            notes.add("If a column of text names each row's sensor, give it as --sensor-column.")
        if not self.values:
            reasons = "; ".join(f"{quote(n)}: {why}" for n, why in list(self.ignored.items())[:3])
            raise InputError(
                f"no column of numbers is left ({reasons or 'there is only the time'}): "
                "check --delimiter, --decimal and --ignore"
            )
        self._marks: dict[int, str] = {}
        self._proved = options.decimal or self._prove_marks()
        self.decimal = self._proved or "."
        if self._proved == "," and not options.decimal:
            notes.add("Numbers have a decimal comma.")

    def read(self, columns: Sequence[pa.Array]) -> Floats:
        """(rows, values) of one chunk."""
        chosen = [columns[index] for index in self.values]
        for position, index in enumerate(self.values):
            if chosen[position].type != pa.float64():
                chosen[position] = pa.array(self._floats(index, columns[index]))
        batch = pa.RecordBatch.from_arrays(chosen, names=[""] * len(chosen))
        return np.require(batch.to_tensor(null_to_nan=True).to_numpy(), requirements=["C", "W"])

    def _floats(self, index: int, column: pa.Array) -> Floats:
        name = self.names[index]
        mark = self._marks.get(index, self._proved)
        if mark is None and numbers.plain_floats(column) is None:
            mark = numbers.decimal_mark(column) or numbers.unproved_mark(
                column, name, self._delimiter
            )
            if mark:
                self._marks[index] = mark
            if mark == ",":
                self._notes.add("Numbers have a decimal comma. If it groups thousands: --decimal .")
        values, unreadable = numbers.to_floats(column, mark or ".")
        if unreadable.any():
            cell = column[int(unreadable.argmax())]
            self._notes.fault(
                "cells that are not numbers count as missing",
                f"{quote(cell)} in column {quote(name)} is not a number and counts as missing.",
                int(unreadable.sum()),
            )
        return values

    def _prove_marks(self) -> str | None:
        """Record each column's own decimal mark, and return the file's."""
        texts = [index for index in self.values if numbers.is_text(self._sample[index])]
        if all(numbers.plain_floats(self._sample[index]) is not None for index in texts):
            cells = [self._sample[index][:_CELLS_JUDGED] for index in texts[:_CELLS_JUDGED]]
            return numbers.decimal_mark(pa.concat_arrays(cells)) if cells else None
        for index in texts:
            if mark := numbers.decimal_mark(self._sample[index][: 5 * _CELLS_JUDGED]):
                self._marks[index] = mark
        marks = list(self._marks.values())
        return max(".,", key=marks.count) if marks else None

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
            return [i for i in found if not is_ignored(self.names[i], self._options.ignore)]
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
        candidates = [i for i in candidates if not is_ignored(self.names[i], self._options.ignore)]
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
        return [
            i for i in named if has_value and not time_column.is_counter(self._sample_values(i))
        ]

    def _tells_rows_apart(self, index: int, named: bool) -> bool:
        """Whether the rows of one time differ in this column, whose values recur."""
        assert self.clock is not None
        keys = [self._sample[column] for column in (*self.clock.columns, index)]
        keys = [key.cast(pa.string()).to_pylist() for key in keys]
        labels, pairs = len(set(keys[-1])), len(set(zip(*keys, strict=True)))
        return labels > 1 and pairs > 0.9 * len(keys[0]) and (named or 2 * labels <= pairs)

    def _keep_the_value_column(self, others: Sequence[int]) -> None:
        if self._options.value_column:
            kept = [self._named(self._options.value_column, "--value-column")]
        else:
            kept = [index for index in self.values if self._is_called(index, _VALUE)][:1]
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
        return numbers.to_floats(self._sample[index][:_CELLS_JUDGED], ".")[0]

    def _holds_numbers(self, index: int) -> bool:
        column = self._sample[index]
        if not numbers.is_text(column):
            return numbers.is_number(column)
        if numbers.plain_floats(column[:_CELLS_JUDGED]) is not None and not column.null_count:
            return True
        present = numbers.without_missing(column).drop_null()
        cells = present.to_pylist()[:: max(1, len(present) // 50)]
        return 3 * sum(map(numbers.looks_numeric, cells)) >= len(cells)

    def _why_not_a_sensor(self, index: int) -> str | None:
        name, column = self.names[index], self._sample[index]
        if is_ignored(name, self._options.ignore):
            return "named in --ignore"
        if name.lower() in ("time", "timestamp") and column.null_count == len(column):
            return "no values"
        if pa.types.is_temporal(column.type):
            return "another time column"
        if not self._holds_numbers(index):
            example = quote(numbers.without_missing(column).drop_null()[0])
            self._notes.fault(
                "columns of text are not watched",
                f"Column {quote(name)} holds text, such as {example}, and is not watched.",
            )
            return f"text, such as {example}"
        counter = _COUNTER.fullmatch(self._given[index].lower()) and (
            self._given[index] or index == 0
        )
        return (
            "row numbers"
            if counter and time_column.is_counter(self._sample_values(index))
            else None
        )
