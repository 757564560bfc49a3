"""One stream in the service: its snapshots, assembled if need be, go through its pipeline."""

import time
from collections import Counter
from itertools import pairwise
from typing import Any

from connectors.block import Block
from connectors.formats.snapshot import Rejected, Snapshot, to_blocks
from connectors.ordering.assembly import Assembler
from detector.events import Event
from detector.status import Notice
from linkwatch.pages.recorder import Recorder
from linkwatch.pipeline import Pipeline, notices
from linkwatch.pipeline.pipeline import JOINING_ROWS
from linkwatch.settings.service import ServiceSettings


class Stream:
    """``share`` is the number of the partition that feeds it, or of the whole topic."""

    def __init__(self, share: int, pipeline: Pipeline, settings: ServiceSettings) -> None:
        self.share, self.pipeline, self.heard = share, pipeline, time.monotonic()
        pipeline.recorder = self.recorder = Recorder(pipeline.stream, live=True)
        self.recorder.resume(pipeline.detector)
        self._sender: tuple[str, str] | None = None
        self._previous: list[Block] | None = []
        self._assembler: Assembler | None = None
        if settings.assemble:
            lateness, rate = pipeline.settings.lateness, pipeline.settings.rate
            self._assembler = Assembler(
                lateness.nanoseconds if lateness else None,
                rate,
                settling=JOINING_ROWS,
                most_sensors=settings.max_sensors,
            )

    @property
    def counts(self) -> dict[str, int]:
        """The pipeline's, with the rows that assembly has begun and the readings it dropped."""
        counts = self.pipeline.counts
        if self._assembler:
            own = self._assembler.counts
            counts["received"] = own["begun"]
            counts |= {f"readings_{reason}": own[reason] for reason in notices.READING_COUNTS}
        return counts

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
        self.heard = time.monotonic()
        if self._assembler:
            blocks = self._assemble(self._assembler, snapshots)
        else:
            self._look_for_parts(blocks := to_blocks(snapshots))
        for block in blocks:
            events += self.pipeline.feed(block).events

    def state(self) -> dict[str, Any]:
        """To be stored before the next `feed`."""
        return {
            "name": self.pipeline.stream,
            "pipeline": self.pipeline.state(copy=False),
            "sender": self._sender,
            "assembly": self._assembler.state() if self._assembler else None,
        }

    def restore(self, tree: dict[str, Any]) -> None:
        """All of `state` but the pipeline."""
        self._sender = tree["sender"] and tuple(tree["sender"])
        if self._assembler and tree["assembly"]:
            self._assembler.restore(tree["assembly"])

    def _assemble(self, assembler: Assembler, parts: list[Snapshot]) -> list[Block]:
        framing, before = assembler.framing, Counter(assembler.counts)
        blocks = assembler.push(parts)
        if assembler.framing and assembler.framing != framing:
            self.pipeline.say(notices.framing_notices(assembler.framing))
        self.pipeline.say(notices.reading_notices(before, assembler.counts))
        return blocks

    def _look_for_parts(self, blocks: list[Block]) -> None:
        if self._previous is None or not blocks:
            return
        for one, other in pairwise([*self._previous, *blocks]):
            if one.times is None or other.times is None or one.times[-1] != other.times[0]:
                continue
            if set(one.sensors).isdisjoint(other.sensors):
                text = "messages with one time hold different sensors: give --assemble to join them"
                self.pipeline.say([Notice("warning", text)])
                self._previous = None
                return
        self._previous = blocks[-1:]
