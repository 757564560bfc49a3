"""One file, of whatever form, as blocks of rows."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.block import Block
from connectors.files import numbers
from connectors.files.binary import Npy, Parquet
from connectors.files.columns import Columns, arrays, is_ignored
from connectors.files.delimited import Delimited
from connectors.files.disk_sort import Readings, last_to_first
from connectors.files.jsonlines import JsonLines, is_json
from connectors.files.notes import Notes, quote
from connectors.files.options import ReadOptions
from connectors.files.stream import ByteStream
from connectors.files.tables import Tables, check_width, distinct_names
from connectors.files.text import Text
from detector.arrays import NO_TIME
from detector.errors import InputError

_OTHER_FORMS = {
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz: save the table as CSV, Parquet or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x89HDF": "HDF5: save the table as CSV, Parquet or .npy",
    b"MATLAB ": "a MATLAB file: save the table as CSV or Parquet",
    b"\xfd7zXZ": "packed with xz: unpack it, or pipe it to standard input",
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it, or pipe it to standard input",
    b"BZh91AY": "packed with bzip2: unpack it, or pipe it to standard input",
}


class FileReader:
    """Opening reads the file's start; all of it, if it is a long table."""

    def __init__(self, path: str, options: ReadOptions, notes: Notes) -> None:
        self.path, self._options, self._notes = path, options, notes
        self.name = "standard input" if path == "-" else path
        self._readings: Readings | None = None
        self._rows = 0
        with self._explained():
            self._stream = ByteStream(path, notes)
            self.repeatable, self.size = self._stream.repeatable, self._stream.size
            try:
                self._open()
            except BaseException:
                self.close()
                raise

    def blocks(self) -> Iterator[Block]:
        clock = self._columns.clock
        with self._explained(), closing(self):
            if self._readings is not None:
                yield from self._readings.blocks(self.sensors, self._notes)
            elif clock is not None and clock.runs_backwards:
                self._notes.add("The newest row comes first: the rows were put in time order.")
                yield from last_to_first(self._wide_blocks())
            else:
                yield from self._wide_blocks()

    def progress(self) -> float:
        if self._readings is not None:
            return self._readings.given / self._readings.count
        if isinstance(self._tables, Parquet | Npy):
            return min(self._rows / max(self._tables.rows, 1), 1.0)
        return min(self._stream.position / (self.size or 1), 1.0)

    def close(self) -> None:
        self._stream.close()
        if self._readings is not None:
            self._readings.close()

    def _open(self) -> None:
        self._tables = tables = _open_tables(self._stream, self._options, self._notes)
        self._columns = columns = Columns(tables, self._options, self._notes, self._read_ahead)
        self.ignored = columns.ignored
        self.time_column = columns.clock.name if columns.clock else None
        self.first_time = columns.clock.first if columns.clock else None
        self.sensors = tuple(columns.names[index] for index in columns.values)
        self.units = {columns.names[i]: tables.units[i] for i in columns.values if tables.units[i]}
        if columns.labels:
            self._gather_readings()

    def _chunks(self) -> Iterator[list[pa.Array]]:
        for table in self._tables.read(self._columns.values, self._columns.decimal):
            if table.num_rows:
                self._rows += table.num_rows
                yield arrays(table)

    def _wide_blocks(self) -> Iterator[Block]:
        clock = self._columns.clock
        for chunk in self._chunks():
            times = clock.read(chunk) if clock else None
            yield Block(self.sensors, self._columns.read(chunk), times)

    def _gather_readings(self) -> None:
        """Historians sort by sensor as often as by time, so no row is whole before the end."""
        columns = self._columns
        assert columns.clock is not None
        self._readings = Readings()
        suffixes = [f".{name}" for name in self.sensors] if len(self.sensors) > 1 else [""]
        places: dict[str, int] = {}

        def place(name: str) -> int:
            if is_ignored(name, self._options.ignore):
                self.ignored[name] = "named in --ignore"
                return -1
            return places.setdefault(name, len(places))

        for chunk in self._chunks():
            times, values = columns.clock.read(chunk), columns.read(chunk)
            if columns.quality is not None:
                quality = chunk[columns.quality].cast(pa.string())
                values[numbers.matches(quality, r"(?i)^\s*(bad|invalid)")] = np.nan
            parts = [pc.utf8_trim_whitespace(chunk[i].cast(pa.string())) for i in columns.labels]
            labels = pc.binary_join_element_wise(*parts, ".").fill_null("")
            coded = labels.dictionary_encode()
            names = coded.dictionary.to_pylist()
            check_width(max(len(names) * len(suffixes), len(places)))
            known = [[place(name + end) if name else -1 for end in suffixes] for name in names]
            sensors = np.array(known, np.int64)[coded.indices.to_numpy()]
            if nameless := int(numbers.flags(pc.equal(labels, "")).sum()):
                self._notes.fault("rows name no sensor", "A row names no sensor.", nameless)
            kept = (sensors >= 0) & (times != NO_TIME)[:, None]
            self._readings.add(times[np.nonzero(kept)[0]], sensors[kept], values[kept])
        check_width(len(places))
        if not self._readings.count:
            raise InputError("no row has a time and a sensor: check --sensor-column and --ignore")
        self.sensors, self.units = tuple(distinct_names(list(places), self._notes)), {}
        naming = " and ".join(quote(columns.names[index]) for index in columns.labels)
        self._notes.add(
            f"This is a long table, with sensors named by {naming}; --sensor-column changes that."
        )

    def _read_ahead(self) -> Iterator[list[pa.Array]]:
        """The whole file from a second opening, for a question that the sample leaves open."""
        if self.repeatable:
            with closing(ByteStream(self.path, Notes())) as stream:
                yield from map(arrays, _open_tables(stream, self._options, Notes()).read((), "."))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except (OSError, pa.ArrowException, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or f"it cannot be read: {quote(error)}"
            raise InputError(f"{self.name}: {cause}") from None


def _open_tables(stream: ByteStream, options: ReadOptions, notes: Notes) -> Tables:
    if stream.head.startswith(b"PAR1\x15"):
        return Parquet(stream.seekable())
    if stream.head.startswith(b"\x93NUMPY"):
        return Npy(stream.seekable(), notes)
    for magic, form in _OTHER_FORMS.items():
        if stream.head.startswith(magic):
            raise InputError(f"this is {form}")
    text = Text(stream, options.encoding, notes)
    return (JsonLines if is_json(text.sample) else Delimited)(text, options, notes)
