"""Cells to float64, however people and spreadsheets spell numbers."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.files.notes import quote
from detector.arrays import Bools, Floats
from detector.errors import InputError

MISSING = (
    *("", "-", "--", "---", "?", ".", "–", "—", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "nat"),
    *("null", "none", "nil", "\\n", "missing", "bad", "bad input", "no data", "i/o timeout"),
    *("unavailable", "unknown"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "-1.#ind", "1.#qnan"),
)
"""In lower case: what databases, historians and spreadsheets write for no value."""
TRUTH = {"true": "1", "false": "0", "yes": "1", "no": "0", "on": "1", "off": "0"}

_PLAIN = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_GROUPED = {
    ".": r"^[+-]?[1-9]\d{0,2}((,\d{2,3})*,\d{3}|([ '’]\d{3})+)(\.\d*)?$",
    ",": r"^[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?$",
}
_UNSURE = r"^[+-]?[1-9]\d{0,2}%s\d{3}$"
_WITH_MARK = {".": r"^[+-]?[\d, '’]*\.\d+(e[+-]?\d+)?$", ",": r"^[+-]?[\d. '’]*,\d+(e[+-]?\d+)?$"}
_ANY_NUMBER = re.compile(
    r"\(?[+\-−]?(\d+([.,'’ \xa0\u202f]\d{3})*([.,]\d*)?|[.,]\d+)([ed][+\-−]?\d+)?[-)]?"
    r"|[+-]?inf(inity)?"
)


def looks_numeric(cell: str) -> bool:
    cell = cell.lower()
    return len(cell) < 400 and (cell in TRUTH or _ANY_NUMBER.fullmatch(cell) is not None)


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type)


def is_number(column: pa.Array) -> bool:
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_null)
    return any(kind(column.type) for kind in kinds)


def matches(column: pa.Array, pattern: str) -> Bools:
    return flags(pc.match_substring_regex(column, pattern))


def flags(column: pa.Array) -> Bools:
    return column.fill_null(False).to_numpy(zero_copy_only=False)


def without_missing(column: pa.Array) -> pa.Array:
    """Trimmed text, null where it stands for no value."""
    column = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.is_in(pc.utf8_lower(column), pa.array(MISSING)), None, column)


def plain_floats(column: pa.Array) -> Floats | None:
    """The column's values if it needs no tidying."""
    try:
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def to_floats(column: pa.Array, decimal: str) -> tuple[Floats, Bools]:
    """The values, and where text was neither a number nor a word for a missing one."""
    if (decimal == "." or not is_text(column)) and (values := plain_floats(column)) is not None:
        return values, np.zeros(len(column), bool)
    text = _tidy(column)
    if (grouped := matches(text, _GROUPED[decimal])).any():
        separators = "[, '’]" if decimal == "." else "[. '’]"
        text = pc.if_else(grouped, pc.replace_substring_regex(text, separators, ""), text)
    if decimal == ",":
        text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    readable = matches(text, _PLAIN)
    values = pc.if_else(readable, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return values, ~readable & flags(text.is_valid())


def decimal_mark(column: pa.Array) -> str | None:
    """The mark that the column's own cells prove; 1,234 and 1.234 prove nothing."""
    if not is_text(column):
        return None
    text = column if plain_floats(column) is not None else _tidy(column)
    votes = {
        mark: (matches(text, pattern) & ~matches(text, _UNSURE % re.escape(mark))).sum()
        for mark, pattern in _WITH_MARK.items()
    }
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def unproved_mark(column: pa.Array, name: str, delimiter: str | None) -> str | None:
    """The mark of a column in a file that proves none; None while no cell has a comma."""
    if not is_text(column) or plain_floats(column) is not None:
        return None
    text = _tidy(column)
    unsure = matches(text, _UNSURE % ",")
    if not unsure.any():
        return None
    if matches(text, r"^[+-]?\d+(,\d{3}){2,}$").any():
        return "."
    if delimiter == ";" and not matches(text, r"^[+-]?\d+$").any():
        return ","
    raise InputError(
        f"{quote(column[int(unsure.argmax())])} in column {quote(name)} may have a decimal comma "
        "or a thousands comma: give --decimal , or --decimal ."
    )


def _tidy(column: pa.Array) -> pa.Array:
    if not flags(pc.string_is_ascii(column.drop_null())).all():
        column = pa.array(
            [
                cell and unicodedata.normalize("NFKC", cell).replace("−", "-")
                for cell in column.to_pylist()
            ],
            pa.string(),
        )
    text = pc.utf8_lower(without_missing(column))
    odd = matches(text, r"[^\d.,e+-]|-$")
    if not odd.any():
        return text
    truth = pa.array(TRUTH.values()).take(pc.index_in(text, pa.array(list(TRUTH))))
    text = pc.coalesce(truth, text)
    text = pc.replace_substring_regex(text, r"^\((\d[^()]*)\)$|^(\d[^-]*)-$", r"-\1\2")
    return pc.replace_substring_regex(text, r"(\d)d([+-]\d+)$", r"\1e\2")  # Fortran's exponent
