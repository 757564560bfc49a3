"""One small recording, and ways to write and read it."""

import gzip
import io
import json
from types import SimpleNamespace

import numpy as np
import openpyxl
import pyarrow as pa
from hypothesis import HealthCheck, settings
from pyarrow import parquet

from connectors.files import ReadOptions, open_recording

START = np.datetime64("2025-03-14T09:59:58", "ns")
reuses_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(*paths, **options):
    recording = open_recording([str(path) for path in paths], ReadOptions(**options))
    whole = recording.whole()
    return SimpleNamespace(
        sensors=recording.sensors,
        units=recording.units,
        ignored=recording.ignored,
        time_column=recording.time_column,
        notes=" ".join(recording.notes),
        values=whole.values,
        times=whole.times,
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


def as_workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def _workbook(sensors, values, times):
    """With the numbers as text, since a workbook keeps only 16 digits of a number."""
    rows = zip(times.astype("M8[ns]").astype("M8[ms]").tolist(), values.tolist(), strict=True)
    return as_workbook(Data=[["time", *sensors], *([time, *map(repr, row)] for time, row in rows)])


def _array(objects=True, **layout):
    def write(sensors, values, times):
        names = ["time", *sensors]
        rows = [[stamp, *row] for stamp, row in zip(stamps(times), values.tolist(), strict=True)]
        items = [dict(zip(names, row, strict=True)) for row in rows] if objects else [names, *rows]
        return json.dumps(items, **layout).encode()

    return write


def _readings(sensors, values, times, by_sensor):
    _, *lines = _long(sensors, values, times, by_sensor).decode().splitlines()
    cells = (line.split(",") for line in lines)
    return "".join(
        json.dumps({"time": time, "sensor": name, "value": float(value)}) + "\n"
        for time, name, value in cells
    ).encode()


def _history(*table):
    _, *lines = _long(*table, by_sensor=True).decode().splitlines()
    rows = ("{1},{2},{0}\n".format(*line.split(",")) for line in lines)
    return ("entity_id,state,last_changed\n" + "".join(rows)).encode()


def _flux(*table):
    _, *lines = _long(*table, by_sensor=True).decode().splitlines()
    rows = (f",,0,{line}\r\n" for line in lines)
    return (",result,table,_time,_field,_value\r\n" + "".join(rows)).encode()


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
    "json array": _array(),
    "indented json array": _array(indent=2),
    "json array, an item a line": lambda *table: _array()(*table).replace(b"}, ", b"},\n"),
    "json array of arrays": _array(objects=False),
    "indented json array of arrays": _array(objects=False, indent=1),
    "json array under a comment": lambda *table: b"// rev 2\n" + _array(objects=False)(*table),
    "json newest first": lambda *table: b"".join(
        _snapshots(*table, nested=False).splitlines(keepends=True)[::-1]
    ),
    "json readings": lambda *table: _readings(*table, by_sensor=False),
    "json readings by sensor": lambda *table: _readings(*table, by_sensor=True),
    "home assistant": _history,
    "influx": _flux,
    "xlsx": _workbook,
    "parquet": _parquet,
    "npy records": _records,
}
"""Each turns (sensors, values, times) into a file's bytes."""
