"""What is remembered of past events: a stream's latest for its page, and episodes for a list."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from detector.events import SCHEMA, Event, Pair

_MOST_INCIDENTS = 20
_MOST_NAMES = 4
_KINDS_BY_SAY = ("sensor", "residual", "noise", "coupling")
"""Of an episode's incidents, the last kind in this order gives the diagnosis."""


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


@dataclass
class Episode:
    """From events that may repeat. One from before there were episodes is an episode alone."""

    first: Event
    last: Event
    written: float | None = None
    """When the latest event was written."""
    critical: bool = False
    incidents: dict[str, Event] = field(default_factory=dict)
    """The latest event of each."""
    findings: dict[str, Event] = field(default_factory=dict)
    """The same, but for their ends."""

    @property
    def open(self) -> bool:
        return any(event["state"] != "resolved" for event in self.incidents.values())

    def add(self, event: Event, written: float | None) -> None:
        known = self.incidents.get(event["id"])
        if known and _progress(event) <= _progress(known):
            return
        self.incidents[event["id"]] = event
        if event["state"] != "resolved" or not known:
            self.findings[event["id"]] = event
        self.critical |= event.get("severity") == "critical"
        self.last, self.written = max(event, self.last, key=lambda one: one["row"]), written

    def as_json(self) -> dict[str, Any]:
        lead, first = max(self.findings.values(), key=_say), self.first
        return {
            "schema": SCHEMA,
            "episode": first.get("episode", first["id"]),
            "stream": self.last["stream"],
            "state": "firing" if self.open else "resolved",
            "reason": None if self.open else self.last.get("reason"),
            "severity": "critical" if self.critical else lead.get("severity"),
            "diagnosis": lead.get("diagnosis"),
            "summary": lead["summary"],
            "sensors": lead["sensors"],
            "row": first["row"],
            "time": first["time"],
            "end_row": None if self.open else self.last["row"],
            "end_time": None if self.open else self.last["time"],
            "incidents": [{"id": key, "kind": one["kind"]} for key, one in self.incidents.items()],
        }


def gather(events: Iterable[tuple[Event, float | None]]) -> list[Episode]:
    """Each event comes with the time of its writing."""
    episodes: dict[str, Episode] = {}
    of_incident: dict[str, Episode] = {}
    for event, written in events:
        # An incident that was open at an upgrade gains its episode on the way.
        key = event.get("episode", event["id"])
        episode = of_incident.get(event["id"]) or episodes.setdefault(key, Episode(event, event))
        of_incident[event["id"]] = episode
        episode.add(event, written)
    return list(episodes.values())


def _progress(event: Event) -> tuple[bool, int, bool]:
    return event["state"] == "resolved", event["row"], event["state"] == "updated"


def _say(event: Event) -> tuple[int, int]:
    kind = event["kind"]
    return _KINDS_BY_SAY.index(kind) if kind in _KINDS_BY_SAY else -1, event["row"]
