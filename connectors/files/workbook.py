"""A sheet of an .xlsx workbook, as rows of cells."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from connectors.files.notes import Notes, quote
from connectors.files.options import MAX_EXPANSION
from detector.errors import InputError

_MOST_HELD_BYTES = 256 * 2**20
"""Of all but the sheets, which alone are read bit by bit."""
_SMALL_BYTES = 2**20
_ROWS_JUDGED = 200


def sheet_rows(file: IO[bytes], sheet: str | None, notes: Notes) -> Iterator[Sequence[object]]:
    """The values that the cells show; by default those of the visible sheet with most numbers."""
    with _explained():
        _check_archive(file)
        try:
            import openpyxl
        except ImportError:
            raise InputError(
                "a workbook needs an extra: pip install 'linkwatch[xlsx]', or save it as CSV"
            ) from None
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        chosen = _choose(book.worksheets, sheet, notes)
        chosen.reset_dimensions()  # some writers state too few rows
        yield from chosen.iter_rows(values_only=True)


def _check_archive(file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise InputError(
            "this is a zip archive but no .xlsx workbook: unpack it, or save the table as CSV, "
            "Parquet or .npy"
        )
    unpacked, packed = sum(m.file_size for m in members), sum(m.compress_size for m in members)
    if unpacked > _SMALL_BYTES + MAX_EXPANSION * packed:
        raise InputError(f"the workbook unpacks to more than {MAX_EXPANSION} times its size")
    held = sum(m.file_size for m in members if not m.filename.startswith("xl/worksheets/"))
    if held > _MOST_HELD_BYTES:
        raise InputError(
            f"the workbook has over {_MOST_HELD_BYTES >> 20} MiB of texts: save it as CSV"
        )


def _choose(sheets: Sequence[Any], wanted: str | None, notes: Notes) -> Any:
    names = ", ".join(quote(one.title) for one in sheets[:8])
    if wanted is not None:
        if found := [one for one in sheets if one.title.lower() == wanted.lower()]:
            return found[0]
        raise InputError(f"--sheet {quote(wanted)} is not in the workbook; there are {names}")
    chosen = max(
        sheets, key=lambda one: (one.sheet_state == "visible", _numbers(one), one.max_row or 0)
    )
    if len(sheets) > 1:
        notes.add(f"Of the sheets {names}, only {quote(chosen.title)} is read; see --sheet.")
    return chosen


def _numbers(sheet: Any) -> int:
    rows = islice(sheet.iter_rows(values_only=True), _ROWS_JUDGED)
    return sum(isinstance(cell, int | float) for row in rows for cell in row)


@contextmanager
def _explained() -> Iterator[None]:
    """openpyxl raises whatever its parsers meet."""
    damage = (zipfile.BadZipFile, zlib.error, EOFError, SyntaxError, RuntimeError, ArithmeticError)
    try:
        yield
    except InputError:
        raise
    except (*damage, LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"the zip archive or workbook is damaged: {quote(error)}") from None
