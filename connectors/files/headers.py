"""Several header rows to one name and one unit for each column."""

import re
from collections.abc import Sequence

from connectors.files.notes import Notes

_UNIT = re.compile(
    r"[\[(].*[\])]|[%°‰-].?|units?|[kmgµμunhc]?(v|a|w|va|vars?|wh|hz|pa|bar|g|m|s|l|n|nm|j|ohm|Ω)"
    r"|deg\w*|rad\w*|amp\w*|volts?|watts?|[av]rms|p\.?u\.?|sec\w*|min|h|rpm|psi|ppm|db|[cfk]|utc"
    r"|[\w³²^]{1,4}/[\w³²^]{1,4}",
    re.IGNORECASE,
)


def join_header(rows: Sequence[list[str]], width: int, notes: Notes) -> tuple[list[str], list[str]]:
    """Names and units. Rows are joined with dots, from the top, until the names differ."""
    blank = [""] * width
    # Export details can be as wide as a narrow table. The row that names the time ends them.
    for index in range(len(rows) - 1, 0, -1):
        if _is_time(rows[index][0]) and _are_names(rows[index]) and rows[index - 1][0]:
            notes.add("The rows above the one that names the time were skipped.")
            rows = rows[index:]
            break
    if len(rows) < 2:
        return (rows[0] if rows else blank), blank
    told = f"The header has {len(rows)} rows"
    given, rows = rows, list(rows)
    unit_row = max(rows[1:], key=_unit_share)
    units = blank
    if _unit_share(unit_row) > 0.6:
        rows.remove(unit_row)
        units = [cell.strip("[]() ") for cell in unit_row]
        told += ", one of them units"
    # Captions over groups of columns add nothing to names that already differ.
    if len(rows) > 1 and not _are_names(rows[0]) and "" in rows[0] and _are_names(rows[1]):
        del rows[0]
    names = _spread(rows[0]) if len(rows) > 1 and not _are_names(rows[0]) else rows[0]
    for row in [*rows[1:], units]:
        if _are_names(names):
            break
        joined = [".".join(filter(None, pair)) for pair in zip(names, row, strict=True)]
        if len(set(joined)) > len(set(names)) or "" in names[1:]:
            # The time column keeps its plain name.
            keep = names[0] and names.count(names[0]) == 1 and _is_time(names[0])
            names = [names[0], *joined[1:]] if keep else joined
    names = [name if any(cells) else "" for name, *cells in zip(names, *given, strict=True)]
    if _is_time(rows[-1][0]) and not _is_time(names[0]):
        names[0] = rows[-1][0]
    notes.add(f"{told}. --header-rows sets how many.")
    return names, units


def _is_time(name: str) -> bool:
    return re.match("time|date", name, re.IGNORECASE) is not None


def _unit_share(row: list[str]) -> float:
    cells = [cell for cell in row[1:] if cell]
    return sum(_UNIT.fullmatch(cell) is not None for cell in cells) / max(len(cells), 1)


def _are_names(row: list[str]) -> bool:
    """Whether every column has a name of its own, but perhaps the first and the last."""
    named = [cell for cell in row if cell]
    return all(row[1:-1]) and len(set(named)) == len(named) > len(row) / 2


def _spread(row: list[str]) -> list[str]:
    """A merged cell's text stands only in its first column."""
    spread = row[:2]
    for cell in row[2:]:
        spread.append(cell or spread[-1])
    return spread
