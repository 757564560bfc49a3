"""Letters on their way to one topic. A thread of its own sends them, so detection never waits."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from itertools import islice

from connectors.kafka.writer import Letter, WriteFailed, Writer
from connectors.routine import Routine

_MOST_LETTERS = 10_000
_MOST_BYTES = 64 * 2**20
_BATCH = 500
_CHECK_SECONDS = 5
"""Between two looks at the topic while there is nothing to send."""
_log = logging.getLogger(__name__)


class Outbox:
    """Letters are sent in order until the broker has them; if not ``essential``, they are dropped
    when the topic fails. One that is too large for the topic goes in the form of ``shorten``.

    ``tell`` hears what is wrong, or None, after each attempt.
    """

    def __init__(
        self,
        writer: Writer,
        shorten: Callable[[bytes], bytes],
        tell: Callable[[str | None], None],
        *,
        essential: bool,
    ) -> None:
        self.added = self.settled = 0
        """Letters so far, and how many of the first of those need no more sending."""
        self._writer, self._shorten, self._essential = writer, shorten, essential
        self._letters: deque[Letter] = deque()
        self._bytes = 0
        self._failing = False
        self._change = threading.Condition()
        self._routine = Routine("outbox", self._send, tell, writer.close)

    @property
    def full(self) -> bool:
        """The caller should stop taking in more."""
        return self._brimming and (self._essential or not self._failing)

    def start(self) -> None:
        self._routine.start()

    def close(self) -> None:
        self._routine.stopped.set()
        with self._change:
            self._change.notify()

    def add(self, letter: Letter) -> None:
        with self._change:
            if self._essential or not (self._failing and self._brimming):
                self._letters.append(letter)
                self._bytes += letter.size
                self.added += 1
                self._change.notify()

    @property
    def _brimming(self) -> bool:
        return len(self._letters) > _MOST_LETTERS or self._bytes > _MOST_BYTES

    def _send(self) -> None:
        with self._change:
            if not self._letters and not self._failing:
                self._change.wait(_CHECK_SECONDS)
            batch = list(islice(self._letters, _BATCH))
        if self._routine.stopped.is_set():
            return
        try:
            self._write(batch)
        except Exception:
            self._failing = True
            if not self._essential:
                self._settle(len(self._letters))
            raise
        self._failing = False

    def _write(self, batch: list[Letter]) -> None:
        try:
            self._writer.write(batch)
        except WriteFailed as error:
            self._settle(error.written)
            if not error.too_large:
                raise
            refused = batch[error.written]
            self._writer.write([refused._replace(value=self._shorten(refused.value or b""))])
            _log.warning("%s. It took a shortened copy", error)
            self._settle(1)
        else:
            self._settle(len(batch))

    def _settle(self, count: int) -> None:
        with self._change:
            for _ in range(count):
                self._bytes -= self._letters.popleft().size
            self.settled += count
