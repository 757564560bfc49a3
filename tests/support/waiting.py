"""Polling, for what happens in another process."""

import time
from contextlib import suppress


def wait_for(probe, seconds=90, pause=0.05):
    """The first true result of ``probe``, which may meet a server that is not up yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if result := probe():
                return result
        time.sleep(pause)
    raise AssertionError(f"still not true after {seconds} s")
