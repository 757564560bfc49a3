"""A file's columns as numbers, by the decimal marks and the units that their cells show."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from connectors.files import numbers
from connectors.files.notes import Notes, quote
from connectors.files.units import CellUnits, share_in_one_unit, split_units
from detector.arrays import Floats, Ints

CELLS_JUDGED = 200


class Figures:
    """Columns go by their places among ``names``. In a ``long`` table, one holds many sensors."""

    def __init__(
        self, names: list[str], delimiter: str | None, notes: Notes, *, long: bool
    ) -> None:
        self._names, self._delimiter, self._notes, self._long = names, delimiter, notes, long
        self.units: dict[int, CellUnits] = {}
        """Of the columns whose cells carry them."""
        self.decimal: str | None = None
        """The file's mark, if it is given or proved."""
        self._marks: dict[int, str] = {}

    def without_units(self, index: int, sample: pa.Array, *, mixed: bool) -> pa.Array:
        """A column's first cells, without units if most share one or they may be ``mixed``."""
        if not _may_hold_units(sample):
            return sample
        bare, units = split_units(numbers.without_missing(sample).drop_null())
        if share_in_one_unit(units) < 2 / 3 and not mixed:
            return sample
        self.units[index] = CellUnits(self._notes)
        if not self._long:
            self.units[index].learn(self._names[index], units)
        return bare

    def settle(self, sample: Mapping[int, pa.Array], given: str | None) -> None:
        """Find the decimal mark, from the first cells of the columns that will be read."""
        self.decimal = given or self._prove_marks(sample)
        if self.decimal == "," and not given:
            self._notes.add("Numbers have a decimal comma.")

    def read(
        self, index: int, column: pa.Array, series: Sequence[str], owners: Ints | None
    ) -> pa.Array:
        """In a long table, each cell is of ``series[owners[row]]``."""
        if column.type == pa.float64():
            return column
        if index not in self.units and not _may_hold_units(column):
            return pa.array(self._floats(index, column))
        if index not in self.units:
            self.units[index] = CellUnits(self._notes)
            if not self._long:
                self.units[index].units[self._names[index]] = ""  # the first cells were bare
        column, units = split_units(column.cast(pa.string()))
        owners = np.zeros(len(column), np.int64) if owners is None else owners
        factors = self.units[index].factors(units, series or [self._names[index]], owners)
        return pa.array(self._floats(index, column) * factors)

    def _floats(self, index: int, column: pa.Array) -> Floats:
        name = self._names[index]
        mark = self._marks.get(index, self.decimal)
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

    def _prove_marks(self, sample: Mapping[int, pa.Array]) -> str | None:
        """Record each column's own decimal mark, and return the file's."""
        texts = [index for index in sample if numbers.is_text(sample[index])]
        if all(numbers.plain_floats(sample[index]) is not None for index in texts):
            cells = [sample[index][:CELLS_JUDGED] for index in texts[:CELLS_JUDGED]]
            return numbers.decimal_mark(pa.concat_arrays(cells)) if cells else None
        for index in texts:
            if mark := numbers.decimal_mark(sample[index][: 5 * CELLS_JUDGED]):
                self._marks[index] = mark
        marks = list(self._marks.values())
        return max(".,", key=marks.count) if marks else None


def _may_hold_units(column: pa.Array) -> bool:
    if not numbers.is_text(column) or numbers.plain_floats(column) is not None:
        return False
    return bool(numbers.matches(column, r"[$€£¥]|\d[^\d]*[^\d\s.,)-](-?[123]|\))?\s*$").any())
