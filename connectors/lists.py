"""Small CSV files that settings name: their rows, and a grid's list of lines."""

import csv
import re
from pathlib import Path

from detector.errors import InputError

_MOST_BYTES = 50 * 2**20
_FROM = re.compile(
    r"(?i)(from|f)[ _-]?(bus|node|sub(station)?)?( ?(name|number|no\.?))?|(bus|end)[ _-]?(from|a)"
)
_TO = re.compile(
    r"(?i)(to|t)[ _-]?(bus|node|sub(station)?)?( ?(name|number|no\.?))?|(bus|end)[ _-]?(to|b)"
)


def read_rows(path: Path, flag: str) -> list[list[str]]:
    """The rows that hold something, however a spreadsheet saved them."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise InputError(f"{flag} {path} is larger than {_MOST_BYTES >> 20} MB")
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        lines = text.splitlines(keepends=True)
        delimiter = max(",;\t", key=lambda mark: sum(mark in line for line in lines))
        return [row for row in csv.reader(lines, delimiter=delimiter) if "".join(row).strip()]
    except UnicodeError:
        raise InputError(f"{flag} {path} is in a legacy code page: save it as UTF-8") from None
    except (OSError, csv.Error) as error:
        raise InputError(f"{flag} {path} cannot be read: {error}") from error


def read_lines(path: Path) -> tuple[tuple[str, str], ...]:
    """Pairs of buses, from the columns ``from`` and ``to``, or else from the first two."""
    rows = [[cell.strip() for cell in row] for row in read_rows(path, "--lines")]
    rows, columns = [row for row in rows if not row[0].startswith("#")], [0, 1]
    for index, row in enumerate(rows):
        titled = [[k for k, cell in enumerate(row) if end.fullmatch(cell)] for end in (_FROM, _TO)]
        if all(titled):
            rows, columns = rows[index + 1 :], [places[0] for places in titled]
            break
    lines = []
    for row in rows:
        a, b = (re.sub(r"^(\d+)[.,]0+$", r"\1", row[k]) if k < len(row) else "" for k in columns)
        if not (a and b) or a == b:
            raise InputError(f"--lines {path}: {row!r:.80} does not name two buses")
        lines.append((a, b))
    if not lines:
        raise InputError(f"--lines {path} holds no line")
    return tuple(lines)
