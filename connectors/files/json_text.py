"""JSON text cut into values: one a line, or the items of an array however it is laid out."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from connectors.files.notes import Notes, quote
from connectors.files.options import MAX_LINE_BYTES
from connectors.files.text import Text
from detector.errors import InputError

Item = tuple[int, bytes]
"""The number of the line on which a value starts, and its text."""

_ASIDES = (b"//", b"#", b"```")
_START_BYTES = 2**16
_ARRAY_OF_ARRAYS = re.compile(rb"(?:\s|(?://|#|```).*)*+\[\s*\[\s*[^\s{\[]")
_BETWEEN = {
    False: re.compile(r"(?:[\s,\[\]]|(?://|#|```).*)*+"),
    True: re.compile(r"(?:[\s,\]]|\[(?=\s*\[)|(?://|#|```).*)*+"),
}
"""What parts two objects, and two arrays."""
_scan = json.JSONDecoder().raw_decode


def is_json(sample: bytes) -> bool:
    """Whether one of the first two lines starts JSON; the very first may be cut."""
    starts = (re.match(rb"[\[ ]*\{|\[[-\d][^\]]*,.*\],?$|\[$", line) for line in _start(sample)[:2])
    return any(starts) or _ARRAY_OF_ARRAYS.match(sample) is not None


class JsonText:
    def __init__(self, text: Text, notes: Notes) -> None:
        self._chunks, self._notes = chain([text.sample], text.rest), notes
        self.holds_rows = _ARRAY_OF_ARRAYS.match(text.sample) is not None
        """Whether it is an array of arrays."""
        lines = [line for line in _start(text.sample) if line != b"["][:2]
        # A message may be longer than the start that was looked at.
        first = text.sample.lstrip().partition(b"\n")[0]
        self._by_line = not self.holds_rows and any(map(_is_whole, [first, *lines]))

    def items(self) -> Iterator[list[Item]]:
        """A list for each chunk of the text."""
        return self._lines() if self._by_line else self._values()

    def rows(self) -> Iterator[Sequence[Any]]:
        for number, text in chain.from_iterable(self._values()):
            if not isinstance(row := json.loads(text), list):
                raise InputError(f"line {number:,} has {quote(text)} among the rows of an array")
            yield row

    def _lines(self) -> Iterator[list[Item]]:
        first = 1
        for chunk in self._chunks:
            lines = [*map(_bare, chunk.splitlines())]
            yield [
                (number, line)
                for number, line in enumerate(lines, first)
                if line and not line.startswith(_ASIDES)
            ]
            first += len(lines)

    def _values(self) -> Iterator[list[Item]]:
        held, line, failure = "", 1, None
        between = _BETWEEN[self.holds_rows]
        for chunk in self._chunks:
            text, items, place, failure = held + chunk.decode(), [], 0, None
            while not failure:
                start = between.match(text, place).end()  # type: ignore[union-attr]
                line += text.count("\n", place, start)
                if (place := start) == len(text):
                    break
                try:
                    place = _scan(text, start)[1]
                except json.JSONDecodeError as error:
                    failure = error
                except (RecursionError, ValueError):
                    raise InputError(
                        f"line {line:,} nests too deeply, or has a huge number"
                    ) from None
                else:
                    items.append((line, text[start:place].encode()))
                    line += text.count("\n", start, place)
            yield items
            held = text[place:]
            if failure and not _is_cut(failure):
                line += text.count("\n", place, failure.pos)
                raise InputError(f"line {line:,} is not valid JSON: {failure.msg.lower()}")
            if len(held) > MAX_LINE_BYTES:
                raise InputError(
                    f"a JSON value is longer than the limit of {MAX_LINE_BYTES >> 20} MiB: "
                    "write the rows as an array, or one a line"
                )
        if failure:
            self._notes.add(f"The last value is cut short and was left out: {quote(held)}.")


def _start(sample: bytes) -> list[bytes]:
    lines = (line.strip() for line in sample[:_START_BYTES].split(b"\n", 50)[:50])
    return [line for line in lines if line and not line.startswith(_ASIDES)]


def _bare(line: bytes) -> bytes:
    """Without the commas and brackets of an array that has an item on each line."""
    line = line.strip().removesuffix(b",")
    if line.startswith(b"[") != line.endswith(b"]"):
        return line.removeprefix(b"[").removesuffix(b"]")
    return line


def _is_whole(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line.removesuffix(b",")), dict | list)
    except (ValueError, RecursionError):
        return False


def _is_cut(error: json.JSONDecodeError) -> bool:
    """Whether more text may mend it: nothing follows the fault but part of a word or a number."""
    rest = error.doc[error.pos :].rstrip()
    return error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+\\-]*", rest) is not None
