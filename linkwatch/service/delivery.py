"""Where events and rejected messages go."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from connectors.kafka.clients import Clients
from connectors.kafka.outbox import Outbox
from connectors.kafka.writer import Letter, Writer
from connectors.metrics import Metrics
from connectors.troubles import explain
from detector.events import Event
from linkwatch.service.alarm_topic import Source, shortened, to_letter
from linkwatch.service.share import Share
from linkwatch.settings.service import ServiceSettings

_DEAD_LETTER_BYTES = 900_000
_SHORT_DEAD_LETTER_BYTES = 1000
_log = logging.getLogger(__name__)


class Delivery:
    """``report`` is given the events as they are decided."""

    def __init__(
        self,
        clients: Clients,
        settings: ServiceSettings,
        metrics: Metrics,
        report: Callable[[list[Event]], None],
    ) -> None:
        self._metrics, self._group = metrics, settings.group
        self._report: Callable[[list[Event]], None] | None = report
        self._alarms = self._dead = None
        if topic := settings.alarm_topic:
            self._alarms = Outbox(Writer(clients, topic), shortened, self._told, essential=True)
        if topic := settings.dead_letter_topic:
            self._dead = Outbox(Writer(clients, topic), _start_of, self._dropped, essential=False)
        self._outboxes = [one for one in (self._alarms, self._dead) if one]

    @property
    def full(self) -> bool:
        return any(one.full for one in self._outboxes)

    def start(self) -> None:
        for one in self._outboxes:
            one.start()

    def close(self) -> None:
        for one in self._outboxes:
            one.close()
        if waiting := self.waiting():
            _log.error("%d events have not reached the alarm topic", waiting)

    def waiting(self) -> int:
        """Events that the broker does not have yet."""
        return self._alarms.added - self._alarms.settled if self._alarms else 0

    def emit(self, events: list[Event], share: Share) -> None:
        if self._alarms:
            for event in events:
                self._alarms.add(to_letter(event, Source(self._group, share.topic, share.number)))
        try:
            if self._report:
                self._report(events)
        except OSError as error:
            if not self._alarms:
                _log.error("standard output takes no events, and there is no --alarm-topic")
                raise
            self._report = None
            _log.error("events now go to the alarm topic alone: %s", explain(error))

    def dead_letter(self, record: Any) -> None:
        if self._dead:
            self._dead.add(Letter(record.key, (record.value or b"")[:_DEAD_LETTER_BYTES]))

    def receipt(self) -> Callable[[], bool]:
        """A call that tells whether all that was handed over until now has gone."""
        return partial(_settled, [(one, one.added) for one in self._outboxes])

    def _told(self, failure: str | None) -> None:
        self._metrics.delivery_failures += failure is not None
        self._metrics.troubles.set("alarm_topic", failure)

    def _dropped(self, failure: str | None) -> None:
        if failure:
            self._metrics.delivery_failures += 1
            _log.warning("dead letters are dropped: %s", failure)


def _settled(counts: list[tuple[Outbox, int]]) -> bool:
    return all(outbox.settled >= count for outbox, count in counts)


def _start_of(body: bytes) -> bytes:
    return body[:_SHORT_DEAD_LETTER_BYTES]
