"""One file, of whatever form, as blocks of rows."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import replace
from typing import TypeAlias

import pyarrow as pa

from connectors.block import Block
from connectors.c37118.magic import is_capture
from connectors.files import cells
from connectors.files.binary import InMemory, Npy, Parquet
from connectors.files.captured import Captured
from connectors.files.columns import Columns, arrays
from connectors.files.delimited import Delimited
from connectors.files.exports import find_export
from connectors.files.json_text import Item, JsonText, is_json
from connectors.files.long import LongTable
from connectors.files.messages import Messages
from connectors.files.notes import quote
from connectors.files.source import Context, Source
from connectors.files.stream import ByteStream
from connectors.files.tables import Tables
from connectors.files.text import Text
from connectors.files.wide import WideTable
from connectors.files.workbook import sheet_rows
from detector.errors import InputError

Origin: TypeAlias = "str | pa.Table"
"""A path, "-" for standard input, or a table that is already in memory."""
_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook: save it as .xlsx or CSV",
    b"\x89HDF": "HDF5: save the table as CSV, Parquet or .npy",
    b"MATLAB ": "a MATLAB file: save the table as CSV or Parquet",
    b"\xfd7zXZ": "packed with xz: unpack it, or pipe it to standard input",
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it, or pipe it to standard input",
    b"BZh91AY": "packed with bzip2: unpack it, or pipe it to standard input",
}


class FileReader:
    """Opening reads the file's start; all of it, if it is a long table."""

    def __init__(self, origin: Origin, context: Context) -> None:
        self._origin, self._context = origin, context
        self.name = name_of(origin)
        with self._explained():
            self._stream = stream = (
                ByteStream(origin, context.notes) if isinstance(origin, str) else None
            )
            self.repeatable, self.size = (stream.repeatable, stream.size) if stream else (True, 1)
            try:
                self.source = self._open()
            except BaseException:
                if stream:
                    stream.close()
                raise

    def blocks(self) -> Iterator[Block]:
        with self._explained(), closing(self):
            yield from self.source.blocks()

    def progress(self) -> float:
        own = self.source.progress()
        return self._stream.progress() if own is None and self._stream else own or 0.0

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self.source.close()

    def _open(self) -> Source:
        if self._stream and is_capture(self._stream.head):
            return Captured(self._stream.seekable(), self._context)
        content = (
            _open_content(self._stream, self._context) if self._stream else InMemory(self._origin)
        )
        if isinstance(content, JsonText):
            return Messages(content.items(), self._context, self._items_ahead)
        columns = Columns(content, self._context, self._read_ahead)
        return (LongTable if columns.labels else WideTable)(columns, self._context)

    def _read_ahead(self) -> Iterator[list[pa.Array]]:
        for content in self._opened_again():
            assert not isinstance(content, JsonText)
            yield from map(arrays, content.read((), "."))

    def _items_ahead(self) -> Iterator[list[Item]]:
        for content in self._opened_again():
            assert isinstance(content, JsonText)
            yield from content.items()

    def _opened_again(self) -> Iterator[Tables | JsonText]:
        """The whole file, unless it is a pipe, for a question that its start leaves open."""
        if not isinstance(self._origin, str):
            yield InMemory(self._origin)
        elif self.repeatable:
            context = Context(self._context.options)
            with closing(ByteStream(self._origin, context.notes)) as stream:
                yield _open_content(stream, context)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except (OSError, pa.ArrowException, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or f"it cannot be read: {quote(error)}"
            raise InputError(f"{self.name}: {cause}") from None


def name_of(origin: Origin) -> str:
    if not isinstance(origin, str):
        return "the table"
    return "standard input" if origin == "-" else origin


def _open_content(stream: ByteStream, context: Context) -> Tables | JsonText:
    options, notes = context.options, context.notes
    if stream.head.startswith(b"PAR1\x15"):
        return Parquet(stream.seekable())
    if stream.head.startswith(b"\x93NUMPY"):
        return Npy(stream.seekable(), notes)
    if stream.head.startswith(b"PK\x03\x04"):
        return _table_of_rows(sheet_rows(stream.seekable(), options.sheet, notes), stream, context)
    for magic, form in _OTHER_FORMS.items():
        if stream.head.startswith(magic):
            raise InputError(f"this is {form}")
    text = Text(stream, options.encoding, notes)
    if not is_json(text.sample):
        return _table_of_text(text, context)
    values = JsonText(text, notes)
    return _table_of_rows(values.rows(), copy(stream), context) if values.holds_rows else values


def _table_of_rows(
    rows: Iterable[Sequence[object]], stream: ByteStream, context: Context
) -> Tables:
    stream.replace(cells.as_text(rows))
    context = copy(context)
    context.options = replace(context.options, delimiter=cells.DELIMITER)
    return _table_of_text(Text(stream, None, context.notes), context)


def _table_of_text(text: Text, context: Context) -> Tables:
    options, notes = context.options, context.notes
    laid_out = options.header_rows is not None or options.sensor_column or options.value_column
    return (not laid_out and find_export(text, notes)) or Delimited(text, options, notes)
