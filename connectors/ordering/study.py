"""What is known of a feed. Its framing is learned from its first parts, and now and then anew."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from connectors.formats.snapshot import Snapshot
from connectors.ordering import parts
from connectors.ordering.framing import Framing, learn_framing
from connectors.ordering.known import Known
from connectors.ordering.parts import Parts, Placed

_FIRST_LESSON, _LARGEST_LESSON = 8, 512
"""The fewest parts, and the most whole rows, from which the framing is learned."""
_REST = 30
"""Between two samples lie this many times their length."""


@dataclass
class Study:
    """Lessons come at fixed counts of parts, so batching cannot matter."""

    lateness: int
    rate: float | None
    known: Known
    framing: Framing = field(default_factory=Framing)
    join: bool | None = None
    """Whether the input says that it is, or is not, in parts."""
    holding: bool = False
    """Whether the sample is all that has come, and waits for the first lesson."""
    size: int = _FIRST_LESSON
    rest: int = 0
    """Parts until the next sample begins."""
    doubt: Framing | None = None
    """Another framing that the latest sample showed."""
    sample: Parts = field(default_factory=Parts)

    def begin(self, part: Snapshot) -> None:
        """How parts are joined must be known before the first of them is."""
        if not self.sample.placed and self.join is not False:
            filled = self.known.filled(part)
            self.holding = part.partial or 2 * len(filled.sensors) <= len(part.sensors)

    def resume(self) -> None:
        """Begin the next sample now."""
        self.rest = 0

    def room(self, cost: int) -> int:
        """How many parts of this cost can come before a sample begins or a lesson is due."""
        spare = (parts.MOST_WAITING_BYTES - self.sample.cost) // cost
        return self.rest or max(min(self.size - len(self.sample.placed) - 1, spare), 0)

    def count(self, some: Iterable[Snapshot], count: int, origin: int) -> None:
        """Take note of one part, or of as many as there is `room` for."""
        if self.rest:
            self.rest -= count
        else:
            for place, part in enumerate(some, origin):
                self.sample.add(part, place)

    @property
    def due(self) -> bool:
        """Whether it is time to `learn`."""
        return not self.rest and (len(self.sample.placed) >= self.size or self.sample.full)

    def learn(self, *, last: bool) -> list[Placed]:
        """Renew the framing, and return the parts that no longer wait for it."""
        was, studied = self.framing, [part for part, _ in self.sample.placed]
        if self.join is None:
            studied = [*map(self.known.filled, studied)]
        found, sure = learn_framing(
            studied, self.lateness, self.rate, join=self.join, coarse=was.coarse
        )
        whole = not (was.joined or found.joined)
        if not (sure or last or self.sample.full or (whole and len(studied) > _LARGEST_LESSON)):
            self.size = len(studied) * 9 // 8 + 1
            self.framing = found if whole and (found.step or not was.step) else was
            return []
        placed, doubt, held = self.sample.take(), self.doubt, self.holding
        self.doubt, self.holding = None, False
        self.size, self.rest = len(studied), _REST * len(studied)
        changed = not found.is_like(was)
        # One odd sample may be a passing fault, so a second one must agree.
        if held or whole or (changed and doubt and found.is_like(doubt)):
            self.framing = found
        elif changed:
            self.doubt, self.size, self.rest = found, _FIRST_LESSON, 0
        return placed if held else []
