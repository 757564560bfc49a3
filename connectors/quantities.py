"""How a number with its unit is spelled, as in ``5.99 bar``, in files and messages alike."""

import re
from functools import lru_cache

_BLANK = "[ \xa0\u202f]"
_SIGNS = "a-zA-Z%‰°℃℉µμΩ$€£¥"
_SYMBOL = rf"[{_SIGNS}](?:[{_SIGNS}²³/·*^]|[23]\b|H2O|\^?-[123]\b){{0,11}}"
_UNIT = rf"(?:[dD]eg |° |% )?{_SYMBOL}(?: ?\({_SYMBOL}\))?"
"""As in m3/h, deg C, % RH, inH2O, m·s-1, dB(A) and W/(m²·K)."""
_AMOUNT = (
    rf"^ *(?P<sign>[-+−]?)(?P<money>[$€£¥]?){_BLANK}?"
    rf"(?P<number>[-−]?(?:[\d.,'’]|{_BLANK}\d)*\d(?:[eE][-+]?\d+)?)"
)
# Both Python and Arrow run this pattern.
QUANTITY = rf"{_AMOUNT}(?P<unit>{_BLANK}?{_UNIT}|{_BLANK}1/{_SYMBOL})? *$"
PARTS = rf"{_AMOUNT}(?P<unit>(?:{_BLANK}?[{_SIGNS}]|{_BLANK}1/).*| *)$"
"""Of what is known to be a quantity: Arrow extracts far more quickly with a short pattern."""
_LOOKS = re.compile(QUANTITY)
_LONGEST = 60
PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2}
PREFIXES |= {"h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
PREFIXES |= {"Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40}
SECONDS = {"min": 60.0, "mins": 60.0, "h": 3600.0, "hour": 3600.0, "hours": 3600.0}
SECONDS |= {"d": 86400.0, "day": 86400.0, "days": 86400.0, "week": 604800.0, "weeks": 604800.0}
MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9, "Tri": 1e12}
"""What stands after a large number that has no unit."""
_STEMS = {"W", "Wh", "VA", "VAr", "var", "V", "A", "Ah", "Hz", "Ω", "S", "J", "N", "Pa", "bar"}
_STEMS |= {"s", "m", "g", "l", "L", "B", "bit", "bps"}
"""Units that take prefixes. In others, such as mph and psi, the first letter is none."""
_NO_UNITS = {*MULTIPLES, "am", "pm", "AM", "PM"} - {"K"}
_CODE = re.compile(r" *\d[\da-zA-Z]* *")
_HEXADECIMAL = re.compile(r" *[\da-fA-F]+ *")


def looks_like_quantity(cell: str) -> bool:
    found = _LOOKS.match(cell) if len(cell) <= _LONGEST else None
    return found is not None and bool(found["unit"] or found["money"])


def read_quantity(cell: str) -> tuple[float, str] | None:
    """A lone cell's number and its unit, without a prefix. None if it may be something else.

    >>> read_quantity("1.5 kW"), read_quantity("70%"), read_quantity("3rd")
    ((1500.0, 'W'), (70.0, '%'), None)
    """
    found = _LOOKS.match(cell) if len(cell) <= _LONGEST else None
    if found is None or (written := found["money"] + (found["unit"] or "").strip()) in _NO_UNITS:
        return None
    scaled = _without_prefix(written)
    if _CODE.fullmatch(cell) and (scaled is None or _HEXADECIMAL.fullmatch(cell)):
        return None
    factor, unit = scaled or (1.0, written)
    try:
        return float((found["sign"] + found["number"]).replace("−", "-")) * factor, unit
    except ValueError:  # one cell cannot tell a decimal comma from one between thousands
        return None


@lru_cache(maxsize=256)
def _without_prefix(unit: str) -> tuple[float, str] | None:
    """The factor and what is left, of a unit that is known."""
    if unit in SECONDS:
        return SECONDS[unit], "s"
    head = unit.partition("/")[0]
    for prefix, factor in PREFIXES.items():
        if head.startswith(prefix) and head.removeprefix(prefix) in _STEMS:
            return factor, unit.removeprefix(prefix)
    return None
