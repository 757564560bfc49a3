"""What a checkpoint keeps of a stream's past events, for its page after a restart."""

from collections.abc import Iterable
from typing import Any

from detector.events import Event, Pair

_MOST_INCIDENTS = 20
_MOST_NAMES = 4


class RecentEvents:
    """The first, the latest and the last event of a stream's latest incidents."""

    def __init__(self, events: Iterable[dict[str, Any]] = ()) -> None:
        self._incidents: dict[str, dict[str, Event]] = {}
        self.add(events)

    @property
    def events(self) -> list[Event]:
        return [event for states in self._incidents.values() for event in states.values()]

    def add(self, events: Iterable[dict[str, Any]]) -> None:
        for event in events:
            pairs = [Pair(pair) for pair in event["pairs"][:_MOST_NAMES]]
            short = Event(event, sensors=event["sensors"][:_MOST_NAMES], pairs=pairs)
            self._incidents.setdefault(event["id"], {})[event["state"]] = short
            if len(self._incidents) > _MOST_INCIDENTS:
                ended = (key for key, states in self._incidents.items() if "resolved" in states)
                del self._incidents[next(ended, next(iter(self._incidents)))]
