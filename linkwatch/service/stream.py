"""One stream in the service: its snapshots go through its pipeline."""

from typing import Any

from connectors.formats.snapshot import Rejected, Snapshot
from detector.events import Event
from linkwatch.pages.recorder import Recorder
from linkwatch.pipeline import Pipeline
from linkwatch.pipeline.migrations import stored_names, with_joined_parts
from linkwatch.settings.service import ServiceSettings

_SNAPSHOTS_A_FEED = 2500
"""One reading can make a whole row, so this bounds the memory that a large message takes."""


class Stream:
    """A pipeline with its page's record, and what is checked of its messages' senders."""

    def __init__(self, pipeline: Pipeline, settings: ServiceSettings) -> None:
        self.pipeline = pipeline
        pipeline.recorder = self.recorder = Recorder(pipeline.stream, live=True)
        self.recorder.resume(pipeline.detector)
        self._sender: tuple[str, str] | None = None
        self._renamed: dict[str, str] = {}
        """The names under which an old checkpoint knows the sensors."""
        pipeline.assembler.known.most = settings.max_sensors

    @property
    def counts(self) -> dict[str, int]:
        return self.pipeline.counts

    def check_sender(self, sender: tuple[str, str]) -> None:
        """Several devices' messages must not pass for one device's."""
        self._sender = self._sender or sender
        if sender != self._sender:
            field, first, other = sender[0], self._sender[1], sender[1]
            raise Rejected(
                "unwatchable",
                f"stream {self.pipeline.stream} has messages with {field} {first!r} and {other!r}: "
                f"give --device-field {field}, or --sensor-field {field} if each is one reading",
            )

    def feed(self, snapshots: list[Snapshot], events: list[Event]) -> None:
        """Adds to ``events``, so that those before an InputError are not lost."""
        if self._renamed:
            snapshots = [*map(self._as_stored, snapshots)]
        for start in range(0, len(snapshots), _SNAPSHOTS_A_FEED):
            events += self.pipeline.feed(snapshots[start : start + _SNAPSHOTS_A_FEED]).events

    def state(self) -> dict[str, Any]:
        """To be stored before the next `feed`."""
        return {
            "name": self.pipeline.stream,
            "pipeline": self.pipeline.state(copy=False),
            "sender": self._sender,
            "renamed": self._renamed,
        }

    def restore(self, tree: dict[str, Any]) -> None:
        """All of `state` but the pipeline."""
        self._sender = tree["sender"] and tuple(tree["sender"])
        self._renamed = tree.get("renamed", {})
        if tree["pipeline"]["format"] == 1:
            self._renamed = stored_names(tree["pipeline"]["sensors"], self._sender)
        if old := tree.get("assembly"):
            assembler = self.pipeline.assembler
            assembler.restore(with_joined_parts(assembler.state(), old))

    def _as_stored(self, snapshot: Snapshot) -> Snapshot:
        return snapshot._replace(sensors=tuple(self._renamed.get(n, n) for n in snapshot.sensors))
