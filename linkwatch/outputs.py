"""Checks of the files that a replay will write, made before it starts."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from detector.errors import InputError


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path]) -> None:
    """``outputs`` maps flags to paths. No output may replace an input, or another output."""
    taken = {_identity(path): "an input" for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if str(path) == "-":
            raise InputError(f"{flag} needs a file's name: standard output carries the events")
        if path.is_dir():
            raise InputError(f"{flag} {path} is a folder: name a file in it")
        if not path.parent.is_dir():
            raise InputError(f"{flag} {path}: the folder {path.parent} does not exist")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{flag} {path} cannot be written: permission denied")
        if path.exists() and not path.is_file():
            if flag == "--scores":
                continue  # a pipe or a device: the scores are only ever appended
            raise InputError(f"{flag} {path} is not a regular file")
        if (owner := taken.setdefault(_identity(path), flag)) != flag:
            raise InputError(f"{flag} {path} would overwrite {owner}: choose another name")


def _identity(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return os.path.realpath(path)
    return found.st_dev, found.st_ino
