"""What every kind of file offers once it is open."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from connectors.block import Block
from connectors.files.local_time import LocalTimes
from connectors.files.notes import Notes
from connectors.files.options import MAX_COLUMNS, ReadOptions
from connectors.formats.snapshot import Snapshot
from connectors.ordering.assembly import Assembler

IGNORED = "named in --ignore"


@dataclass
class Context:
    """What the files of one recording share."""

    options: ReadOptions
    notes: Notes = field(default_factory=Notes)
    local: LocalTimes = field(init=False)

    def __post_init__(self) -> None:
        self.local = LocalTimes(self.options.timezone, self.notes)

    def is_ignored(self, name: str) -> bool:
        return any(name == pattern or fnmatchcase(name, pattern) for pattern in self.options.ignore)

    def assembled(self, batches: Iterable[Sequence[Snapshot]]) -> Iterator[Block]:
        """Rows from readings, as the service makes them from messages."""
        options, notes = self.options, self.notes
        assembler = Assembler(options.lateness, options.rate, most_sensors=MAX_COLUMNS)

        def told(blocks: list[Block]) -> list[Block]:
            for _, text in assembler.take_notices():
                notes.add(f"{text[0].upper()}{text[1:]}.")
            return blocks

        for batch in batches:
            yield from told(assembler.push(batch))
        yield from told(assembler.finish())
        notes.assembly.update(assembler.counts)


class Source:
    """One open file. A block may lack some of its ``sensors``, which may grow as it is read."""

    sensors: tuple[str, ...]
    units: dict[str, str]
    ignored: dict[str, str]
    """Why each column that is neither a sensor nor the time was left out."""
    time_column: str | None
    first_time: int | None

    def blocks(self) -> Iterator[Block]:
        raise NotImplementedError

    def progress(self) -> float | None:
        """The share that was read, unless the place in the file tells it."""
        return None

    def close(self) -> None:
        pass
