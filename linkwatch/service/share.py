"""A share is what moves between instances in one piece: a partition, or a whole topic."""

import logging
import time
from dataclasses import dataclass, field
from enum import Enum, auto

from kafka import TopicPartition

from connectors.checkpoints.series import Series
from connectors.kafka.cursor import Cursor
from connectors.kafka.merge import Merge, Position
from connectors.kafka.survey import View
from connectors.troubles import Cause

WHOLE_TOPIC = -1
_log = logging.getLogger(__name__)


class State(Enum):
    """A share goes through these in order, and from any to REVOKED and back to CLAIMING."""

    CLAIMING = auto()
    """The group has given it to this instance, which waits for its checkpoint."""
    LOCATING = auto()
    """A partition has no offset yet, and waits for its leader or the group to tell one."""
    READING = auto()
    REVOKED = auto()
    """Its streams are kept, as a rebalance takes all shares away and gives most of them back."""


@dataclass(eq=False)
class Share:
    topic: str
    number: int
    """Of its partition, or `WHOLE_TOPIC`."""
    partitions: frozenset[TopicPartition] = frozenset()
    state: State = State.CLAIMING
    since: float = field(default_factory=time.monotonic)
    """When it entered that state."""
    troubles: dict[Cause, str] = field(default_factory=dict)

    cursors: dict[TopicPartition, Cursor] = field(default_factory=dict)
    merge: Merge | None = None
    done: dict[TopicPartition, Position] = field(default_factory=dict)
    """The streams have been given all before these. The rest, to the cursors, is in the merge."""
    reached: float = 0.0
    """The streams have been given all that was in the topic at this time of the wall clock."""
    goal: View | None = None
    """The view whose ends must be passed to move ``reached`` on."""
    held_until: float = 0.0
    commanded: str | None = None
    """The id of the last command that it has passed."""

    series: Series | None = None
    """None without a store, and until the store has answered."""
    restored: bool = False
    unsaved_since: float | None = None
    urgent: bool = False
    next_save: float = 0.0
    """Not before this time, whatever is unsaved."""

    @property
    def name(self) -> str:
        """In the store."""
        return f"{self.topic}-{'all' if self.number == WHOLE_TOPIC else self.number}"

    def enter(self, state: State) -> None:
        _log.debug("%s goes from %s to %s", self, self.state.name, state.name)
        self.state, self.since = state, time.monotonic()

    def changed(self, *, urgent: bool = False) -> None:
        """There is something new for a checkpoint: ``urgent`` if the messages do not tell it."""
        self.urgent |= urgent
        self.unsaved_since = self.unsaved_since or time.monotonic()

    def __str__(self) -> str:
        part = "the topic" if self.number == WHOLE_TOPIC else f"partition {self.number} of"
        return f"{part} {self.topic}"
