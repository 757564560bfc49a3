"""Dates and times of day, written as text in any common way."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.files.notes import quote
from connectors.files.numbers import flags
from connectors.timestamps import LATEST, SECOND, parse_time
from detector.arrays import NO_TIME, Ints
from detector.errors import InputError

DAY = 86_400 * SECOND

_MONTH_NAMES = (
    *("jan ene", "feb fév", "mar mär mrz", "apr abr avr", "may mai", "jun juin", "jul juil"),
    *("aug ago aoû", "sep", "oct okt", "nov", "dec dez dic déc"),
)
_MONTHS = {name: i + 1 for i, names in enumerate(_MONTH_NAMES) for name in names.split()}
_MONTH = "(?:" + "|".join(_MONTHS) + r")[a-zéû]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_DATE = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
    rf"|{_DAY}\.?[-/ ]?{_MONTH}[-/, ]*\d{{2,4}}|{_MONTH}[-/ ]{_DAY}[-/, ]+\d{{2,4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d{{1,2}}"
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
# Both Python and Arrow run this pattern, on text in lower case.
_MOMENT = (
    rf"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?(?:(?P<date>{_DATE})(?:[t_:, ] *|$))?"
    r"(?:(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9})\d*)?)?"
    rf" ?(?P<half>[ap]m)? ?(?P<zone>{'|'.join(_ZONES)})? ?(?P<offset>[+-]\d\d(?::?\d\d)?)?)?$"
)
COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[tT_ ]?([0-2]\d)([0-5]\d)([0-5]\d)([.,zZ+-].*)?$"
_BARE_HOUR = r"^(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}[t ][0-2]\d)$"
_LOOKS = re.compile(_MOMENT)
_PARTS = re.compile(r"\d+|" + _MONTH)


def looks_like_time(cell: str) -> bool:
    cell = " ".join(cell.lower().split())
    return bool(cell and (_LOOKS.match(cell) or re.match(_BARE_HOUR, cell)))


def split_moments(text: pa.Array) -> pa.StructArray:
    """The parts of each time: empty where it has no such part, null where it is no time."""
    text = pc.replace_substring_regex(text, "[\xa0\u202f]", " ")
    text = pc.replace_substring_regex(pc.utf8_lower(text), COMPACT, r"\1-\2-\3 \4:\5:\6\7")
    return pc.extract_regex(pc.replace_substring_regex(text, _BARE_HOUR, r"\1:00"), _MOMENT)


def find_order(columns: Iterable[pa.Array]) -> str:
    """Whether day or month comes first. Reads ``columns`` only until a date settles it."""
    unsure = None
    for column in columns:
        votes = {"dmy": 0, "mdy": 0}
        dates = pc.struct_field(split_moments(column), "date").drop_null()
        for text in dates.unique().to_pylist():
            parts = _PARTS.findall(text)
            if not parts or len(parts[0]) > 2 or not all(part.isdigit() for part in parts):
                continue
            first, second = int(parts[0]), int(parts[1])
            if len(parts[2]) < 4 and "-" in text:
                unsure = text  # 25-03-04 may start with the year, whatever its numbers
            elif second > 12 >= first:
                votes["mdy"] += 1
            elif first > 12 or "." in text:
                votes["dmy"] += 1
            else:
                unsure = text
        if any(votes.values()) and not all(votes.values()):
            return max(votes, key=votes.__getitem__)
        if all(votes.values()):
            raise InputError("some dates put the day first and some the month: give --date-order")
        if unsure is None:
            return "ymd"
    raise InputError(
        f"the date {quote(unsure)} may put the day or the month first: "
        "give --date-order dmy, mdy or ymd"
    )


def parse_moments(text: pa.Array, order: str) -> Ints:
    """Nanoseconds since 1970, or since midnight without a date; ``NO_TIME`` if unreadable."""
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        try:
            text[:1].cast(kind)  # a failing cast of the whole column is slow
            return text.cast(kind).cast(pa.int64()).fill_null(NO_TIME).to_numpy()
        except pa.ArrowInvalid:
            continue
    moments = split_moments(text)
    part = {field.name: pc.struct_field(moments, field.name) for field in moments.type}
    hour, minute, second = (
        pc.utf8_lpad(part[name], 1, "0").cast(pa.int64()).fill_null(0).to_numpy()
        for name in ("hour", "minute", "second")
    )
    fraction = pc.utf8_rpad(part["fraction"], 9, "0").cast(pa.int64()).fill_null(0).to_numpy()
    morning, evening = (flags(pc.equal(part["half"], half)) for half in ("am", "pm"))
    hour = np.where(morning | evening, hour % 12 + 12 * evening, hour)
    days = _each_distinct(part["date"], lambda cell: _midnight(cell, order))
    offset = _each_distinct(part["offset"], _offset)
    offset += _each_distinct(part["zone"], lambda zone: _ZONES.get(zone, 0) * 3600 * SECOND)
    valid = (days != NO_TIME) & ((hour <= 24) | (days == 0)) & (minute < 60) & (second <= 60)
    clock = ((hour * 60 + minute) * 60 + second) * SECOND + fraction
    return np.where(valid, days + clock - offset, NO_TIME)


def parse_with_format(text: pa.Array, pattern: str) -> Ints:
    def parse(cell: str) -> int:
        try:
            moment = datetime.strptime(cell, pattern)
            return parse_time(moment.replace(tzinfo=moment.tzinfo or UTC).isoformat())
        except (ValueError, re.error):
            return NO_TIME

    return _each_distinct(text, parse)


def _each_distinct(text: pa.Array, parse: Callable[[str], int]) -> Ints:
    coded = text.dictionary_encode()
    parsed = pa.array([parse(cell) for cell in coded.dictionary.to_pylist()], pa.int64())
    return parsed.take(coded.indices).fill_null(NO_TIME).to_numpy().copy()


def _midnight(text: str, order: str) -> int:
    if not text:
        return 0
    parts = _PARTS.findall(text)
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit():
        order = "dmy"
    elif order == "ymd" and len(parts[2]) == 4:
        return NO_TIME
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
    number = int(month) if month.isdigit() else _MONTHS.get(month[:4]) or _MONTHS[month[:3]]
    try:
        time = (date(century + int(year), number, int(day)) - date(1970, 1, 1)).days * DAY
    except ValueError:
        return NO_TIME
    return time if abs(time) < LATEST - 7 * DAY else NO_TIME


def _offset(text: str) -> int:
    if not text:
        return 0
    minutes = int(text[1:3]) * 60 + int(text[3:].lstrip(":") or 0)
    return (-minutes if text[0] == "-" else minutes) * 60 * SECOND
