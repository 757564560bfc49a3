"""Keeps a long-running process's resident memory close to what it uses."""

import ctypes
import gc
import sys
import time

_PAUSE = 1.0
_MOST_SHARE = 0.01
"""Of the process's time, which matters with many streams."""


class Sweeper:
    """Polls and refits leave holes that the allocator would keep, and slowly add to."""

    def __init__(self) -> None:
        self._due = 0.0
        # Only glibc has this call, and only glibc needs it.
        self._trim = sys.platform == "linux" and getattr(ctypes.CDLL(None), "malloc_trim", None)

    def sweep(self) -> None:
        """Free cyclic garbage, and hand free pages back, if that is due."""
        if (started := time.monotonic()) < self._due:
            return
        gc.collect()
        if self._trim:
            self._trim(0)
        self._due = started + max(_PAUSE, (time.monotonic() - started) / _MOST_SHARE)
