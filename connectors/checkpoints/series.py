"""One partition's checkpoints, and who may write the next.

A checkpoint is named EPOCH-NUMBER. Each new owner of the partition claims the next epoch, and
readers take the highest name. So an owner that has lost the partition cannot overwrite or
outrank its successor, and no lock is needed.
"""

import logging
from collections.abc import Callable, Collection
from typing import Any, Protocol

from connectors import archive

_KEPT = 2
_log = logging.getLogger(__name__)

Entries = dict[str, Callable[[], bytes] | None]
"""A group's names, each with the call that reads its blob; None if its writer died halfway."""


class Store(Protocol):
    """Named blobs in groups. A blob appears whole or not at all. Failures raise OSError."""

    def entries(self, groups: Collection[str]) -> dict[str, Entries]: ...

    def put(self, group: str, name: str, blob: bytes) -> None: ...

    def delete(self, group: str, name: str) -> None: ...

    def close(self) -> None: ...


class Series:
    def __init__(self, store: Store, group: str) -> None:
        self._store, self._group = store, group
        self._epoch = self._number = self.damaged = 0
        self._sound: list[str] = []
        self._stale: list[str] = []

    @property
    def newest(self) -> str:
        """The name of the checkpoint that was last read or written. Later names sort higher."""
        return self._sound[-1] if self._sound else ""

    def claim(self, entries: Entries) -> Any:
        """Become the owner. Returns the newest sound checkpoint's tree, or None."""
        names = sorted((n for n in entries if n.replace("-", "", 1).isdigit()), reverse=True)
        self._epoch = int(names[0].partition("-")[0]) + 1 if names else 1
        tree = None
        for name in names:
            if tree is None and int(name.partition("-")[2]) and (read := entries[name]):
                try:
                    tree = archive.loads(read())
                    self._sound.append(name)
                    continue
                except (archive.DamagedArchive, FileNotFoundError) as error:
                    self.damaged += 1
                    where = f"{self._group}/{name}"
                    _log.error("checkpoint %s is damaged (%s): trying the one before", where, error)
            self._stale.append(name)
        self._stale.append(self._name())
        try:
            self._store.put(self._group, self._name(), b"claim")
        except OSError as error:
            _log.error("cannot write checkpoints of %s: %s", self._group, error)
        return tree

    def save(self, tree: Any) -> int:
        """Write the next checkpoint, then drop all but the one before. Returns its size."""
        self._number += 1
        blob = archive.dumps(tree)
        try:
            self._store.put(self._group, self._name(), blob)
        except OSError:
            # Parts of it may be there.
            self._stale.append(self._name())
            raise
        self._sound.append(self._name())
        self._stale += self._sound[:-_KEPT]
        del self._sound[:-_KEPT]
        while self._stale:
            self._store.delete(self._group, self._stale[-1])
            self._stale.pop()
        return len(blob)

    def _name(self) -> str:
        return f"{self._epoch:010}-{self._number:010}"
