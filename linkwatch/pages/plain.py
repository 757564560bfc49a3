"""Names, numbers and series as the short, strict JSON that the views draw."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from detector.arrays import NO_TIME, Floats
from linkwatch.pages.envelope import Envelope

Document = dict[str, Any]
_LONGEST_NAME = 120


def encode(document: Document) -> str:
    """In ASCII, and unable to end the script element that holds it."""
    text = json.dumps(document, separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")


def clipped(text: str, most: int = 400) -> str:
    """Cut in the middle, since names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 + 1 :]}"


def name(text: str) -> str:
    return clipped(text, _LONGEST_NAME)


def numbers(values: Iterable[float], digits: int = 4) -> list[float | None]:
    rounded = (float(f"{value:.{digits}g}") for value in values)
    return [value if math.isfinite(value) else None for value in rounded]


def digits_for(values: Floats, digits: int = 4) -> int:
    """A frequency of 60.0012 Hz has its news in the last digits."""
    if not len(known := values[np.isfinite(values)]):
        return digits
    low, high = float(known.min()), float(known.max())
    if not 0 < high - low < math.inf:
        return digits
    return digits + max(0, math.ceil(math.log10(max(-low, high) / (high - low))))


def clock(series: Envelope) -> Document:
    """Where each point lies."""
    seconds = [None if time == NO_TIME else round(time / 1e9, 6) for time in series.times.tolist()]
    return {"rows": series.rows.tolist(), "seconds": seconds}


def signal(series: Envelope) -> Document:
    digits = digits_for(np.r_[series.low, series.high])
    return {
        "rows": series.rows.tolist(),
        "low": numbers(series.low, digits),
        "high": numbers(series.high, digits) if series.width > 1 else None,
    }
