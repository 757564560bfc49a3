"""Runs each stream's work in order, so that one stream's heavy step holds up no other.

The loop waits a moment for each piece of work that it hands over. So light work is done one piece
at a time, and only what outlasts that moment goes on beside the loop. A heavy step is linear
algebra, during which Python lets other threads run.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor

_MOMENT = 0.05


class Lane:
    """One stream's queue. The jobs must not raise."""

    def __init__(self, threads: Executor) -> None:
        self.weight = 0
        """Of the jobs that have not begun."""
        self.since: float | None = None
        """When the running job began."""
        self._threads = threads
        self._jobs: deque[tuple[Callable[[], None], int]] = deque()
        self._lock, self._idle = threading.Lock(), threading.Event()
        self._idle.set()

    @property
    def busy(self) -> bool:
        return not self._idle.is_set()

    def add(self, job: Callable[[], None], weight: int = 0) -> None:
        with self._lock:
            self._jobs.append((job, weight))
            self.weight += weight
            if self.busy:
                return
            self._idle.clear()
        self._threads.submit(self._work)
        self._idle.wait(_MOMENT)

    def wait(self) -> None:
        self._idle.wait()

    def clear(self) -> None:
        """Drop the waiting jobs that have a weight. Somebody may be waiting for the others."""
        with self._lock:
            self._jobs = deque(job for job in self._jobs if not job[1])
            self.weight = 0

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._jobs:
                    self.since = None
                    self._idle.set()
                    return
                job, weight = self._jobs.popleft()
                self.weight -= weight
                self.since = time.monotonic()
            job()
