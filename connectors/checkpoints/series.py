"""One partition's checkpoints, and who may write the next.

A checkpoint is named EPOCH-NUMBER. Each new owner of the partition claims the next epoch, and
readers take the highest name. So an owner that has lost the partition cannot overwrite or
outrank its successor, and no lock is needed.
"""

import logging
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from connectors import archive

_KEPT = 2
_log = logging.getLogger(__name__)


class Store(Protocol):
    """Named blobs in groups. A blob appears whole or not at all. Failures raise OSError."""

    def entries(self, group: str) -> Mapping[str, Callable[[], bytes]]: ...

    def put(self, group: str, name: str, blob: bytes) -> None: ...

    def delete(self, group: str, name: str) -> None: ...


class Series:
    def __init__(self, store: Store, group: str) -> None:
        self._store, self._group = store, group
        self._epoch = self._number = self.damaged = 0
        self._sound: list[str] = []
        self._stale: list[str] = []

    def claim(self) -> Any:
        """Become the owner. Returns the newest sound checkpoint's tree, or None."""
        entries = self._store.entries(self._group)
        names = sorted((n for n in entries if n.replace("-", "", 1).isdigit()), reverse=True)
        self._epoch = int(names[0].partition("-")[0]) + 1 if names else 1
        tree = None
        for name in names:
            if tree is None and int(name.partition("-")[2]):
                try:
                    tree = archive.loads(entries[name]())
                    self._sound.append(name)
                    continue
                except (archive.DamagedArchive, FileNotFoundError) as error:
                    self.damaged += 1
                    where = f"{self._group}/{name}"
                    _log.error("checkpoint %s is damaged (%s): trying the one before", where, error)
            self._stale.append(name)
        try:
            self._store.put(self._group, self._name(), b"claim")
            self._stale.append(self._name())
        except OSError as error:
            _log.error("cannot write checkpoints of %s: %s", self._group, error)
        return tree

    def save(self, tree: Any) -> int:
        """Write the next checkpoint, then drop all but the one before. Returns its size."""
        self._number += 1
        blob = archive.dumps(tree)
        self._store.put(self._group, self._name(), blob)
        self._sound.append(self._name())
        self._stale += self._sound[:-_KEPT]
        del self._sound[:-_KEPT]
        while self._stale:
            self._store.delete(self._group, self._stale.pop())
        return len(blob)

    def _name(self) -> str:
        return f"{self._epoch:010}-{self._number:010}"
