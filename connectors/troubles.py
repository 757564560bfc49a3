"""What now keeps alarms from being decided or delivered: one list for log, /readyz and metrics."""

import logging
import threading
import time
from collections.abc import Callable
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
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 5.0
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
    text, name = " ".join(str(error).split())[:300], type(error).__name__
    return (
        text if text and (name in text or isinstance(error, OSError)) else f"{name} {text}".strip()
    )


class Routine:
    """Repeats a step on a thread of its own, with growing pauses while it fails.

    ``tell`` gets each step's failure, or None, so that the thread can never end in silence.
    ``release`` runs on that thread at the end.
    """

    def __init__(
        self,
        name: str,
        step: Callable[[], None],
        tell: Callable[[str | None], None],
        release: Callable[[], None],
    ) -> None:
        self.stopped = threading.Event()
        self._step, self._tell, self._release = step, tell, release
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _run(self) -> None:
        pause = _FIRST_PAUSE
        while not self.stopped.is_set():
            try:
                self._step()
            except Exception as error:
                _log.debug("%s failed", self._thread.name, exc_info=True)
                if not self.stopped.is_set():
                    self._tell(explain(error))
                self.stopped.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self._tell(None)
                pause = _FIRST_PAUSE
        self._release()
