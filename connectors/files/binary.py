"""Parquet, .npy, and tables in memory."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from tokenize import TokenError
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy
from numpy.typing import NDArray

from connectors.files.notes import Notes
from connectors.files.tables import check_width, table_of
from detector.errors import InputError

_CELLS_A_CHUNK = 2**19
_SAMPLE_ROWS = 5_000


def _rows_a_chunk(columns: int) -> int:
    return max(_CELLS_A_CHUNK // max(columns, 1), 256)


class Parquet:
    """The ``Tables`` of a Parquet file. A struct's fields are columns."""

    delimiter: str | None = None

    def __init__(self, file: IO[bytes]) -> None:
        from pyarrow import parquet

        self._file = parquet.ParquetFile(file, buffer_size=2**16, pre_buffer=False)
        check_width(self._file.metadata.num_columns)
        self.rows: int = self._file.metadata.num_rows
        empty = _flat(self._file.schema_arrow.empty_table())
        self.names = [
            re.sub(r"^__index_level_\d+__$|^values\.", "", name) for name in empty.column_names
        ]
        self.units = [""] * len(self.names)
        self.sample = next(self.read((), "."), empty).slice(0, _SAMPLE_ROWS)

    def read(self, numeric: Sequence[int], decimal: str) -> Iterator[pa.Table]:
        for batch in self._file.iter_batches(_rows_a_chunk(len(self.names)), use_threads=False):
            batch.validate(full=True)
            table = _flat(pa.Table.from_batches([batch]))
            yield table_of([_simple(column) for column in table.columns])


class InMemory:
    """The ``Tables`` of an Arrow table."""

    delimiter: str | None = None

    def __init__(self, table: pa.Table) -> None:
        self._table = _flat(table)
        check_width(self._table.num_columns)
        self.rows: int = table.num_rows
        self.names = list(self._table.column_names)
        self.units = [""] * len(self.names)
        self.sample = next(self.read((), "."), self._table).slice(0, _SAMPLE_ROWS)

    def read(self, numeric: Sequence[int], decimal: str) -> Iterator[pa.Table]:
        step = _rows_a_chunk(len(self.names))
        for first in range(0, self.rows, step):
            yield table_of([_simple(column) for column in self._table.slice(first, step).columns])


def _flat(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _simple(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers and times as they are; anything else as text."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_temporal)
    if any(kind(column.type) for kind in kinds):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([pa.repeat(f"<{column.type}>", len(column))])


class Npy:
    """The ``Tables`` of a numpy array: (rows, sensors), or records with named fields."""

    delimiter: str | None = None

    def __init__(self, file: IO[bytes], notes: Notes) -> None:
        self._file = file
        shape, self._by_column, self._dtype = _npy_header(file)
        fields = self._dtype.names
        kinds = [self._dtype[name] for name in fields] if fields else [self._dtype]
        if any(kind.kind not in ("biufMmU" if fields else "biuf") for kind in kinds):
            raise InputError(f"the array holds {str(self._dtype)[:60]}, not real numbers")
        if len(shape) not in ((1,) if fields else (1, 2)) or min(shape) < 0:
            raise InputError(f"the array's shape is {shape}; it must be (rows, sensors)")
        self._width = shape[1] if len(shape) == 2 else 1
        check_width(len(fields or ()) or self._width)
        self._start = file.tell()
        self._row_bytes = self._width * self._dtype.itemsize
        if not self._row_bytes:
            raise InputError("the array has no columns")
        self.rows: int = min(shape[0], (file.seek(0, os.SEEK_END) - self._start) // self._row_bytes)
        if self.rows < shape[0]:
            if self._by_column:
                raise InputError("the array is cut short")
            notes.add(f"The array is cut short: {self.rows:,} of {shape[0]:,} rows are there.")
        self.names = list(fields or [""] * self._width)
        self.units = [""] * len(self.names)
        self.sample = self._table(0, min(_rows_a_chunk(self._width), _SAMPLE_ROWS, self.rows))

    def read(self, numeric: Sequence[int], decimal: str) -> Iterator[pa.Table]:
        step = _rows_a_chunk(len(self.names))
        for first in range(0, self.rows, step):
            yield self._table(first, min(step, self.rows - first))

    def _table(self, first: int, rows: int) -> pa.Table:
        width = self._width
        if self._dtype.names:
            records = self._items(first, rows)
            columns = [records[name] for name in self._dtype.names]
        elif self._by_column:
            columns = [self._items(index * self.rows + first, rows) for index in range(width)]
        else:
            columns = list(self._items(first * width, rows * width).reshape(rows, width).T.copy())
        return table_of([pa.array(column.astype(_native(column.dtype))) for column in columns])

    def _items(self, first: int, count: int) -> NDArray[Any]:
        self._file.seek(self._start + first * self._dtype.itemsize)
        return np.frombuffer(self._file.read(count * self._dtype.itemsize), self._dtype)


def _native(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind in "Mm":
        return np.dtype(f"{dtype.kind}8[ns]")
    return np.dtype(np.float64) if dtype.kind == "f" else dtype.newbyteorder("=")


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            first = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            return read(file, max_header_size=2**21)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, MemoryError):
        raise InputError("the .npy header is damaged") from None
