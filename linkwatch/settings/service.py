"""The settings that only the service has."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from detector.errors import InputError
from linkwatch.settings import REQUIRED, Address, Duration, setting
from linkwatch.settings.kafka import topic_name
from linkwatch.settings.messages import MessageSettings


@dataclass(frozen=True)
class ServiceSettings:
    topic: tuple[str, ...] = setting(
        REQUIRED,
        "The topic of the snapshots. May be repeated: streams are then named TOPIC/KEY.",
        metavar="NAME",
        parse=topic_name,
    )
    group: str = setting("linkwatch", "The consumer group. Instances in one group share streams.")
    from_beginning: bool = setting(
        False,
        "With no checkpoint, start at the oldest message. Without --state-dir or --state-topic, "
        "the group's offset comes first.",
    )
    stream_by: Literal["key", "topic"] | None = setting(
        None,
        "A stream for each message key, or one for the whole topic. By default by key, but by "
        "topic where the format or the named fields say that messages hold parts of snapshots.",
    )
    assemble: bool = setting(
        False, "Join messages by their time into snapshots. Such formats and fields imply it."
    )
    alarm_topic: str | None = setting(None, "Also write the events here.", parse=topic_name)
    dead_letter_topic: str | None = setting(None, "Copy bad messages here.", parse=topic_name)
    control_topic: str | None = setting(
        None, "Obey the commands that `linkwatch control` puts here.", parse=topic_name
    )
    listen: Address = setting(Address("127.0.0.1", 9464), "Where metrics and the page are served.")
    state_dir: Path | None = setting(None, "Keep checkpoints in this folder.")
    state_topic: str | None = setting(
        None, "Keep checkpoints in this compacted topic.", parse=topic_name
    )
    checkpoint_every: Duration = setting(
        Duration(5), "Time from new data to its checkpoint; longer for a large state.", above=0
    )
    max_streams: int = setting(1000, "Most streams in one instance.", at_least=1)
    max_sensors: int = setting(
        10_000, "Most sensors in one message or assembled stream.", at_least=1
    )
    max_message_bytes: int = setting(4 * 2**20, "Largest message that is decoded.", at_least=1)
    max_memory_mb: int = setting(
        4096,
        "A new stream or sensor is refused if all would need more than this, or "
        "than half of what the process may take.",
        at_least=1,
    )
    silent_after: Duration | None = setting(
        None,
        "Time without a message that opens a feed-silent incident. By default a minute, or longer "
        "for a slow feed or one that comes in batches.",
        above=0,
    )
    retire_after: Duration = setting(
        Duration(7 * 86400),
        "Forget a stream that has been silent for this long, and end its incidents.",
        above=0,
    )

    def __post_init__(self) -> None:
        if self.state_dir and self.state_topic:
            raise InputError("--state-dir and --state-topic are two stores: give only one")
        if not self.topic:
            raise InputError("--topic must name a topic")
        object.__setattr__(self, "topic", tuple(dict.fromkeys(self.topic)))
        others = [self.alarm_topic, self.dead_letter_topic, self.state_topic, self.control_topic]
        topics = [*self.topic, *filter(None, others)]
        if len(set(topics)) < len(topics):
            raise InputError(
                "--topic and the alarm, dead-letter, state and control topics must all differ"
            )

    @property
    def has_store(self) -> bool:
        return bool(self.state_dir or self.state_topic)

    def suited_to(self, messages: MessageSettings) -> "ServiceSettings":
        """With what the form of the messages implies."""
        if messages.format == "openpdc" and self.stream_by == "key":
            raise InputError("--format openpdc has no stream in its keys: leave out --stream-by")
        stream_by = self.stream_by or ("topic" if messages.in_parts else "key")
        return replace(self, stream_by=stream_by, assemble=self.assemble or messages.in_parts)
