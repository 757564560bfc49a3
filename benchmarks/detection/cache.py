"""Keeps the peers' scores, which take far longer than linkwatch's and seldom change."""

import hashlib
import inspect
import os
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from detector.arrays import Floats

FOLDER = Path(os.environ.get("LINKWATCH_BENCH_CACHE", Path(__file__).parents[2] / ".bench-cache"))


def remembered(function: Callable[..., Floats], package: str, *arrays: Floats) -> Floats:
    """``function(*arrays)``, kept for this code, this version of ``package`` and these data."""
    key = hashlib.sha256(f"{inspect.getsource(function)}{version(package)}".encode())
    for array in arrays:
        key.update(repr(array.shape).encode() + array.tobytes())
    path = FOLDER / f"{function.__name__.strip('_')}-{key.hexdigest()[:24]}.npy"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        # Another run may share the folder, and must never read half a file.
        unfinished = path.with_suffix(f".{os.getpid()}.npy")
        np.save(unfinished, function(*arrays))
        unfinished.replace(path)
    return np.load(path)
