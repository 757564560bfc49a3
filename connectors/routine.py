"""Work that is repeated beside the loop, and never fails in silence."""

import logging
import threading
from collections.abc import Callable

from connectors.troubles import explain

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 5.0
_log = logging.getLogger(__name__)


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
