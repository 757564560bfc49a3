"""Puts operators' commands in their place among a share's messages.

A command takes effect before the first message whose Kafka timestamp is not earlier than its own
time, or else once the share has been read up to that time. So a pause covers the same rows whether
the service was running, behind or down. The share's checkpoint names the last command applied.
"""

import logging
import math
import time
from dataclasses import dataclass

from connectors.kafka.commands import Command, CommandLog
from connectors.metrics import Metrics
from linkwatch.service.share import Share
from linkwatch.service.streams import Streams
from linkwatch.service.watch import Watch

_log = logging.getLogger(__name__)


@dataclass
class Control:
    """Without a ``log``, only the pauses that a checkpoint holds come to their end."""

    log: CommandLog | None
    streams: Streams
    metrics: Metrics

    @property
    def ready(self) -> bool:
        """Whether messages may be read, without passing a command that is not known yet."""
        return self.log is None or self.log.tried

    def next_time(self, share: Share) -> float:
        """Of the share's next command, or end of a pause. Infinite if there is none."""
        times = [command.time for command in self._split(share)[1][:1]]
        times += [until for watch in self.streams.of(share) if (until := watch.paused_until)]
        return min(times, default=math.inf)

    def apply(self, share: Share, moment: float) -> None:
        """All that is due by that moment."""
        while (due := self.next_time(share)) <= moment:
            watches = self.streams.of(share)
            if ended := next((one for one in watches if one.paused_until == due), None):
                self._order(ended, Command("the end of its pause", "resume", ended.name, due, None))
                continue
            command = self._split(share)[1][0]
            share.commanded = command.id
            if watch := next((one for one in watches if one.name == command.stream), None):
                self._order(watch, command._replace(id=f"command {command.id}"))
                self.metrics.commands[command.verb] += 1

    def welcome(self, watch: Watch) -> None:
        """A stream that was paused before this instance first heard of it starts paused."""
        for command in reversed(self._split(watch.share)[0]):
            if command.stream == watch.name and command.verb in ("pause", "resume", "retire"):
                if command.verb == "pause" and (command.until or math.inf) > time.time():
                    self._order(watch, command._replace(id=f"command {command.id}"))
                return

    def _order(self, watch: Watch, command: Command) -> None:
        watch.share.changed(urgent=True)
        if command.verb == "retire":
            self.streams.retire(watch, command.id)
        else:
            watch.obey(command)

    def _split(self, share: Share) -> tuple[tuple[Command, ...], tuple[Command, ...]]:
        """The commands that the share has passed, and the others."""
        commands = self.log.commands if self.log else ()
        # If the last one has left the topic, so have all before it.
        places = (k for k in range(len(commands), 0, -1) if commands[k - 1].id == share.commanded)
        place = next(places, 0)
        return commands[:place], commands[place:]
