"""Where a text table's separator, header and data are, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from connectors.files.dates import looks_like_time
from connectors.files.headers import join_header
from connectors.files.notes import Notes, quote
from connectors.files.numbers import MISSING, looks_numeric
from connectors.files.options import ReadOptions
from connectors.files.tables import check_width
from connectors.files.time_column import is_time_name
from connectors.quantities import looks_like_quantity
from detector.errors import InputError

SPACE = " "
"""As a delimiter: any run of blanks."""
COMMENTS = ("#", "//", "%", "```")

_DELIMITERS = ("\t", ";", ",", "|", SPACE)
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACE, "whitespace": SPACE}
_KINDS = ("time", "number", "quantity", "text")
_BODY_LINES = 30
_COLUMNS_JUDGED = 200
_LINES_OF_A_CELL = 8

Row = list[str]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    units: list[str]
    data_start: int
    """The number of lines above the data."""


def split(line: str, delimiter: str) -> Row:
    if delimiter == SPACE:
        line = line.replace("\t", SPACE).strip()
    if '"' not in line:
        cells = line.split(delimiter)
        if delimiter == SPACE:
            return [cell for cell in cells if cell]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return [cell.strip() for cell in cells]


def join_quoted_lines(lines: list[bytes]) -> None:
    """Move a quoted cell's line breaks out of it, in place, keeping the count of lines."""
    for start, line in enumerate(lines):
        if line.count(b'"') % 2 and re.search(rb'(^|[,;|\t])"[^"]*$', line):
            for end in range(start + 1, min(start + _LINES_OF_A_CELL, len(lines))):
                if b'"' in lines[end]:
                    if re.match(rb'[^"]*[^",;|\t]"($|[,;|\t])|"($|[,;|\t])', lines[end]):
                        joined = b" ".join(lines[start : end + 1])
                        lines[start : end + 1] = [b""] * (end - start) + [joined]
                    break


def find_layout(lines: Sequence[str], options: ReadOptions, notes: Notes) -> Layout:
    top = options.skip_rows or 0
    delimiter = _NAMED.get(options.delimiter or "", options.delimiter)
    if top < len(lines) and (hint := re.fullmatch(r'"?sep=([ -~\t])"?\s*', lines[top])):
        delimiter, top = delimiter or hint[1], top + 1
    if (top < len(lines) and options.header_rows is None) and (logger := _toa5(lines, top, notes)):
        return logger
    filled = [line for line in lines[top:] if line.strip(' \t,;|"') and not is_comment(line)]
    # The last line may be cut short or hold totals.
    body_lines = (filled[:-1] if len(filled) > 3 else filled)[-_BODY_LINES:]
    if not body_lines:
        raise InputError("there are no rows of data")
    check_width(max(map(body_lines[-1].count, _DELIMITERS[:-1])))
    delimiter = delimiter or _find_delimiter(body_lines[-10:])
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError("--delimiter takes one character, or the word tab or space")
    body = _usual_rows(body_lines, delimiter)
    check_width(len(body[0]))
    if options.header_rows is not None and options.skip_rows is not None:
        start = top + options.header_rows
    else:
        start = _find_data(lines, top, delimiter, body)
    header = _header_above(lines[top:start], delimiter, body)
    if options.header_rows is not None:
        first = start - len(header) if options.skip_rows is None else top
        start = first + options.header_rows
        header = [_fit(line, delimiter, body) or [] for line in lines[first:start]]
        if not all(header):
            raise InputError(
                f"a header row does not have the data's {len(body[0])} columns: "
                "check --header-rows, --skip-rows and --delimiter"
            )
    elif not header:
        _check_headless(lines[top : start + 1], delimiter, body)
        notes.add("There is no header: columns are named s0, s1, ... by position.")
    titles = sum(bool(line.strip(' \t,;|"')) for line in lines[top:start]) - len(header)
    if titles > 0:
        notes.add(f"Lines above the table were skipped: {titles}. --skip-rows sets how many.")
    names, units = join_header(header, len(body[0]), notes)
    return Layout(delimiter, names, units, start)


def _toa5(lines: Sequence[str], top: int, notes: Notes) -> Layout | None:
    """A Campbell logger's table: the logger's details, names, units, and how each was sampled."""
    found = re.match(r'"?TOA5"?([,;\t])', lines[top])
    filled = [k for k in range(top + 1, len(lines)) if lines[k].strip(' \t,;"')] if found else []
    if not found or len(filled) < 3:
        return None
    names, units = (split(lines[k], found[1]) for k in filled[:2])
    check_width(len(names))
    # The fourth line is empty if no field is averaged or sampled.
    sampled = 0 if split(lines[filled[2]], found[1])[0] else filled[2] - filled[1]
    notes.add("This is a Campbell Scientific TOA5 table.")
    return Layout(
        found[1], names, (units + [""] * len(names))[: len(names)], filled[1] + 1 + sampled
    )


def is_comment(line: str) -> bool:
    return line.startswith(COMMENTS) and re.split("[,;|\t ]", line)[0].lower() not in MISSING


def _kind(cell: str) -> str:
    if looks_numeric(cell):
        return "number"
    if cell.lower() in MISSING:
        return "missing"
    return "time" if looks_like_time(cell) else "quantity" if looks_like_quantity(cell) else "text"


def _usual_rows(lines: Sequence[str], delimiter: str) -> list[Row]:
    rows = [split(line, delimiter) for line in lines]
    data = [row for row in rows if any(_kind(cell) != "text" for cell in row)] or rows
    width = Counter(len(row) for row in reversed(data)).most_common(1)[0][0]
    return [row for row in rows if len(row) == width]


def _find_delimiter(lines: Sequence[str]) -> str:
    """The separator that leaves the most cells that read as values, and the fewest others."""
    merits: dict[str, tuple[int, int]] = {}
    for delimiter in _DELIMITERS:
        rows = _usual_rows(lines, delimiter)
        kinds = Counter(_kind(cell) for row in rows for cell in row[:_COLUMNS_JUDGED])
        values = kinds.total() - kinds["text"]
        if delimiter == SPACE:
            # Blanks also part the words of a text and a date from its time, which is no gain.
            values = 0 if kinds["text"] and merits else values - kinds["time"] // 2
        if len(rows[0]) > 1 and values:
            merits[delimiter] = values, -kinds["text"]
    return max(merits, key=merits.__getitem__, default=_DELIMITERS[0])


def _find_data(lines: Sequence[str], top: int, delimiter: str, body: list[Row]) -> int:
    expected = {}
    for index in range(min(len(body[0]), _COLUMNS_JUDGED)):
        # In a very short file the first half may be header.
        kinds = Counter(_kind(row[index]) for row in body[len(body) // 2 :])
        del kinds["missing"]
        kind = max(_KINDS, key=kinds.__getitem__) if kinds else "number"
        if kind != "text":
            expected[index] = kind
    under_header = False
    seen = {_kind(cell) for row in body for cell in row[:_COLUMNS_JUDGED]}
    only_words = "text" in seen and seen <= {"text", "missing"}
    for number in range(top, top if only_words else len(lines)):
        row = [] if is_comment(lines[number]) else split(lines[number], delimiter)
        if len(row) != len(body[0]) or not any(row):
            continue
        if _is_data(row, expected, under_header):
            return number
        under_header = all(row[1:-1]) and sum(map(bool, row)) > 1
    raise InputError(
        "no rows of numbers were found; if there are some, give --delimiter, "
        "or --skip-rows with --header-rows"
    )


def _is_data(row: Row, expected: dict[int, str], under_header: bool) -> bool:
    found = {index: _kind(row[index]) for index in expected}
    wrong = [i for i, kind in found.items() if kind not in (expected[i], "missing")]
    right = [i for i, kind in found.items() if kind == expected[i]]
    if any(expected[index] == "time" for index in right) and 0 not in wrong:
        return True
    if not right and not any(cell.strip("-–—") for cell in row):
        return False  # units of columns that have none
    if under_header:
        return not wrong or len(right) > len(wrong)
    # Sensors may be called by numbers, as pandas does without names.
    numbered = row[1:] if not row[0] else row
    if len(numbered) > 1 and numbered == [str(index) for index in range(len(numbered))]:
        return False
    timeless = any(kind == "time" for kind in expected.values())
    return not timeless and (not wrong or (len(right) > len(wrong) and _all_dirty(row, wrong)))


def _all_dirty(row: Row, wrong: list[int]) -> bool:
    """Whether text among numbers is a bad value, and not a name among numbered sensors."""
    return 0 not in wrong and any(re.search(r"\d[.,]\d", cell) for cell in row)


def _fit(line: str, delimiter: str, body: list[Row]) -> Row | None:
    """A header line's cells, one for each column of the data."""
    width = len(body[0])
    if is_comment(line):
        line = line.lstrip("#%/").lstrip(SPACE) if line[1:2] != delimiter.strip() else line
    row = split(line, delimiter)
    if delimiter == SPACE and len(row) > width:
        row = re.split(r"\s{2,}|\t", line.strip())
    if len(row) >= width:
        return None if any(row[width:]) else row[:width]
    shifted = _with_unnamed(row, delimiter, body)
    if not any(cell for data in body for cell in data[len(row) :]) and len(row) > 1:
        # Lines may end in a separator. Then a name or a value would be left without the other.
        clash = (not row[-1] and body[-1][len(row) - 1]) or (
            is_time_name(row[0]) and looks_like_time(body[-1][1])
        )
        return shifted if shifted and clash else row + [""] * (width - len(row))
    return shifted


def _with_unnamed(row: Row, delimiter: str, body: list[Row]) -> Row | None:
    """R's row names take a column that has no name, and so does a time with a blank in it."""
    last, lacking = body[-1], len(body[0]) - len(row)
    if len(row) < 2 or lacking > 2:
        return None
    times = [index for index, cell in enumerate(last[:_COLUMNS_JUDGED]) if looks_like_time(cell)]
    halves = [index for index in times if index - 1 in times and delimiter == SPACE][:1]
    if lacking > len(halves):
        firsts = [data[0] for data in body]
        if re.search("time|date", row[0], re.IGNORECASE):
            # The first cell may be the time, and the last column the one without a name.
            labelled = 0 not in times and (1 in times or _counts_beside_a_clock(body))
        else:
            labelled = 0 in times or all(map(str.isdigit, firsts)) or _are_labels(firsts)
        if not labelled:
            return None
        row = ["", *row]
    for index in halves:
        row = [*row[:index], "", *row[index:]]
    return row if len(row) == len(last) else None


def _counts_beside_a_clock(body: list[Row]) -> bool:
    """Whether whole numbers rise in the first column, and any numbers in the second."""
    try:
        pairs = [
            (int(row[0]), float(row[1].replace(",", "."))) for row in body[-_BODY_LINES // 3 :]
        ]
    except ValueError:
        return False
    return len(pairs) > 4 and all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(pairs))


def _are_labels(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells) > 2 and all(_kind(cell) == "text" for cell in cells)


def _header_above(lines: Sequence[str], delimiter: str, body: list[Row]) -> list[Row]:
    header: list[Row] = []
    apart = False
    for line in reversed(lines):
        if not line.strip(' \t,;|"-=+'):
            apart = bool(header)
            continue
        row = _fit(line, delimiter, body)
        if apart and (row is None or len(row) < 4 or not all(row[1:-1]) or delimiter == SPACE):
            break
        if row is None or (header and is_comment(line)):
            if is_comment(line) and not header:
                continue
            break
        # Spreadsheets pad titles and "key, value" lines to the table's width.
        if header and row[0] and len(row) > 2 and not any(row[2 if len(row) > 3 else 1 :]):
            break
        header.insert(0, row)
    return header


def _check_headless(lines: Sequence[str], delimiter: str, body: list[Row]) -> None:
    """Refuse to number the columns of a file that may have names for them."""
    *above, first = [split(line, delimiter) for line in lines if line.strip()]
    if above and delimiter != SPACE and len(above[-1]) > 1 and not is_comment(above[-1][0]):
        raise InputError(
            f"the header has {len(above[-1])} columns and the data has {len(first)}: check "
            "--delimiter, or give --header-rows 0 if that line is no header"
        )
    whole = len(set(first)) == len(first) > 2 and all(cell.isdigit() for cell in first)
    if whole and len(body) > 3 and not any(c.isdigit() for row in body[1:] for c in row):
        raise InputError(
            f"the line {quote(lines[-1])} may hold names or values: give --header-rows 1 or 0"
        )
