"""Where reading stands in one partition, and whether it is still the same partition.

Offsets are not dense, as transactions and compaction leave holes, and they start again when a
topic is made anew. So the cursor keeps a checksum of the last message, and reads that message
again after every seek.
"""

import zlib
from bisect import bisect_left
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

_OFFSET = attrgetter("offset")


class Mark(NamedTuple):
    offset: int
    checksum: int


class Rewound(Exception):
    """The partition no longer holds what was read from ``offset`` on."""

    def __init__(self, offset: int) -> None:
        self.offset = offset


@dataclass
class Cursor:
    offset: int
    """Of the next message that is wanted."""
    mark: Mark | None = None
    hole: range | None = None
    """The first offsets that were passed over since `lost` was last asked."""
    fetched: int = 0
    """The consumer has no reason to be before this."""

    def seek(self) -> int:
        """Where the consumer should go."""
        self.fetched = min(self.offset, self.mark.offset) if self.mark else self.offset
        return self.fetched

    def unseen(self, records: list[Any]) -> list[Any]:
        """Those of a poll's records that are wanted. Raises Rewound."""
        if records[0].offset < self.fetched:
            raise Rewound(records[0].offset)
        if self.mark and records[0].offset <= self.mark.offset <= records[-1].offset:
            again = _mark(records[bisect_left(records, self.mark.offset, key=_OFFSET)])
            if again.offset == self.mark.offset and again != self.mark:
                raise Rewound(0)
        self.fetched = records[-1].offset + 1
        return records[bisect_left(records, self.offset, key=_OFFSET) :]

    def passed(self, records: list[Any]) -> None:
        """These have been taken."""
        self._skip_to(records[0].offset)
        self.offset = records[-1].offset + 1
        if not self.mark or records[-1].offset > self.mark.offset:
            self.mark = _mark(records[-1])

    def follow(self, position: int) -> None:
        """The consumer's own position, which also passes what is no message. Raises Rewound."""
        if position < self.fetched:
            raise Rewound(position)
        self._skip_to(position)

    def lost(self, first: int) -> range:
        """What retention took unread, given the partition's ``first`` offset of just now."""
        hole, self.hole = self.hole or range(0), None
        return range(hole.start, min(hole.stop, first))

    def _skip_to(self, offset: int) -> None:
        if offset > self.offset:
            self.hole, self.offset = self.hole or range(self.offset, offset), offset


def _mark(record: Any) -> Mark:
    return Mark(record.offset, zlib.crc32(record.value or b"", zlib.crc32(record.key or b"")))
