"""When a stream was last heard, and how long a silence is too long for it."""

from dataclasses import dataclass, field

_LEAST_SECONDS = 60
_TELLING_ROWS, _FIRST_SECONDS = 32, 3 * 3600
"""Before so many rows have come, the feed may be an hourly one."""
_STEPS = 10
_MARGIN = 3
_HABIT = 3
"""A pause that has come so often is the feed's way, as when it is uploaded in batches."""
_MEMORY = 20
"""A pause is forgotten after so many times its own length."""
_MOST_PAUSES = 16


@dataclass
class Silence:
    """Times are seconds of the wall clock."""

    heard: float
    pauses: list[tuple[float, float]] = field(default_factory=list)
    """The length and the end of the longest recent ones, longest first."""

    def hear(self, now: float) -> None:
        pauses = [(length, end) for length, end in self.pauses if now - end < _MEMORY * length]
        if _MARGIN * (now - self.heard) > _LEAST_SECONDS:
            pauses.append((now - self.heard, now))
        self.heard, self.pauses = now, sorted(pauses, reverse=True)[:_MOST_PAUSES]

    def limit(self, rows: int, step: float | None) -> float:
        """``step`` is the seconds from row to row in the data's own time, if that is known."""
        if step is None and rows < _TELLING_ROWS:
            return _FIRST_SECONDS
        usual = self.pauses[_HABIT - 1][0] if len(self.pauses) >= _HABIT else 0
        return max(_LEAST_SECONDS, _STEPS * (step or 0), _MARGIN * usual)
