"""Spreads independent runs over the cores."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from joblib import Parallel, delayed

Result = TypeVar("Result")


def each(function: Callable[..., Result], *arguments: Iterable[object]) -> list[Result]:
    """Like `map`, in as many processes as `joblib.parallel_config` allows."""
    return Parallel()(delayed(function)(*call) for call in zip(*arguments, strict=True))
