"""Warnings that could come many times a second."""

import logging
import time

_SECONDS_APART = 60


class Reminders:
    """Logs each subject at once, and then once a minute."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._due: dict[str, float] = {}

    def warn(self, subject: str, message: str, *arguments: object) -> None:
        if (now := time.monotonic()) >= self._due.get(subject, now):
            self._due = {key: due for key, due in self._due.items() if due > now}
            self._due[subject] = now + _SECONDS_APART
            self._log.warning(message, *arguments)

    def forget(self, subject: str) -> None:
        """It is over: its next time is news."""
        self._due.pop(subject, None)
