"""A packet capture of IEEE C37.118 as a recording."""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO

from connectors.block import Block
from connectors.files.source import IGNORED, Context, Source
from detector.errors import InputError


class Captured(Source):
    def __init__(self, file: IO[bytes], context: Context) -> None:
        from connectors.c37118.capture import Capture

        self._capture = capture = Capture(file, context.notes)
        self.ignored = dict.fromkeys(filter(context.is_ignored, capture.sensors), IGNORED)
        self.ignored |= capture.ignored
        self.sensors = tuple(name for name in capture.sensors if name not in self.ignored)
        self.units = {name: capture.units[name] for name in self.sensors if name in capture.units}
        self.time_column, self.first_time = "SOC", capture.first_time
        if not self.sensors:
            self.close()
            raise InputError("--ignore leaves no sensor")

    def blocks(self) -> Iterator[Block]:
        for block in self._capture.blocks():
            if self.ignored:
                kept = [k for k, name in enumerate(block.sensors) if name not in self.ignored]
                sensors = tuple(block.sensors[k] for k in kept)
                block = replace(block, sensors=sensors, values=block.values[:, kept])
            yield block

    def progress(self) -> float | None:
        return self._capture.progress()

    def close(self) -> None:
        self._capture.close()
