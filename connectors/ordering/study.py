"""When a feed's framing is learned: from its first parts, and from a sample now and then."""

from collections.abc import Callable
from dataclasses import dataclass, field

from connectors.formats.snapshot import Snapshot
from connectors.ordering import parts
from connectors.ordering.framing import Framing, learn_framing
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
    filled: Callable[[Snapshot], Snapshot]
    """Gives just the readings of a table's row."""
    join: bool | None = None
    """Whether the input says that it is, or is not, in parts."""
    holding: bool = False
    """Whether the sample is all that has come, and waits for the first lesson."""
    size: int = _FIRST_LESSON
    rest: int = 0
    """Parts until the next sample begins."""
    doubt: Framing | None = None
    sample: Parts = field(default_factory=Parts)

    def room(self, cost: int) -> int:
        """How many parts of this cost can come before a sample begins or a lesson is due."""
        spare = (parts.MOST_WAITING_BYTES - self.sample.cost) // cost
        return self.rest or max(min(self.size - len(self.sample.placed) - 1, spare), 0)

    def resume(self) -> None:
        """Begin the next sample now."""
        self.rest = 0

    def is_due(self, part: Snapshot, origin: int) -> bool:
        """Count a part. True if it is time to `learn`."""
        if self.rest:
            self.rest -= 1
            return False
        self.sample.add(part, origin)
        return len(self.sample.placed) >= self.size or self.sample.full

    def learn(self, was: Framing, *, last: bool) -> tuple[Framing, list[Placed]]:
        """The framing to go on with, and the parts that no longer wait for it."""
        studied = [
            part if self.join is not None else self.filled(part) for part, _ in self.sample.placed
        ]
        found, sure = learn_framing(
            studied, self.lateness, self.rate, join=self.join, coarse=was.coarse
        )
        whole = not (was.joined or found.joined)
        if not (sure or last or self.sample.full or (whole and len(studied) > _LARGEST_LESSON)):
            self.size = len(studied) * 9 // 8 + 1
            return found if whole and (found.step or not was.step) else was, []
        placed, doubt, holding = self.sample.take(), self.doubt, self.holding
        self.doubt, self.holding = None, False
        self.size, self.rest = len(studied), _REST * len(studied)
        if holding or whole:
            return found, placed if holding else []
        if found.is_like(was):
            return was, []
        # One odd sample may be a passing fault, so a second one must agree.
        if doubt and found.is_like(doubt):
            return found, []
        self.doubt, self.size, self.rest = found, _FIRST_LESSON, 0
        return was, []
