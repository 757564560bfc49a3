"""Loops that numba compiles, each the twin of a numpy function of the same name.

The numpy function defines the result, and serves narrow streams and machines without numba. A twin
fuses its passes, and differs from it by rounding at most. Constants come as arguments, since
numba's cache would not notice their change.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

NARROW = 64
"""Up to so many sensors, loading numba would cost more than most runs take."""
_MODULES = ("rows", "looks", "sums")

ROW_BY_ROW = ContextVar("row_by_row", default=False)
"""Set while single rows are previewed. numpy's cost for each call then rules at any width."""

F = TypeVar("F", bound=Callable[..., Any])


def fastest(function: F, sensors: int) -> F:
    """The function or its twin. One stream always gets the same, so its rounding is the same."""
    if sensors <= NARROW and not ROW_BY_ROW.get():
        return function
    return twins().get(function.__name__, function)


@cache
def twins() -> dict[str, Any]:
    """Empty where numba is absent or switched off."""
    try:
        modules = [import_module(f"{__name__}.{name}") for name in _MODULES]
    except ImportError:
        return {}
    return {name: one for module in modules for name, one in vars(module).items()}
