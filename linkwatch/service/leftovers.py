"""Ends the incidents that the alarm topic shows as open, and that no detector knows any more.

A restart without a store leaves them, and so does a kill between an event and its checkpoint if
the same rows then give other events, as under new settings. Each event names its share in a
header, and whoever takes the share over looks for them.
"""

import logging
import time
from collections.abc import Collection
from concurrent.futures import Future
from dataclasses import dataclass, field
from threading import Thread

from connectors.kafka.clients import Clients
from detector.events import Event
from linkwatch.service.alarm_topic import Source, read_alarms
from linkwatch.service.share import WHOLE_TOPIC, Share
from linkwatch.service.streams import Streams
from linkwatch.settings.service import ServiceSettings

_ATTEMPTS = 3
_RETRY_SECONDS = 20
_log = logging.getLogger(__name__)

_Open = list[tuple[Source, Event]]


@dataclass
class _Search:
    known: set[str] = field(default_factory=set)
    """The incidents that this instance has told of since it took the share."""
    found: Future[tuple[float, _Open]] | None = None
    """When the alarm topic had been read, and what was open."""


@dataclass
class Leftovers:
    clients: Clients
    settings: ServiceSettings

    def __post_init__(self) -> None:
        self._searches: dict[Share, _Search] = {}

    def search(self, share: Share) -> None:
        """The share's streams have just come from a checkpoint, or start anew."""
        if self.settings.alarm_topic:
            self._searches[share] = _Search()

    def forget(self, share: Share) -> None:
        self._searches.pop(share, None)

    def note(self, events: list[Event], share: Share) -> None:
        if search := self._searches.get(share):
            search.known.update(event["id"] for event in events)

    def step(self, shares: Collection[Share], streams: Streams) -> None:
        reading: Future[tuple[float, _Open]] | None = None
        for share, search in [pair for pair in self._searches.items() if pair[0] in shares]:
            if search.found is None:
                search.found = reading = reading or self._begin()
            if not search.found.done():
                continue
            # By then this instance has judged every row that an earlier owner can have judged.
            read_at, found = search.found.result()
            if found and (share.reached < read_at or not streams.at_rest(share)):
                continue
            del self._searches[share]
            known = search.known | streams.open_incidents()
            left = [
                e for source, e in found if self._covers(share, source) and e["id"] not in known
            ]
            if left:
                _log.warning("ending %d incidents that an earlier run left open", len(left))
                streams.emit([_retired(event) for event in left], share)

    def _covers(self, share: Share, source: Source) -> bool:
        """Also across a change of --stream-by."""
        numbers = {share.number, source.number}
        related = len(numbers) == 1 or share.number == WHOLE_TOPIC or numbers == {0, WHOLE_TOPIC}
        return related and (source.group, source.topic) == (self.settings.group, share.topic)

    def _begin(self) -> Future[tuple[float, _Open]]:
        future: Future[tuple[float, _Open]] = Future()
        Thread(
            target=lambda: future.set_result(self._read()), name="leftovers", daemon=True
        ).start()
        return future

    def _read(self) -> tuple[float, _Open]:
        assert self.settings.alarm_topic
        for attempt in range(_ATTEMPTS):
            time.sleep(attempt and _RETRY_SECONDS)
            latest: dict[str, tuple[Source, Event]] = {}
            ended: set[str] = set()
            try:
                for source, event, _ in read_alarms(self.clients, self.settings.alarm_topic):
                    if event["state"] == "resolved":
                        ended.add(event["id"])
                        latest.pop(event["id"], None)
                    elif source and event["id"] not in ended:
                        latest[event["id"]] = source, event
                return time.time(), list(latest.values())
            except OSError as error:
                failure = error
        _log.warning("incidents that an earlier run left open cannot be found: %s", failure)
        return time.time(), []


def _retired(event: Event) -> Event:
    summary = f"no longer watched, since a restart: {event['summary']}"
    return Event(event, state="resolved", reason="retired", summary=summary)
