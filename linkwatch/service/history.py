"""The episodes that an alarm topic's events make up."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from detector.events import SCHEMA, Event
from linkwatch.story import Story, reason_of

_NO_DIAGNOSIS: dict[str, Any] = {"type": None, "at": []}


@dataclass
class Episode:
    """From events that may repeat. One from before there were episodes is an episode alone."""

    first: Event
    last: Event
    story: Story
    written: float | None = None
    """When the latest event was written."""
    incidents: dict[str, Event] = field(default_factory=dict)
    """The latest event of each."""

    @property
    def open(self) -> bool:
        return any(event["state"] != "resolved" for event in self.incidents.values())

    def add(self, event: Event, written: float | None) -> None:
        known = self.incidents.get(event["id"])
        if known and _progress(event) <= _progress(known):
            return
        self.incidents[event["id"]] = event
        self.story = self.story.told(_completed(event))
        self.last, self.written = max(event, self.last, key=lambda one: one["row"]), written

    def as_json(self) -> dict[str, Any]:
        lead, first = self.story.lead, self.first
        return {
            "schema": SCHEMA,
            "episode": first.get("episode", first["id"]),
            "stream": self.last["stream"],
            "state": "firing" if self.open else "resolved",
            "reason": reason_of(self.incidents.values()),
            "severity": "critical" if self.story.critical else lead["severity"],
            "diagnosis": None if lead["diagnosis"] is _NO_DIAGNOSIS else lead["diagnosis"],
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
        episode = of_incident.get(event["id"]) or episodes.get(key)
        if episode is None:
            episode = episodes[key] = Episode(event, event, Story.of(_completed(event)))
        of_incident[event["id"]] = episode
        episode.add(event, written)
    return list(episodes.values())


def _progress(event: Event) -> tuple[bool, int, bool]:
    return event["state"] == "resolved", event["row"], event["state"] == "updated"


def _completed(event: Event) -> Event:
    """As a story needs it: older events lack some fields, and a list shows no score or onset."""
    diagnosis, unused = event.get("diagnosis") or _NO_DIAGNOSIS, {"score": 0.0, "onset_row": 0}
    return Event({"severity": None, "onset_time": None} | event | unused, diagnosis=diagnosis)
