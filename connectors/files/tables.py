"""What every file form is turned into: named columns in chunks."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import pyarrow as pa

from connectors.block import MAX_NAME_LENGTH
from connectors.files.notes import Notes, quote
from connectors.files.options import MAX_COLUMNS
from detector.errors import InputError


class Tables(Protocol):
    """A file's cells, before anything is known of what its columns mean."""

    names: list[str]
    """Of the columns, in order; empty where the file gives none."""
    units: list[str]
    sample: pa.Table
    """The first rows."""
    delimiter: str | None

    @property
    def rows(self) -> int | None:
        """How many there are, if the file states it."""
        ...

    def read(self, numeric: Sequence[int], decimal: str) -> Iterator[pa.Table]:
        """All rows, the sample's too. Text may be parsed early in the ``numeric`` columns."""
        ...


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"there are {columns:,} columns, and the limit is {MAX_COLUMNS:,}; "
            "a recording has one row for each time and one column for each sensor"
        )


def table_of(columns: Sequence[pa.Array]) -> pa.Table:
    return pa.table(list(columns), names=[str(index) for index in range(len(columns))])


def distinct_names(names: Sequence[str], notes: Notes) -> list[str]:
    """Unnamed columns become s0, s1, ... by position, and a repeated name gets #2, #3, ..."""
    given = set(names)
    counts: dict[str, int] = {}
    result = []
    for index, name in enumerate(names):
        if len(name) > MAX_NAME_LENGTH:
            raise InputError(
                f"the name {quote(name)} is longer than the limit of {MAX_NAME_LENGTH:,} characters"
            )
        base = unique = name or f"s{index}"
        while unique in counts or (unique != name and unique in given):
            counts[base] = counts.get(base, 1) + 1
            unique = f"{base}#{counts[base]}"
        if name and unique != name:
            notes.fault(
                "repeated names were numbered",
                f"The name {quote(name)} is repeated: the next is called {quote(unique)}.",
            )
        counts[unique] = 1
        result.append(unique)
    return result
