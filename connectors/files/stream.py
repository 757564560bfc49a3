"""The bytes of a file or a pipe, unpacked if they are gzip."""

import os
import select
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from typing import IO

from connectors.files.notes import Notes
from connectors.files.options import MAX_EXPANSION
from detector.errors import InputError

_GZIP = b"\x1f\x8b"
_MAGIC_BYTES = 8
_FIRST_FREE_BYTES, _FREE_BYTES = 4 * 2**20, 32 * 2**20
"""What may be unpacked beyond the limit: at the start, and at a stretch after ordinary data."""


class ByteStream:
    """Reads return what has arrived, so that a live pipe is never waited on for a full chunk."""

    def __init__(self, path: str, notes: Notes) -> None:
        source = sys.stdin.fileno() if path == "-" else path
        self._file = open(source, "rb", buffering=0, closefd=path != "-")  # noqa: SIM115
        self._notes = notes
        status = os.fstat(self._file.fileno())
        self._is_pipe = not stat.S_ISREG(status.st_mode)
        self.size = None if self._is_pipe else status.st_size
        self.repeatable = path != "-" and not self._is_pipe
        self.piece_size = 2**20
        self._pieces = self._raw()
        self.head = self._take_head(self._pieces)
        self.packed = self.head.startswith(_GZIP)
        if self.packed:
            self.replace(self._unpack(self.head, self._pieces))

    def replace(self, pieces: Iterator[bytes]) -> None:
        """From now on these are the content: what the file's own bytes stand for."""
        self._pieces, self.head = pieces, self._take_head(pieces)

    def progress(self) -> float:
        if self._is_pipe or self._file.closed:
            return float(self._file.closed)
        return self._file.tell() / (os.fstat(self._file.fileno()).st_size or 1)

    def pieces(self) -> Iterator[bytes]:
        yield self.head
        yield from self._pieces

    def is_quiet(self) -> bool:
        """Whether this is a pipe with nothing more to give just now."""
        return self._is_pipe and not self._arrives_within(0.2)

    def seekable(self) -> IO[bytes]:
        """The whole content as a file, for formats that are not read from front to back."""
        if self.repeatable and not self.packed:
            self._file.seek(0)
            return self._file
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        copy.writelines(self.pieces())
        copy.seek(0)
        self._file.close()
        self._file = copy  # type: ignore[assignment]
        return copy

    def close(self) -> None:
        self._file.close()

    def _arrives_within(self, seconds: float) -> bool:
        if sys.platform == "win32":  # select takes only sockets there
            return False
        return bool(select.select([self._file], [], [], seconds)[0])

    def _raw(self) -> Iterator[bytes]:
        while piece := self._file.read(self.piece_size):
            parts, size = [piece], len(piece)
            # A pipe gives 64 KiB a read, which is too little to parse efficiently.
            while self._is_pipe and piece and size < self.piece_size and self._arrives_within(1e-3):
                parts.append(piece := self._file.read(2**16))
                size += len(piece)
                if len(parts) > 64:
                    break
            yield b"".join(parts)

    @staticmethod
    def _take_head(pieces: Iterator[bytes]) -> bytes:
        head = b""
        while len(head) < _MAGIC_BYTES and (piece := next(pieces, None)) is not None:
            head += piece
        return head

    def _unpack(self, data: bytes, pieces: Iterator[bytes]) -> Iterator[bytes]:
        member, credit = zlib.decompressobj(wbits=31), _FIRST_FREE_BYTES
        while True:
            if member.eof and (data := data.lstrip(b"\0")):
                member = zlib.decompressobj(wbits=31)
            try:
                unpacked = b"" if member.eof else member.decompress(data, self.piece_size)
            except zlib.error as error:
                raise InputError(f"the gzip data is damaged ({error})") from None
            given = len(data)
            if data:
                data = member.unused_data if member.eof else member.unconsumed_tail
            credit = min(credit + MAX_EXPANSION * (given - len(data)) - len(unpacked), _FREE_BYTES)
            if credit < 0:
                raise InputError(
                    f"the gzip data unpacks to more than the limit of {MAX_EXPANSION} times its "
                    "size, as blank or repeated lines do; if it is a recording, unpack it first"
                )
            if unpacked:
                yield unpacked
            elif not data and not (data := next(pieces, b"")):
                break
        if not member.eof:
            self._notes.add("The gzip data ends early: the file was read as far as it goes.")
