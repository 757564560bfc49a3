"""Live rows on their way to a topic. They wait within a bound, and their source never does."""

import logging
import threading
import time
from collections import deque

from connectors.block import Block
from connectors.formats.snapshot import Format
from connectors.kafka.writer import Letter, WriteFailed, Writer
from connectors.reminders import Reminders

_BLOCK_COST = 600
"""Bytes that Python and numpy need for a block, besides its numbers."""
_BYTES_A_BLOCK = 2**16
_BYTES_A_WRITE = 2**19
"""Of rows, which JSON makes about five times larger."""
_SECONDS_TO_RETRY = 1.0
_log = logging.getLogger(__name__)


class Spool:
    """Rows wait as numbers, and a thread encodes and writes them, in order and at least once.

    At ``limit`` bytes the oldest are dropped, except those that are being written.
    """

    def __init__(self, writer: Writer, format: Format, key: str | None, limit: int) -> None:
        self.limit, self.size = limit, 0
        self.published = self.failures = self.waiting = 0
        self.dropped = {"buffer_full": 0, "too_large": 0}
        self.trouble: str | None = "the broker has not answered yet"
        self.crash: Exception | None = None
        """What ended the thread; no fault of a broker's does."""
        self._writer, self._format, self._key = writer, format, key.encode() if key else None
        self._blocks: deque[Block] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._reminders = Reminders(_log)
        self._thread = threading.Thread(target=self._run, name="spool", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def put(self, block: Block) -> None:
        assert block.times is not None
        step = max(_BYTES_A_BLOCK // block.values[0].nbytes, 1)
        with self._changed:
            for at in range(0, len(block), step):
                # Copies, so that a piece that is dropped frees its memory.
                values, times = block.values[at : at + step], block.times[at : at + step]
                self._blocks.append(piece := Block(block.sensors, values.copy(), times.copy()))
                self._count(piece, 1)
            while self.size > self.limit and self._blocks:
                self._drop(self._blocks.popleft(), "buffer_full", "the buffer is full")
            self._changed.notify_all()

    def close(self, seconds: float) -> int:
        """Gives the broker this long to take what waits. Returns the rows that it has not taken."""
        with self._changed:
            self._changed.wait_for(lambda: not self.waiting or self.crash, seconds)
            self._closed = True
            self._changed.notify_all()
            left = self.waiting
        self._thread.join(_SECONDS_TO_RETRY)
        return left

    def _run(self) -> None:
        try:
            while not self._closed:
                if not self._write(self._next()):
                    time.sleep(_SECONDS_TO_RETRY)
        except Exception as error:
            self.crash = error
        finally:
            self._writer.close()

    def _next(self) -> list[Block]:
        """There may be none while the broker is away: an empty write asks if it is back."""
        with self._changed:
            self._changed.wait_for(lambda: self._blocks or self._closed or self.trouble)
            blocks, size = [], 0
            while self._blocks and size < min(_BYTES_A_WRITE, self.limit / 4):
                blocks.append(self._blocks.popleft())
                size += _cost(blocks[-1])
            return blocks

    def _write(self, blocks: list[Block]) -> bool:
        letters = [[Letter(self._key, one.value) for one in self._format.encode(b)] for b in blocks]
        try:
            self._writer.write(letter for some in letters for letter in some)
        except WriteFailed as failure:
            self._failed(failure, blocks, letters)
            return failure.too_large
        if self.trouble:
            _log.info("the broker takes the snapshots")
        with self._changed:
            self._reminders.forget("broker")
            self.trouble = None
            for block in blocks:
                self._published(block)
            self._changed.notify_all()
        return True

    def _failed(
        self, failure: WriteFailed, blocks: list[Block], letters: list[list[Letter]]
    ) -> None:
        with self._changed:
            self.failures, self.trouble = self.failures + 1, str(failure)
            written = failure.written
            while blocks and len(letters[0]) <= written:
                written -= len(letters.pop(0))
                self._published(blocks.pop(0))
            if failure.too_large:
                self._drop(blocks.pop(0), "too_large", f"{failure}; try --format packed")
            else:
                self._reminders.warn("broker", "%s; the snapshots wait", failure)
            self._blocks.extendleft(reversed(blocks))

    def _published(self, block: Block) -> None:
        self.published += len(block)
        self._count(block, -1)

    def _drop(self, block: Block, reason: str, cause: str) -> None:
        self.dropped[reason] += len(block)
        self._count(block, -1)
        self._reminders.warn(reason, "snapshots are dropped: %s", cause)

    def _count(self, block: Block, sign: int) -> None:
        self.size += sign * _cost(block)
        self.waiting += sign * len(block)


def _cost(block: Block) -> int:
    return block.values.nbytes + 8 * len(block) + _BLOCK_COST
