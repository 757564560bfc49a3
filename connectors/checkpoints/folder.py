"""Checkpoints as files: one folder a partition."""

import os
from collections.abc import Collection
from pathlib import Path

from connectors.checkpoints.series import Entries
from detector.errors import InputError


class FolderStore:
    def __init__(self, root: Path) -> None:
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--state-dir {root} cannot be made: {error.strerror}") from error
        self._root = root

    def entries(self, groups: Collection[str]) -> dict[str, Entries]:
        return {group: self._entries(self._root / group) for group in groups}

    def put(self, group: str, name: str, blob: bytes) -> None:
        folder = self._root / group
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f"{name}.part"
        try:
            with draft.open("wb") as file:
                file.write(blob)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(folder / f"{name}.checkpoint")
        finally:
            draft.unlink(missing_ok=True)
        if os.name == "posix":  # the new name must be on disk before older files go
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def delete(self, group: str, name: str) -> None:
        (self._root / group / f"{name}.checkpoint").unlink(missing_ok=True)

    def close(self) -> None:
        pass

    def _entries(self, folder: Path) -> Entries:
        try:
            # Not glob, which takes a folder that may not be read for an empty one.
            paths = list(folder.iterdir())
        except FileNotFoundError:
            return {}
        for unfinished in [path for path in paths if path.suffix == ".part"]:
            unfinished.unlink(missing_ok=True)
        return {path.stem: path.read_bytes for path in paths if path.suffix == ".checkpoint"}
