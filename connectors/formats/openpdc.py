"""openPDC's Kafka adapter: one measurement a message, with its time and ID in the key."""

import csv
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from connectors.block import MAX_NAME_LENGTH, Block
from connectors.formats.snapshot import Format, Message, Rejected, Snapshot, read_time, rows_of
from connectors.lists import read_rows
from connectors.timestamps import LATEST
from detector.errors import InputError

_KEY, _VALUE = struct.Struct("<qI"), struct.Struct("<BBd")
_TICKS_TO_1970 = 621_355_968_000_000_000
_TICK = 100
_BAD_VALUE, _BAD_TIME = 1, 2
"""The quality byte's other bits hold the version of the encoding, which is 0."""


def openpdc_format(names: Mapping[int, str]) -> Format:
    """A measurement whose ID is not among ``names`` is named by that number."""
    numbers = {name: number for number, name in names.items()}

    def decode(message: bytes, key: bytes | None) -> list[Snapshot]:
        if key and len(key) == _KEY.size and len(message) == _VALUE.size:
            (ticks, number), (_, quality, value) = _KEY.unpack(key), _VALUE.unpack(message)
            if abs(time := (ticks - _TICKS_TO_1970) * _TICK) > LATEST:
                raise Rejected("bad_time", f"{ticks} ticks lie outside the years 1678 to 2261")
        else:
            time, number, quality, value = _from_text(message, key or b"")
        if quality & ~(_BAD_VALUE | _BAD_TIME):
            raise Rejected("malformed", f"its encoding has version {quality >> 2}, not 0")
        name = names.get(number) or str(number)
        return [Snapshot(time, (name,), (None if quality else value,), None, True)]

    def encode(block: Block) -> Iterator[Message]:
        if unknown := [name for name in block.sensors if name not in numbers]:
            raise InputError(f"--id-map has no ID for {unknown[0]!r}")
        for time, values in rows_of(block, timed=True):
            for name, value in values.items():
                body = (_BAD_VALUE, math.nan) if value is None else (0, value)
                key = _KEY.pack(time // _TICK + _TICKS_TO_1970, numbers[name])
                yield Message(_VALUE.pack(0, *body), key)

    return Format(decode, encode)


def _from_text(message: bytes, key: bytes) -> tuple[int, int, int, float]:
    encoding = "utf-16-le" if b"\0" in key else "utf-8"
    try:
        stamp, _, number = key.decode(encoding).rpartition(",")
        _, quality, value = message.decode(encoding).split(",")
        fields = int(number), int(quality), float(value)
    except ValueError:
        raise Rejected("malformed", "its key and value are no openPDC measurement") from None
    return read_time(stamp), *fields


def read_id_map(path: Path) -> dict[int, str]:
    """From a CSV file: the columns ``ID`` and ``PointTag`` or ``name``, or else the first two."""
    rows = read_rows(path, "--id-map")
    columns = 0, 1
    for index, row in enumerate(rows):
        if "id" in (head := [cell.strip().lower() for cell in row]):
            titled = [head.index(title) for title in ("pointtag", "name") if title in head]
            rows, columns = rows[index + 1 :], (head.index("id"), titled[0] if titled else 1)
            break
    names: dict[int, str] = {}
    for row in rows:
        try:
            # openPDC shows an ID with its source, as in PPA:12.
            number, name = (
                int(row[columns[0]].rpartition(":")[2].removesuffix(".0")),
                row[columns[1]].strip(),
            )
            if not (0 <= number < 2**32 and 0 < len(name) <= MAX_NAME_LENGTH) or number in names:
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(f"--id-map {path}: {row!r:.80} is no new ID with a name") from None
        names[number] = name
    if not names or len(set(names.values())) < len(names):
        raise InputError(f"--id-map {path} must give each ID a name of its own")
    return names


def write_id_map(path: Path, sensors: Sequence[str]) -> None:
    with path.open("x", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("ID", "name"), *enumerate(sensors, 1)])
