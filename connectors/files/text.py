"""Text in any encoding and with any line ends, as chunks of whole UTF-8 lines."""

import codecs
import re
import time
from collections.abc import Iterator

from connectors.files.notes import Notes, quote
from connectors.files.options import (
    MAX_BLANK_LINES,
    MAX_LINE_BYTES,
    MAX_REPEATED_BYTES,
    MAX_REPEATS,
)
from connectors.files.stream import ByteStream
from detector.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 2**19
_SAMPLE_LINES = 30
_PATIENCE_SECONDS = 1.0
_ROWS_A_CHUNK = 500
_NOT_TEXT = "this is not Parquet, .npy or text in a known encoding; if it is text, give --encoding"
_JSON_ARRAY = re.compile(rb"(\xef\xbb\xbf)?\s*\[\s*[\[{]")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


class Text:
    """``sample`` is the start of the text and ``rest`` yields the chunks after it.

    Every chunk ends in a line feed, but for the last if the file does not. A JSON array that is
    written on one long line is cut after its commas instead.
    """

    def __init__(self, stream: ByteStream, encoding: str | None, notes: Notes) -> None:
        self._stream = stream
        self._notes = notes
        self._encoding = encoding or _marked_encoding(stream.head)
        self._sampled = False
        self.rest = _without_endless_repeats(self._chunks()) if stream.packed else self._chunks()
        self.sample = self._take_sample().removeprefix(codecs.BOM_UTF8)
        self._sampled = True
        if not self.sample.strip():
            short = len(self.sample) < _SAMPLE_BYTES
            raise InputError("the file is empty" if short else "its start is all blank lines")
        if self.sample[:4096].count(0) > 8:
            raise InputError(_NOT_TEXT)
        # Each chunk costs a little for every column, so wide tables need longer ones.
        line = (
            0
            if _JSON_ARRAY.match(self.sample)
            else len(self.sample) // (self.sample.count(b"\n") + 1)
        )
        stream.piece_size = min(max(2**21, line * _ROWS_A_CHUNK), MAX_LINE_BYTES)

    def _take_sample(self) -> bytes:
        parts, size, lines = [], 0, 0
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for chunk in self.rest:
            parts.append(chunk)
            size += len(chunk)
            lines += chunk.count(b"\n")
            if size >= 2 * MAX_LINE_BYTES or not chunk.endswith(b"\n"):
                break
            waited = self._stream.size is None and time.monotonic() > deadline
            if lines >= _SAMPLE_LINES and (
                size >= _SAMPLE_BYTES or waited or self._stream.is_quiet()
            ):
                break
        return b"".join(parts)

    def _chunks(self) -> Iterator[bytes]:
        held, after_return = b"", False
        is_array = None
        for piece in self._transcoded():
            if after_return:
                piece = piece.removeprefix(b"\n")
            after_return = piece.endswith(b"\r")
            if b"\r" in piece:
                piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            end = piece.rfind(b"\n") + 1
            if is_array is None and len(held) + len(piece) >= _SAMPLE_BYTES:
                is_array = not self._sampled and bool(_JSON_ARRAY.match(held + piece))
            if is_array and not end:
                end = piece.rfind(b",") + 1
            if len(held) + (piece.find(b"\n") if end else len(piece)) > MAX_LINE_BYTES:
                raise InputError(f"a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
            if end:
                yield self._as_utf8(b"".join((held, memoryview(piece)[:end])))
                held = piece[end:]
            else:
                held += piece
        # Loggers that lose power leave zeros at the end, and DOS tools a Ctrl-Z.
        if held := held.rstrip(b"\0\x1a"):
            yield self._as_utf8(held)

    def _transcoded(self) -> Iterator[bytes]:
        if self._encoding is None:
            yield from self._stream.pieces()
            return
        try:
            "".encode(self._encoding)  # refuses codecs such as zlib, which are not for text
            decoder = codecs.getincrementaldecoder(self._encoding)()
            for piece in self._stream.pieces():
                if text := decoder.decode(piece):
                    yield text.encode()
        except LookupError:
            raise InputError(f"--encoding {quote(self._encoding)} is not known") from None
        except UnicodeError:
            raise InputError(
                f"the text is not valid {self._encoding}: name its --encoding"
            ) from None

    def _as_utf8(self, chunk: bytes) -> bytes:
        if chunk.isascii() or _is_utf8(chunk):
            return chunk
        lines = chunk.split(b"\n")
        # Names would be garbled. Further down, a damaged line must not end the reading.
        if not self._sampled and any(
            _NOT_WESTERN.search(line) and not _is_utf8(line) for line in lines[:_SAMPLE_LINES]
        ):
            raise InputError(_NOT_TEXT)
        self._notes.add(
            "The text is not UTF-8 and was read as Windows-1252. "
            "If names look wrong, give --encoding."
        )
        return b"\n".join(
            line if _is_utf8(line) else line.decode("cp1252", "replace").encode() for line in lines
        )


def _without_endless_repeats(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Refuses a line, or a few in turn, that go on and on. By halves, since a header may lead."""
    lines = size = 0
    for chunk in chunks:
        for half in (chunk[: len(chunk) // 2], chunk[len(chunk) // 2 :]):
            period = half.find(half[: len(half) // 2], 1)
            if period < 0 or half[period:] != half[:-period]:
                lines = size = 0
                continue
            lines, size = lines + half.count(b"\n"), size + len(half)
            blank = not half[:period].strip(b' \t\n,;|"')
            most = MAX_BLANK_LINES if blank else MAX_REPEATS
            if lines > most or (size > MAX_REPEATED_BYTES and not blank):
                last = chunk[chunk.rfind(b"\n", 0, -1) + 1 :].strip()
                what = "a blank line" if blank else f"the line {quote(last)}"
                raise InputError(
                    f"{what} is repeated beyond the limit of {most:,} lines"
                    f"{'' if blank else f' or {MAX_REPEATED_BYTES >> 20} MiB'}; "
                    "if this is a recording, unpack it first"
                )
        yield chunk


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(head: bytes) -> str | None:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > 0.7 * len(odd) and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and not odd.count(0):
        return "utf-16-be"
    return None
