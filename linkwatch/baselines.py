"""Baseline files: what a detector has learned as normal, to start another without a warm-up."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from connectors import archive
from detector.errors import InputError

FORMAT = 2
"""Format 1 knew no counters."""
_KIND = "baseline file"


@dataclass(frozen=True)
class SavedBaseline:
    sensors: list[str]
    angles: list[str]
    sizes: dict[str, int]
    """Window, hop and baseline in rows: the defaults of whoever loads it."""
    average: int | None
    """The nanoseconds over which its rows were averaged."""
    rate: float | None
    """Rows a second, if that is known."""
    detector: dict[str, Any]
    counters: dict[str, bool] = field(default_factory=dict)
    """The sensors that it knows as rates, and whether each is per second."""
    sequences: list[str] = field(default_factory=list)


def write_baseline(path: Path, baseline: SavedBaseline) -> None:
    """An existing file is replaced only by a complete new one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(archive.dumps({"kind": _KIND, "format": FORMAT, **vars(baseline)}))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"--save-baseline: cannot write {path}: {error.strerror}") from error


def read_baseline(path: Path) -> SavedBaseline:
    try:
        with path.open("rb") as file:
            start = file.read(64)
            tree = archive.loads(start + file.read() if archive.is_archive(start) else start)
        if not isinstance(tree, dict) or tree.pop("kind", None) != _KIND:
            raise InputError("it is not a file that --save-baseline wrote")
        if (found := tree.pop("format", None)) not in (1, FORMAT):
            raise InputError(f"it has format {found} and this linkwatch reads {FORMAT}: upgrade")
        return SavedBaseline(**tree)
    except OSError as error:
        raise InputError(f"--load-baseline: cannot read {path}: {error.strerror}") from error
    except (InputError, TypeError) as error:
        raise InputError(f"--load-baseline: cannot use {path}: {error}") from error
