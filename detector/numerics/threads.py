"""Keeps BLAS to one thread while a detector works on small matrices."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_WIDE = 2000
"""From so many sensors on, threads gain more than they cost."""


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def blas_threads(sensors: int) -> Iterator[None]:
    # threadpoolctl's own context would take a tenth of a small hop's time.
    found = [(one, one.get_num_threads()) for one in _libraries()] if sensors < _WIDE else []
    threaded = [(library, count) for library, count in found if count and count > 1]
    for library, _ in threaded:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)
