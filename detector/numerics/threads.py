"""Keeps BLAS to one thread while a detector works on small matrices."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_WIDE = 2000
"""From so many sensors on, threads gain more than they cost."""


@cache
def _threaded() -> list[Any]:
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if (library.get_num_threads() or 1) > 1]


def blas_threads(sensors: int) -> AbstractContextManager[None]:
    return _OneThread() if sensors < _WIDE and _threaded() else nullcontext()


class _OneThread(AbstractContextManager[None]):
    """threadpoolctl's own context would take a tenth of a small hop's time."""

    def __enter__(self) -> None:
        counts = [(library, library.get_num_threads()) for library in _threaded()]
        self._changed = [(library, count) for library, count in counts if count > 1]
        for library, _ in self._changed:
            library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        for library, count in self._changed:
            library.set_num_threads(count)
