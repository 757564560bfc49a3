"""A table with a row for each time and a column for each sensor."""

from collections.abc import Iterator

from connectors.block import Block
from connectors.files.columns import Columns
from connectors.files.disk_sort import last_to_first
from connectors.files.source import Context, Source


class WideTable(Source):
    def __init__(self, columns: Columns, context: Context) -> None:
        self._columns, self._context = columns, context
        self.sensors = tuple(columns.names[index] for index in columns.values)
        self.units, self.ignored = columns.units(), columns.ignored
        self.time_column = columns.clock.name if columns.clock else None
        self.first_time = columns.clock.first if columns.clock else None

    def blocks(self) -> Iterator[Block]:
        columns, clock = self._columns, self._columns.clock
        blocks: Iterator[Block] = (
            Block(self.sensors, columns.read(chunk), clock.read(chunk) if clock else None)
            for chunk in columns.chunks()
        )
        if clock and clock.runs_backwards:
            self._context.notes.add("The newest row comes first: the rows were put in time order.")
            blocks = last_to_first(blocks)
        return self._context.local.rows(blocks) if clock and clock.is_local else blocks

    def progress(self) -> float | None:
        return self._columns.progress()
