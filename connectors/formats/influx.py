"""InfluxDB's line protocol: ``measurement,tag=v a=1.0,n=1i NANOSECONDS``, a line a metric."""

import re
from collections.abc import Iterator
from functools import lru_cache

from connectors.block import Block
from connectors.formats.metric_names import OWN, named
from connectors.formats.snapshot import Format, Message, Rejected, Snapshot, checked, rows_of
from connectors.timestamps import LATEST
from detector.errors import InputError

# Possessive repeats keep the time linear in a message's length.
_KEY = r"(?:[^\\, =\n]++|\\[, =]?+)++"
_TEXT = r"(?:[^\\, \n]++|\\[, =]?+)++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^", \r\n]++'
_LINE = re.compile(
    rf"({_TEXT})((?:,{_KEY}={_TEXT})*+) ++"
    rf"({_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)"
    r"(?: ++(-?[0-9]{1,19}))?+[ \r]*+(?:\n|\Z)",
    re.DOTALL,
)
_BETWEEN = re.compile(r"(?:\s++|#[^\n]*+)*+")
_TAG = re.compile(rf",({_KEY})=({_TEXT})")
_FIELD = re.compile(rf"({_KEY})=({_VALUE})", re.DOTALL)
_ESCAPED, _SPECIAL = re.compile(r"\\([, =])"), re.compile(r"[, =]")
_TRUTH = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0)
_TRUTH |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), 0.0)


def influx_format(naming: tuple[str, ...] = ()) -> Format:
    def decode(message: bytes, key: bytes | None = None) -> list[Snapshot]:
        try:
            text = message.decode("utf-8-sig")
        except UnicodeDecodeError:
            raise Rejected("malformed", "it is not UTF-8 text") from None
        return [_read(line, naming) for line in _lines(text)]

    return Format(decode, _encode)


def _lines(text: str) -> Iterator[re.Match[str]]:
    place = 0
    while (gap := _BETWEEN.match(text, place)) and gap.end() < len(text):
        if not (line := _LINE.match(text, gap.end())):
            number = text.count("\n", 0, gap.end()) + 1
            raise Rejected("malformed", f"its line {number} is not line protocol")
        yield line
        place = line.end()


def _read(line: re.Match[str], naming: tuple[str, ...]) -> Snapshot:
    measurement, tag_set, field_set, stamp = line.groups()
    tags = {_plain(name): _plain(value) for name, value in _TAG.findall(tag_set)}
    fields: dict[str, float | None] = {
        _plain(name): _number(value) for name, value in _FIELD.findall(field_set) if value[0] != '"'
    }
    time = None if stamp is None else int(stamp)
    values = named(_plain(measurement), tags, fields, naming)
    if measurement == OWN and time is not None and abs(time) <= LATEST:
        return checked(None, values)._replace(time=time)
    # Other writers may use a coarser precision, which the number's size gives away.
    return checked(time, values)


def _plain(text: str) -> str:
    return _ESCAPED.sub(r"\1", text) if "\\" in text else text


def _number(text: str) -> float:
    if text in _TRUTH:
        return _TRUTH[text]
    try:
        return float(text[:-1] if text[-1] in "iu" else text)
    except ValueError:
        raise Rejected("malformed", f"{text[:40]!r} is no value of a field") from None


def _encode(block: Block) -> Iterator[Message]:
    keys = _keys(block.sensors)
    for time, values in rows_of(block, timed=True):
        cells = zip(keys, values.values(), strict=True)
        fields = ",".join(f"{key}={value!r}" for key, value in cells if value is not None)
        # A line must have a field.
        yield Message("{} {} {}\n".format(OWN, fields or 'missing="all"', time).encode())


@lru_cache(maxsize=1)
def _keys(sensors: tuple[str, ...]) -> list[str]:
    for name in sensors:
        if "\n" in name or name.endswith("\\"):
            raise InputError(f"line protocol cannot spell the name {name!r}: use another --format")
    return [_SPECIAL.sub(r"\\\g<0>", name) for name in sensors]
