"""CSV, TSV and whitespace tables.

Arrow parses a clean chunk straight to floats. Only a chunk that it refuses is mended line by line.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from connectors.files.dates import looks_like_time
from connectors.files.layout import (
    COMMENTS,
    SPACE,
    find_layout,
    is_comment,
    join_quoted_lines,
    split,
)
from connectors.files.notes import Notes, quote
from connectors.files.options import ReadOptions
from connectors.files.text import Text
from detector.errors import InputError

_TOP_LINES = 1_000
_SEPARATOR = "\x1f"
_COMMENTS = tuple(mark.encode() for mark in COMMENTS)
_NULLS = ["", "NA", "N/A", "n/a", "null", "NULL", "None", "#N/A"]
_SUMMARY = re.compile(
    rb'[ "]*((grand )?totals?|summe|sum|gesamt|mean|average|avg|min(imum)?|max(imum)?|count)'
    rb':?[ "]*([,;|\t]|$| +[-\d])',
    re.IGNORECASE,
)
_LINES_COMPARED = 20


class Delimited:
    """The ``Tables`` of delimited text."""

    rows = None

    def __init__(self, text: Text, options: ReadOptions, notes: Notes) -> None:
        self._text, self._notes = text, notes
        top = text.sample.split(b"\n", _TOP_LINES + (options.skip_rows or 0))
        after = top.pop() if len(top) > _TOP_LINES + (options.skip_rows or 0) else None
        join_quoted_lines(top)
        layout = find_layout([line.decode() for line in top], options, notes)
        self.names, self.units = layout.names, layout.units
        self.delimiter: str | None = layout.delimiter
        self._delimiter = layout.delimiter
        self._header = {line.strip() for line in top[: layout.data_start]}
        # Where rows start with a sensor's name, one may well be called "total".
        first = split(b"".join(top[layout.data_start :][:1]).decode(), layout.delimiter) or [""]
        self._starts_with_word = first[0][:1].isalpha() and not looks_like_time(first[0])
        self._first_line = layout.data_start + 1
        self._start = b"\n".join(top[layout.data_start :] + ([] if after is None else [after]))
        self._labels = [str(index) for index in range(len(self.names))]
        self._as_text = csv.ConvertOptions(
            column_types=dict.fromkeys(self._labels, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        )
        whole = next(self._chunks(Notes(), [self._start]), b"")
        self.sample = self._parse(
            self._mend(whole, self._first_line, Notes()), _SEPARATOR, self._as_text
        )

    def read(self, numeric: Sequence[int], decimal: str) -> Iterator[pa.Table]:
        typed = csv.ConvertOptions(
            column_types=self._as_text.column_types | {str(i): pa.float64() for i in numeric},
            null_values=_NULLS,
            strings_can_be_null=True,
            decimal_point=decimal,
        )
        line = self._first_line
        for chunk in self._chunks(self._notes, chain([self._start], self._text.rest)):
            table = self._parse_clean(chunk, typed)
            if table is not None:
                line += table.num_rows
            else:
                mended = self._mend(chunk, line, self._notes)
                line += chunk.count(b"\n")
                try:
                    table = self._parse(mended, _SEPARATOR, typed)
                except pa.ArrowInvalid:
                    table = self._parse(mended, _SEPARATOR, self._as_text)
            yield table

    def _chunks(self, notes: Notes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """The chunks, without a last line that stops in the middle."""
        previous = b""
        for chunk in filter(None, chunks):
            if not chunk.endswith(b"\n"):
                whole, feed, last = chunk.rpartition(b"\n")
                before = (previous + whole + feed).rsplit(b"\n", _LINES_COMPARED + 1)[1:-1]
                if self._is_cut(last, before):
                    notes.add(f"The last line is cut short and was left out: {quote(last)}.")
                    chunk = whole + feed
                else:
                    chunk += b"\n"
            previous = chunk
            yield chunk

    def _is_cut(self, line: bytes, before: list[bytes]) -> bool:
        cells = split(line.decode(), self._delimiter)
        if len(cells) != len(self.names):
            return 0 < len(cells) < len(self.names) and any(cells) and not is_comment(cells[0])
        ends = [(split(other.decode(), self._delimiter) or [""])[-1] for other in before]
        if len(ends) < _LINES_COMPARED:
            return False
        # Inside the last cell a cut shows only against the way that the column is written.
        decimals = {len(re.sub(r"^[^.,]*", "", end)) for end in ends}
        own = len(re.sub(r"^[^.,]*", "", cells[-1]))
        return own < min(decimals) and (len(decimals) == 1 or own < 2)

    def _parse_clean(self, chunk: bytes, typed: csv.ConvertOptions) -> pa.Table | None:
        """None unless every line is a row of data."""
        if self._delimiter == SPACE:
            return None
        try:
            table = self._parse(chunk, self._delimiter, typed)
        except pa.ArrowInvalid:
            return None
        swallowed = b'"' in chunk and table.num_rows != chunk.count(b"\n")
        blank_rows = all(column.null_count for column in table.itercolumns())
        first = table.column(0)
        labelled = pa.types.is_string(first.type) and (
            pc.any(pc.match_substring_regex(first, r"^\s*[a-zA-Z#%/]")).as_py()
        )
        return None if swallowed or blank_rows or labelled else table

    def _parse(self, chunk: bytes, delimiter: str, types: csv.ConvertOptions) -> pa.Table:
        if not chunk:
            return pa.schema(self._as_text.column_types).empty_table().select(self._labels)
        return csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(
                column_names=self._labels, block_size=len(chunk) + 1, use_threads=False
            ),
            csv.ParseOptions(
                delimiter=delimiter,
                quote_char=delimiter != _SEPARATOR and '"',
                ignore_empty_lines=False,
            ),
            types,
        )

    def _mend(self, chunk: bytes, first_line: int, notes: Notes) -> bytes:
        """Only the rows of data, unquoted, with ``_SEPARATOR`` between their cells."""
        delimiter, separator = self._delimiter.encode(), _SEPARATOR.encode()
        width = len(self.names)
        chunk = chunk.replace(separator, b" ").replace(b"\xef\xbb\xbf", b"")
        lines = chunk.split(b"\n")
        if b'"' in chunk:
            join_quoted_lines(lines)
        rows, ragged = [], []
        for number, line in enumerate(lines, first_line):
            if not line.strip(b' \t"' + delimiter) or self._is_aside(line, number, notes):
                continue
            if b'"' in line:
                row = _SEPARATOR.join(split(line.decode(), self._delimiter)).encode()
            elif self._delimiter == SPACE:
                row = separator.join(line.split())
            else:
                row = line.replace(delimiter, separator)
            extra = row.count(separator) + 1 - width
            if extra > 0 and row.rstrip(b" ").endswith(separator * extra):
                row, extra = row.rstrip(b" ")[:-extra], 0
            if extra:
                ragged.append((number, width + extra, line))
            else:
                rows.append(row + b"\n")
        if ragged:
            number, cells, line = ragged[0]
            fault = f"{number:,} has {cells:,} cells where the table has {width:,}"
            if len(ragged) > max(10, len(rows) / 4):
                raise InputError(f"line {fault}, and many others differ too: check --delimiter")
            notes.fault(
                "lines with too few or too many cells were left out",
                f"Line {fault}, and was left out: {quote(line)}.",
                len(ragged),
            )
        return b"".join(rows)

    def _is_aside(self, line: bytes, number: int, notes: Notes) -> bool:
        """Whether a line is a comment, the header again, or a sum of the rows above."""
        if line.startswith(_COMMENTS) and is_comment(line.decode()):
            return True
        summary = _SUMMARY.match(line) and not (
            self._starts_with_word and all(split(line.decode(), self._delimiter))
        )
        if summary or line.strip() in self._header:
            notes.fault(
                "lines that are not data were left out",
                f"Line {number:,} is not data and was left out: {quote(line)}.",
            )
            return True
        return False
