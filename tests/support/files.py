"""One small recording, and ways to write and read it."""

import gzip
import io
import json
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from connectors.files import ReadOptions, open_recording

START = np.datetime64("2025-03-14T09:59:58", "ns")


def read(*paths, **options):
    recording = open_recording([str(path) for path in paths], ReadOptions(**options))
    blocks = list(recording.blocks())
    timed = blocks and blocks[0].times is not None
    return SimpleNamespace(
        sensors=recording.sensors,
        units=recording.units,
        ignored=recording.ignored,
        time_column=recording.time_column,
        notes=" ".join(recording.notes),
        values=np.concatenate([b.values for b in blocks] or [np.empty((0, 0))]),
        times=np.concatenate([b.times for b in blocks]) if timed else None,
    )


def times_of(rows):
    return START.astype(np.int64) + np.arange(rows) * 40_000_000


def stamps(times):
    return [f"{time}Z" for time in np.asarray(times).astype("M8[ns]").astype("M8[ms]")]


def as_csv(sensors, values, times):
    rows = zip(stamps(times), values.tolist(), strict=True)
    lines = [["time", *sensors], *([stamp, *map(repr, row)] for stamp, row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def _snapshots(sensors, values, times, nested):
    rows = [dict(zip(sensors, row, strict=True)) for row in values.tolist()]
    return "".join(
        json.dumps({"time": stamp} | ({"values": row} if nested else row)) + "\n"
        for stamp, row in zip(stamps(times), rows, strict=True)
    ).encode()


def _long(sensors, values, times, by_sensor):
    rows = [
        (stamp, name, repr(value))
        for stamp, row in zip(stamps(times), values.tolist(), strict=True)
        for name, value in zip(sensors, row, strict=True)
    ]
    if by_sensor:
        rows.sort(key=lambda row: sensors.index(row[1]))
    return ("time,sensor,value\n" + "".join(",".join(row) + "\n" for row in rows)).encode()


def _parquet(sensors, values, times):
    columns = {"time": pa.array(times, pa.timestamp("ns", "UTC"))}
    file = io.BytesIO()
    parquet.write_table(pa.table(columns | dict(zip(sensors, values.T, strict=True))), file, 50)
    return file.getvalue()


def as_npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def _records(sensors, values, times):
    columns = [times.astype("M8[ns]"), *values.T]
    return as_npy(np.rec.fromarrays(columns, names=["time", *sensors]))


def _newest_first(*table):
    header, *rows = as_csv(*table).splitlines(keepends=True)
    return "".join([header, *reversed(rows)]).encode()


def _csv(change=lambda text: text, encoding="utf-8"):
    return lambda *table: change(as_csv(*table)).encode(encoding)


FORMS = {
    "csv": _csv(),
    "tsv": _csv(lambda text: text.replace(",", "\t")),
    "whitespace": _csv(lambda text: text.replace(",", "   ")),
    "pipes": _csv(lambda text: text.replace(",", "|")),
    "decimal commas": _csv(lambda text: text.replace(",", ";").replace(".", ",")),
    "spaced": _csv(lambda text: text.replace(",", ", ")),
    "quoted": _csv(lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"'))[:-1]),
    "crlf": _csv(lambda text: text.replace("\n", "\r\n")),
    "cr": _csv(lambda text: text.replace("\n", "\r")),
    "doubled line ends": _csv(lambda text: text.replace("\n", "\r\r\n")),
    "no last line end": _csv(str.rstrip),
    "trailing separators": _csv(lambda text: text.replace("\n", ",\n")),
    "titles": _csv(lambda text: "Plant export\nRate,25\n\n" + text + "\n,,,\n"),
    "comments": _csv(lambda text: "# logger 7, rev 2\n" + text + "# end\n"),
    "bom": _csv(encoding="utf-8-sig"),
    "utf-16": _csv(encoding="utf-16"),
    "unmarked utf-16": _csv(encoding="utf-16-be"),
    "cp1252": _csv(encoding="cp1252"),
    "gzip": lambda *table: gzip.compress(as_csv(*table).encode()),
    "newest first": _newest_first,
    "nested json": lambda *table: _snapshots(*table, nested=True),
    "flat json": lambda *table: _snapshots(*table, nested=False),
    "gzip json": lambda *table: gzip.compress(_snapshots(*table, nested=True)),
    "long": lambda *table: _long(*table, by_sensor=False),
    "long by sensor": lambda *table: _long(*table, by_sensor=True),
    "parquet": _parquet,
    "npy records": _records,
}
"""Each turns (sensors, values, times) into a file's bytes."""
