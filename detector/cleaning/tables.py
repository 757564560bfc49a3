"""A caller's table as rows and times: pandas, polars, Arrow, records and dicts, matched by name.

None of those libraries is imported: a table is known by what it can do.
"""

import re
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from detector.arrays import NO_TIME, Floats, Ints
from detector.cleaning.inputs import as_rows, as_times, epoch_unit
from detector.errors import InputError

_TIME_NAME = re.compile(r"[_@]?((date_?)?time(_?stamp)?|date|ts)", re.IGNORECASE)


class Table(NamedTuple):
    """Named columns of ``rows`` cells each, and the labels of the rows where there are any."""

    names: list[str]
    column: Callable[[int], Any]
    rows: int
    index: Any = None


def as_table(rows: Any, times: Any, sensors: Sequence[str]) -> tuple[Floats, Ints]:
    """(n, N) values in the order of ``sensors``, and (n,) nanoseconds or ``NO_TIME``.

    ``times`` may name a column. Without it, a table's times are its index or its time column.

    >>> values, stamps = as_table({"b": [3, None], "time": [0, 1], "a": [1, 2]}, None, ["a", "b"])
    >>> values.tolist(), stamps.tolist()
    ([[1.0, 3.0], [2.0, nan]], [0, 1000000000])
    """
    table = None if type(rows) is np.ndarray and not rows.dtype.names else table_of(rows)
    if table is None:
        values = as_rows(rows, len(sensors))
        return values, as_times(_plain_times(times), len(values))
    if isinstance(times, str) and times in table.names:
        clock: int | None = table.names.index(times)
        times = None
    else:
        clock = _time_column(table, sensors)
    values = np.full((table.rows, len(sensors)), np.nan)
    for target, source in _match(table, clock, sensors).items():
        values[:, target] = _floats(table.column(source), table.names[source])
    if times is None and clock is not None:
        return values, _column_times(table.column(clock))
    if times is None and _holds_times(table.index):
        times = table.index
    return values, as_times(_plain_times(times), table.rows)


def table_of(rows: Any) -> Table | None:
    """None for what has no names, such as an array or a list of lists."""
    if hasattr(rows, "column_names"):  # Arrow
        return Table(list(rows.column_names), rows.column, rows.num_rows)
    if hasattr(rows, "to_series") and hasattr(rows, "columns"):  # polars
        return Table(list(rows.columns), rows.to_series, len(rows))
    if hasattr(rows, "iloc") and rows.ndim == 2:  # pandas
        columns = [column for _, column in rows.items()]
        return Table(
            [*map(str, rows.columns)], columns.__getitem__, len(rows), _times_in(rows.index)
        )
    if hasattr(rows, "iloc"):  # one row of a pandas table
        cells = rows.to_numpy(object, na_value=None)
        return Table([*map(str, rows.index)], lambda k: cells[k : k + 1], 1, [rows.name])
    if fields := getattr(getattr(rows, "dtype", None), "names", None):
        records = np.atleast_1d(rows)
        return Table(list(fields), lambda k: records[fields[k]], len(records))
    if hasattr(rows, "_asdict"):  # a named tuple
        rows = rows._asdict()
    if isinstance(rows, list | tuple) and rows and all(isinstance(r, Mapping) for r in rows):
        keys = dict.fromkeys(key for row in rows for key in row)
        rows = {key: [row.get(key) for row in rows] for key in keys}
    if isinstance(rows, Mapping):
        columns = [cells if np.ndim(cells) else [cells] for cells in rows.values()]
        if len(lengths := {*map(len, columns)}) != 1:
            raise InputError(f"rows must be columns of one length, not of {sorted(lengths)}")
        return Table([*map(str, rows)], columns.__getitem__, lengths.pop())
    return None


def _times_in(index: Any) -> Any:
    """The level of a pandas index that holds times or periods."""
    levels = map(index.get_level_values, range(index.nlevels))
    stamped = (one.to_timestamp() if hasattr(one, "to_timestamp") else one for one in levels)
    return next(filter(_holds_times, stamped), None)


def _time_column(table: Table, sensors: Sequence[str]) -> int | None:
    """The column of times among those that are no sensor: by its type, else by its name."""
    watched = set(sensors)
    others = [k for k, name in enumerate(table.names) if name not in watched]
    named = [k for k in others if _TIME_NAME.fullmatch(table.names[k])]
    typed = next((k for k in named + others if _holds_times(table.column(k))), None)
    if typed is not None or not named or _holds_times(table.index):
        return typed
    # Where the columns go by position and are just enough, each of them is a sensor.
    spare = len(table.names) > len(sensors) or len(others) == 1 < len(table.names)
    return named[0] if spare else None


def _match(table: Table, clock: int | None, sensors: Sequence[str]) -> dict[int, int]:
    """For each sensor that has a column, by their positions."""
    columns = [k for k in range(len(table.names)) if k != clock]
    place = {name: k for k, name in enumerate(sensors)}
    known = [k for k in columns if table.names[k] in place]
    found = {place[table.names[k]]: k for k in known}
    strangers = [table.names[k] for k in columns if table.names[k] not in place]
    absent = [name for name in sensors if place[name] not in found]
    # Names that are the sensors', but in another order, show that position would be wrong.
    if absent and len(columns) == len(sensors) and list(found) == sorted(found):
        _warn(
            f"the table has no column {absent[0]!r}, so its columns are taken by position: "
            "name them like the sensors, or pass an array"
        )
        return dict(enumerate(columns))
    if not found:
        raise InputError(
            f"the table's {len(columns)} columns are not the {len(sensors)} sensors: "
            f"none is called {sensors[0]!r} or like any other sensor"
        )
    if len(found) < len(known):
        twice = next(table.names[k] for k in known if found[place[table.names[k]]] != k)
        raise InputError(f"the table has several columns called {twice!r}")
    if strangers:
        more = f" and {len(strangers) - 1:,} more" if len(strangers) > 1 else ""
        _warn(f"columns that are not sensors are not watched: {strangers[0]!r}{more}")
    return found


def _warn(text: str) -> None:
    """At the caller's own line."""
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
    )
    own = takewhile(lambda name: name.startswith("detector."), modules)
    warnings.warn(text, stacklevel=len([*own]) + 1)


def _floats(column: Any, name: str) -> Floats:
    try:
        if _holds_times(column):
            raise TypeError("it holds times")
        if hasattr(column, "iloc"):
            return column.to_numpy(float, na_value=np.nan)
        return np.asarray(column).astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"the column {name!r} must hold numbers: {error}") from error


def _holds_times(column: Any) -> bool:
    if column is None:
        return False
    if (kind := getattr(getattr(column, "dtype", None), "kind", "O")) != "O":
        return kind == "M"
    cells = np.asarray(column)
    if cells.dtype.kind != "O":
        return cells.dtype.kind == "M"
    return isinstance(next((cell for cell in cells if cell is not None), None), date)


def _plain_times(times: Any) -> Any:
    """pandas gives times with a zone as objects, one by one, unless it is asked for UTC."""
    if hasattr(times, "isna") and times.dtype.kind == "M":
        return times.to_numpy("datetime64[ns]", na_value=np.datetime64("NaT"))
    return times


def _column_times(column: Any) -> Ints:
    """As in a file, the unit of a column of numbers follows from their size."""
    cells = np.asarray(_plain_times(column))
    if cells.dtype.kind == "O" and any(isinstance(cell, int | float) for cell in cells[:1]):
        cells = _floats(column, "time")
    if cells.dtype.kind not in "iuf":
        return as_times(cells, len(cells))
    if not (known := np.isfinite(cells)).any():
        return np.full(len(cells), NO_TIME)
    unit = epoch_unit(float(np.median(cells[known])))
    if cells.dtype.kind == "f":
        return as_times(cells / (1e9 / unit), len(cells))
    return cells.astype(np.int64) * unit
