"""What a share's checkpoint holds, and its earlier formats."""

from dataclasses import dataclass, field
from typing import Any

from kafka import TopicPartition

from connectors import archive
from connectors.kafka.cursor import Cursor, Mark
from connectors.kafka.merge import Position
from detector.errors import InputError
from linkwatch.service.share import Share

FORMAT = 3


@dataclass
class Checkpoint:
    positions: dict[int, Position]
    marks: dict[int, Mark]
    commanded: str | None
    streams: list[bytes] = field(default_factory=list)
    """Each is an archive of its own, made when its stream had reached the positions."""

    @classmethod
    def begin(cls, share: Share) -> "Checkpoint":
        """Without the streams."""
        marks = {p.partition: cursor.mark for p, cursor in share.cursors.items() if cursor.mark}
        return cls({p.partition: at for p, at in share.done.items()}, marks, share.commanded)

    def place(self, share: Share) -> None:
        """Put the share where this was made."""
        share.done = {TopicPartition(share.topic, k): at for k, at in self.positions.items()}
        share.commanded = self.commanded
        share.cursors = {
            p: Cursor(at.offset, self.marks.get(p.partition)) for p, at in share.done.items()
        }

    def tree(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "positions": [[number, *at] for number, at in self.positions.items()],
            "marks": [[number, *mark] for number, mark in self.marks.items()],
            "commanded": self.commanded,
            "streams": self.streams,
        }

    @classmethod
    def from_tree(cls, tree: dict[str, Any], share: Share) -> "Checkpoint":
        if tree["format"] == 1:
            streams = [{"sender": None, "assembly": None, **one} for one in tree["streams"]]
            tree = {
                "format": 2,
                "positions": [[share.number, tree["offset"], 0]],
                "streams": streams,
            }
        if tree["format"] == 2:
            blobs = [archive.dumps({"key": one["name"], "stream": one}) for one in tree["streams"]]
            tree = tree | {"format": 3, "marks": [], "commanded": None, "streams": blobs}
        if tree["format"] != FORMAT:
            raise InputError(f"it has format {tree['format']}, from a later linkwatch")
        return cls(
            {number: Position(*at) for number, *at in tree["positions"]},
            {number: Mark(*mark) for number, *mark in tree["marks"]},
            tree["commanded"],
            tree["streams"],
        )
