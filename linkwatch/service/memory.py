"""How much memory the streams may take, and keeping the resident memory close to that in use."""

import ctypes
import gc
import logging
import sys
import time

from linkwatch.memory import available_bytes

_PAUSE = 1.0
_MOST_SHARE = 0.01
"""Of the time. A sweep that takes more of a pause waits for CPU time, as garbage comes of work."""
_STREAMS_SHARE = 0.5
"""Of the process's limit. The rest is for checkpoints on their way, and for messages."""
_log = logging.getLogger(__name__)


def memory_budget(most_mb: int) -> int:
    """In bytes. It is better to refuse a stream than to be killed with all of them."""
    available = available_bytes()
    if available is None or most_mb * 2**20 <= _STREAMS_SHARE * available:
        return most_mb * 2**20
    budget = int(_STREAMS_SHARE * available)
    text = "streams get %d MB in place of --max-memory-mb %d: this process may take only %d MB"
    _log.warning(text, budget >> 20, most_mb, available >> 20)
    return budget


class Sweeper:
    """Polls and refits leave holes that the allocator would keep, and slowly add to."""

    def __init__(self) -> None:
        self._due = self._cpu_due = 0.0
        # Only glibc has this call, and only glibc needs it.
        self._trim = sys.platform == "linux" and getattr(ctypes.CDLL(None), "malloc_trim", None)

    def sweep(self) -> None:
        """Free cyclic garbage, and hand free pages back, if that is due."""
        if time.monotonic() < self._due or (started := time.process_time()) < self._cpu_due:
            return
        gc.collect()
        if self._trim:
            self._trim(0)
        self._due = time.monotonic() + _PAUSE
        self._cpu_due = started + (time.process_time() - started) / _MOST_SHARE - _PAUSE
