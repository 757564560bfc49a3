"""What `analyse` is given, as a replay's inputs and settings."""

import os
from collections.abc import Mapping
from datetime import timedelta, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from connectors.files.reader import Origin
from detector.cleaning.tables import table_of
from detector.errors import InputError
from linkwatch.settings.sources import Source, checked, from_file


def origins_of(data: Any) -> list[Origin]:
    paths = data if isinstance(data, list | tuple) and data else [data]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return [os.path.expanduser(path) for path in paths]
    return [_as_arrow(data)]


def sources_of(settings: Mapping[str, Any]) -> list[Source]:
    """The keywords, and then the file that ``config`` names. Variables are not read."""
    from linkwatch.cli import commands

    known = {name: command.names for name, command in commands().items()}
    given = {key: _plain(value) for key, value in settings.items() if value is not None}
    config = given.pop("config", None)
    keywords = checked(given, known["replay"], "analyse()")
    return [keywords, from_file(Path(config), "replay", known)] if config else [keywords]


def _plain(value: Any) -> Any:
    """As it would stand in a configuration file."""
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 's'):.9f}s"
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.6f}s"
    if isinstance(value, str | os.PathLike | tzinfo | dict) or not np.iterable(value):
        return value
    return [*map(_plain, value)]


def _as_arrow(data: Any) -> pa.Table:
    if hasattr(data, "iloc"):
        data = _with_index(data.to_frame() if data.ndim == 1 else data)
    if (table := table_of(data)) is not None:
        columns = [_column(table.column(k)) for k in range(len(table.names))]
        return pa.table(columns, names=table.names)
    try:
        values = np.asarray(data, float)
    except (TypeError, ValueError):
        values = np.empty(())
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"a {type(data).__name__} cannot be analysed: give a path, a table of pandas, polars "
            "or Arrow, or an array of the shape (rows, sensors)"
        )
    columns = list(values.reshape(len(values), -1).T)
    return pa.table(columns, names=[f"s{k}" for k in range(len(columns))])


def _with_index(frame: Any) -> Any:
    """A pandas table whose index is among its columns, unless that only numbers the rows."""
    if frame.columns.nlevels > 1:
        names = [".".join(filter(None, map(str, parts))) for parts in frame.columns]
        frame = frame.set_axis(names, axis=1)
    if hasattr(frame.index, "to_timestamp"):  # periods
        frame = frame.set_axis(frame.index.to_timestamp())
    if frame.index.names == [None]:
        if frame.index.dtype.kind in "iu":
            return frame
        frame = frame.rename_axis("time" if frame.index.dtype.kind in "Mmf" else "index")
    return frame.reset_index(allow_duplicates=True)


def _column(cells: Any) -> pa.Array | pa.ChunkedArray:
    if hasattr(cells, "__arrow_c_stream__") and not hasattr(cells, "iloc"):
        return pa.chunked_array(cells)
    try:
        return pa.array(cells, from_pandas=True)
    except pa.ArrowException:  # numbers among words, which are told apart as in a file
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
