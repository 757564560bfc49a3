"""What now keeps alarms from being decided or delivered: one list for log, /readyz and metrics."""

import logging
import time
from typing import Literal, get_args

Cause = Literal[
    "broker",
    "group",
    "partition",
    "reading",
    "schema_registry",
    "alarm_topic",
    "state",
    "control_topic",
    "stalled",
]
CAUSES: tuple[Cause, ...] = get_args(Cause)

_REMINDER_SECONDS = 60
_LONGEST_TEXT = 300
_log = logging.getLogger(__name__)


class Troubles:
    """Any thread may read it. Each cause is set by one thread."""

    def __init__(self) -> None:
        self._texts: dict[Cause, str] = {}
        self._logged: dict[Cause, float] = {}

    @property
    def present(self) -> dict[Cause, str]:
        return self._texts.copy()

    def set(self, cause: Cause, text: str | None) -> None:
        """``text`` says what is wrong; None, that nothing is."""
        if text is None:
            if ended := self._texts.pop(cause, None):
                del self._logged[cause]
                _log.info("no longer true: %s", ended, extra={"cause": cause})
            return
        self._texts[cause] = text
        if (now := time.monotonic()) >= self._logged.get(cause, now):
            self._logged[cause] = now + _REMINDER_SECONDS
            _log.error("%s", text, extra={"cause": cause})


def explain(error: BaseException) -> str:
    """One line. Some of kafka-python's errors have no text but their name."""
    text, name = " ".join(str(error).split())[:_LONGEST_TEXT], type(error).__name__
    return (
        text if text and (name in text or isinstance(error, OSError)) else f"{name} {text}".strip()
    )
