"""Which command a source needs next. Times are passed in, and nothing is sent from here."""

import math
from collections.abc import Iterator
from itertools import cycle

from connectors.c37118.frames import Command
from connectors.c37118.stream import Stream

SECONDS_APART = 1.0
"""An unanswered command is followed by the next after this long."""
_SECONDS_OF_DOUBT = 2.0
"""Frames that still fit the old configuration wait no longer for a new one."""


class Dialogue:
    """One connection's: ask for the configuration until it comes, and then for data.

    ``requests`` are the commands that may be used to ask, the best first.
    """

    def __init__(self, stream: Stream, requests: tuple[Command, ...]) -> None:
        self._stream = stream
        best, *others = requests
        # Some devices answer only while they send no data, and some only once they do.
        self._attempts = (best, best, Command.DATA_OFF, best, *others, Command.DATA_ON)
        self._asking: Iterator[Command] | None = None
        self._answers = 0
        self._flowing = self._stopped = False
        self._doubted = self._due = self._asked = -math.inf

    @property
    def asking(self) -> bool:
        return self._asking is not None

    @property
    def seconds_to_try_all(self) -> float:
        return (len(self._attempts) + 1) * SECONDS_APART

    def next(self, now: float, *, data_came: bool) -> Command | None:
        """One at a time: some devices drop commands that arrive together."""
        stream = self._stream
        # Frames that were on their way say nothing of a source that was told to stop.
        self._flowing |= data_came and not self._stopped
        if stream.configurations > self._answers:
            self._answers, self._asking, self._due = stream.configurations, None, now
        if stream.in_doubt and not self._asking:
            self._asking, self._doubted = cycle(self._attempts), now
            self._due = self._asked + SECONDS_APART
        if stream.in_doubt and stream.fits and now - self._doubted > _SECONDS_OF_DOUBT:
            stream.stop_waiting()
        if now < self._due or (self._flowing and not self._asking):
            return None
        self._due = now + SECONDS_APART
        command = Command.DATA_ON
        if self._asking:
            self._asked, command = now, next(self._asking)
        if command in (Command.DATA_OFF, Command.DATA_ON):
            self._flowing, self._stopped = False, command == Command.DATA_OFF
        return command
