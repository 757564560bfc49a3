"""Operators' commands, as messages in partition 0 of a control topic."""

import logging
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import closing
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple, get_args

import msgspec

from connectors.kafka.clients import Clients
from connectors.kafka.topics import Reader, create_topic
from connectors.kafka.writer import Letter, Writer
from connectors.routine import Routine

Verb = Literal["pause", "resume", "adopt", "rebaseline", "retire"]
VERBS: tuple[Verb, ...] = get_args(Verb)

_MOST_KEPT = 10_000
_LARGEST_MESSAGE = 4096
_LONGEST_PAUSE = 100 * 365 * 86400
"""Seconds, as for any duration. The end of a much longer one is no date."""
_POLL_SECONDS = 0.5
_CHECK_SECONDS = 10
"""Between two checks that the topic can still be read, which a poll does not tell."""
_log = logging.getLogger(__name__)


class _Message(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True):
    schema: Literal[1]
    verb: Verb
    stream: str
    id: str | None = None
    time: Annotated[datetime, msgspec.Meta(tz=True)] | None = None
    seconds: Annotated[float, msgspec.Meta(gt=0, le=_LONGEST_PAUSE)] | None = None


class Command(NamedTuple):
    id: str
    verb: Verb
    stream: str
    time: float
    """When it was given, in seconds of the wall clock."""
    until: float | None
    """The end of a pause, if it has one."""


def send_command(
    clients: Clients, topic: str, verb: Verb, stream: str, seconds: float | None
) -> str:
    """Returns the command's id, once the broker has it."""
    message = _Message(1, verb, stream, uuid.uuid4().hex[:12], datetime.now(UTC), seconds)
    create_topic(clients, topic, {}, {})
    with closing(Writer(clients, topic, partition=0)) as writer:
        writer.write([Letter(stream.encode(), msgspec.json.encode(message))])
    return str(message.id)


def read_command(record: Any, now: float) -> Command:
    """Raises ValueError. A sender's clock that runs ahead does not delay its command."""
    if len(record.value or b"") > _LARGEST_MESSAGE:
        raise ValueError(f"it is over {_LARGEST_MESSAGE} bytes long")
    message = msgspec.json.decode(record.value or b"", type=_Message)
    stamp = max(record.timestamp or 0, 0) / 1000
    given = min(message.time.timestamp() if message.time else stamp or now, now)
    until = given + message.seconds if message.seconds else None
    return Command(
        message.id or f"{record.offset}@{stamp}", message.verb, message.stream, given, until
    )


class CommandLog:
    """All of a control topic, kept up to date by a thread of its own."""

    def __init__(self, clients: Clients, topic: str, tell: Callable[[str | None], None]) -> None:
        self.commands: tuple[Command, ...] = ()
        """Oldest first, each once."""
        self.tried = False
        """Whether the first attempt to read the topic is over."""
        self._clients, self._topic = clients, topic
        self._reader = Reader(clients, topic, partition=0)
        self._check_at: float | None = None
        self._routine = Routine("control", self._read, tell, self._reader.close)

    def start(self) -> None:
        self._routine.start()

    def close(self) -> None:
        self._routine.stopped.set()

    def _read(self) -> None:
        try:
            if self._check_at is None:
                create_topic(self._clients, self._topic, {}, {})
                self.commands = _extended((), self._reader.to_end())
            elif time.monotonic() < self._check_at:
                self.commands = _extended(self.commands, self._reader.more(_POLL_SECONDS))
                return
            else:
                self.commands = _extended(self.commands, self._reader.to_end())
            self._check_at = time.monotonic() + _CHECK_SECONDS
        except OSError:
            self._reader.close()
            self._check_at = None
            raise
        finally:
            self.tried = True


def _extended(commands: tuple[Command, ...], records: Iterable[Any]) -> tuple[Command, ...]:
    news: dict[str, Command] = {}
    skipped = 0
    for record in records:
        try:
            command = read_command(record, time.time())
        except ValueError as error:
            if (skipped := skipped + 1) == 1:
                _log.warning(
                    "the control message at offset %d is no command: %s", record.offset, error
                )
            continue
        news.setdefault(command.id, command)
        if len(news) > _MOST_KEPT:
            del news[next(iter(news))]
    if skipped > 1:
        _log.warning("%d more control messages are no commands", skipped - 1)
    if not news:
        return commands
    known = {command.id for command in commands}
    return (*commands, *(one for one in news.values() if one.id not in known))[-_MOST_KEPT:]
