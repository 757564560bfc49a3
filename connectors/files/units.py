"""Cells that carry their unit, such as ``5.99 bar``. Dashboards rescale it from cell to cell."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.files.notes import Notes, quote
from connectors.quantities import MULTIPLES, PARTS, PREFIXES, QUANTITY, SECONDS
from detector.arrays import Floats, Ints

_POWER = re.compile(r"[^/]*[²³23]")


def split_units(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The cells without their units, and the units: empty for a bare number, null for no number."""
    parts = pc.extract_regex(
        pc.if_else(pc.match_substring_regex(column, QUANTITY), column, None), PARTS
    )
    sign, money, number, unit = parts.flatten()
    numbers = pc.coalesce(pc.binary_join_element_wise(sign, number, ""), column)
    return numbers, pc.binary_join_element_wise(money, pc.utf8_trim_whitespace(unit), "")


def share_in_one_unit(units: pa.Array) -> float:
    """Of the cells, those that convert to their usual unit; 0 if none has a unit."""
    counts = Counter(units.drop_null().to_pylist())
    if not any(counts):
        return 0.0
    usual = _usual(counts)
    return sum(n for unit, n in counts.items() if _factor(unit, usual)) / len(units)


class CellUnits:
    """Keeps each sensor in the unit that most of its first cells have."""

    def __init__(self, notes: Notes) -> None:
        self.units: dict[str, str] = {}
        self._notes = notes

    def learn(self, name: str, units: pa.Array) -> None:
        self.units[name] = _usual(Counter(units.drop_null().to_pylist()))

    def factors(self, units: pa.Array, names: Sequence[str], owners: Ints) -> Floats:
        """What to multiply each cell by. ``owners`` are their sensors' places in ``names``."""
        coded = units.dictionary_encode()
        spellings = [*coded.dictionary.to_pylist(), None]
        codes = coded.indices.fill_null(len(spellings) - 1).to_numpy()
        kinds, places, counts = np.unique(
            owners * len(spellings) + codes, return_inverse=True, return_counts=True
        )
        pairs = [
            (names[k // len(spellings)], spellings[k % len(spellings)]) for k in kinds.tolist()
        ]
        seen: dict[str, Counter[str]] = {}
        for (name, unit), count in zip(pairs, counts.tolist(), strict=True):
            if unit is not None and name not in self.units:
                seen.setdefault(name, Counter())[unit] = count
        self.units |= {name: _usual(own) for name, own in seen.items()}
        found = [self._convert(*pair, n) for pair, n in zip(pairs, counts.tolist(), strict=True)]
        return np.array(found)[places]

    def _convert(self, name: str, unit: str | None, count: int) -> float:
        if unit is None or unit == (usual := self.units[name]):
            return 1.0
        factor = _factor(unit, usual)
        where = f"{quote(name)} has cells in {quote(unit)} among those in {quote(usual)}"
        if factor is None:
            kind = "cells in another unit count as missing"
            self._notes.fault(kind, f"{where}: they count as missing.", count)
        elif factor != 1:
            kind = "cells were converted to their sensor's usual unit"
            self._notes.fault(kind, f"{where}: they were multiplied by {factor:g}.", count)
        return factor or np.nan


def _usual(counts: Counter[str]) -> str:
    """1.2 K among bare numbers is 1,200, however few those are."""
    return "" if "" in counts and counts.keys() <= MULTIPLES.keys() else counts.most_common()[0][0]


def _factor(unit: str, usual: str) -> float | None:
    """
    >>> _factor("kW", "W"), _factor("min", "ms"), _factor("K", ""), _factor("°F", "°C")
    (1000.0, 60000.0, 1000.0, None)
    """
    if not usual:
        return MULTIPLES.get(unit)
    if unit in (usual, ""):
        return 1.0
    own, other = _readings(unit), _readings(usual)
    return next((own[stem] / other[stem] for stem in sorted(own, key=len) if stem in other), None)


def _readings(unit: str) -> dict[str, float]:
    """Each way to take a unit as a multiple of another. A prefix is squared with its unit."""
    if unit in SECONDS:
        return {"s": SECONDS[unit]}
    prefixes = {"": 1.0} if _POWER.match(unit) else PREFIXES
    return {unit[len(p) :]: size for p, size in prefixes.items() if unit[:-1].startswith(p)}
