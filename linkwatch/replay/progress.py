"""A progress bar for long recordings."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BEFORE_BAR = 1.0
_SECONDS_BETWEEN_LINES = 10.0
_log = logging.getLogger(__name__)


class Meter:
    """A bar on a terminal, once a second has passed; elsewhere a log line now and then."""

    def __init__(self, *, bar: bool) -> None:
        self._drawing = bar and sys.stderr.isatty()
        self._told = time.monotonic()
        self._bar: Progress | None = None

    def show(self, rows: int, share: float | None) -> None:
        waited = time.monotonic() - self._told
        if self._drawing and waited >= _SECONDS_BEFORE_BAR:
            self._bar = self._bar or _start_bar(share)
            self._bar.update(self._bar.task_ids[0], completed=share, description=f"{rows:,} rows")
        elif waited >= _SECONDS_BETWEEN_LINES:
            _log.info("read %s rows%s", f"{rows:,}", "" if share is None else f", {share:.0%}")
            self._told += waited

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Clear the bar while events go to what may be the same terminal."""
        self.close()
        yield
        if self._bar:
            self._bar.start()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()


def _start_bar(share: float | None) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    bar.add_task("", total=None if share is None else 1)
    bar.start()
    return bar
