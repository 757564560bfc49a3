"""The envelope of every frame, and how frames are found in a stream of bytes."""

import re
import struct
from binascii import crc_hqx
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

HEAD = struct.Struct(">BBHHII")
"""Sync byte, type and version, size, ID code, second, and time quality with the fraction."""
OVERHEAD = HEAD.size + 2
"""With the checksum."""
LARGEST_FRAME = 2**16 - 1

_SYNC = 0xAA
_CRC_START = 0xFFFF
_START = b"\xaa[%s]" % re.escape(bytes(kind << 4 | v for kind in range(6) for v in (1, 2, 3)))
_FIND_START = re.compile(_START).search
_LOOKS_AHEAD = 16
_MOST_DEBT, _REPAID_A_BYTE = 2**20, 64
"""Bytes checksummed in vain. Random bytes cost 9 each, and bytes that mimic frames 16,000."""


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    DATA_OFF = 1
    DATA_ON = 2
    SEND_CFG2 = 5
    SEND_CFG3 = 6


class Frame(NamedTuple):
    """Its checksum was right."""

    kind: int
    version: int
    """1 for the edition of 2005, 2 for 2011, 3 for 2024."""
    id_code: int
    second: int
    fraction: int
    """In ticks of the configuration's time base."""
    time_quality: int
    body: bytes


def command_frame(command: Command, id_code: int, second: int) -> bytes:
    """In the oldest edition that has the command, which every device understands.

    >>> command_frame(Command.SEND_CFG2, 241, 0).hex()
    'aa41001200f100000000000000000005d7d0'
    """
    version = 2 if command == Command.SEND_CFG3 else 1
    head = HEAD.pack(_SYNC, Kind.COMMAND << 4 | version, OVERHEAD + 2, id_code, second, 0)
    frame = head + command.to_bytes(2)
    return frame + crc_hqx(frame, _CRC_START).to_bytes(2)


class Framer:
    """Cuts bytes into frames, however they arrive, and passes over whatever is not one."""

    def __init__(self, id_code: int | None = None) -> None:
        self.skipped = 0
        """Bytes that belonged to no frame."""
        self.damaged = 0
        """Stretches of such bytes."""
        self._id_code = id_code
        self._rest = b""
        self._in_step = True
        self._debt = 0

    def feed(self, data: bytes, *, last: bool = False) -> list[Frame]:
        """The frames that are now whole. After the ``last`` bytes nothing is kept back."""
        data, at, frames = self._rest + data, 0, []
        while found := _FIND_START(data, at):
            self._skip(found.start() - at)
            at = found.start()
            size = _size(data, at)
            if self._is_frame(data, at, size):
                _, label, _, self._id_code, second, fraction = HEAD.unpack_from(data, at)
                time = second, fraction & 0xFFFFFF, fraction >> 24
                body = data[at + HEAD.size : at + size - 2]
                frames.append(Frame(label >> 4, label & 15, self._id_code, *time, body))
                at, self._in_step = at + size, True
            elif at + size > len(data) and not last and not self._overtaken(data, at):
                break
            else:
                self._skip(1)
                at += 1
        else:
            end = max(at, len(data) - (not last and data.endswith(bytes([_SYNC]))))
            self._skip(end - at)
            at = end
        self._rest = data[at:]
        return frames

    def _is_frame(self, data: bytes, at: int, size: int) -> bool:
        if size < OVERHEAD or at + size > len(data) or self._debt > _MOST_DEBT:
            return False
        # Over a frame and its own checksum, the checksum is zero.
        if crc_hqx(data[at : at + size], _CRC_START) == 0:
            return True
        self._debt += size
        return False

    def _overtaken(self, data: bytes, at: int) -> bool:
        """Whether a whole frame of this stream follows, so that the size at ``at`` is false.

        To wait for a false 65,535 bytes would hold up a small PMU for half a minute.
        """
        if self._id_code is None:
            return False
        own = re.compile(_START + b".." + re.escape(self._id_code.to_bytes(2)), re.DOTALL)
        starts = (found.start() for found in islice(own.finditer(data, at + 1), _LOOKS_AHEAD))
        return any(self._is_frame(data, start, _size(data, start)) for start in starts)

    def _skip(self, count: int) -> None:
        if count:
            self.skipped += count
            self.damaged += self._in_step
            self._in_step = False
            self._debt = max(self._debt - count * _REPAID_A_BYTE, 0)


def _size(data: bytes, at: int) -> int:
    return int.from_bytes(data[at + 2 : at + 4]) if at + 4 <= len(data) else OVERHEAD
