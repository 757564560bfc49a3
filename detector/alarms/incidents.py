"""The life cycle of incidents: firing, updated, resolved."""

import hashlib
from dataclasses import dataclass, field

from detector.events import SCHEMA, Event, Kind, Pair, format_time

MOST_NAMED = 20
"""Events list at most this many sensors and pairs."""
_MOST_WINDOWS_BETWEEN_UPDATES = 8


@dataclass(frozen=True)
class Finding:
    """What an alarm kind has to say at one row, strongest first."""

    summary: str
    score: float
    sensors: list[str]
    pairs: list[Pair] = field(default_factory=list)
    pairs_total: int = 0
    onset: tuple[int, int] | None = None
    """The row and time at which the change began."""

    @property
    def leader(self) -> list[str]:
        return sorted({self.pairs[0]["a"], self.pairs[0]["b"]}) if self.pairs else self.sensors[:1]


@dataclass
class Incident:
    opened: int
    event: Event
    leader: list[str]
    extent: int
    updates: int = 0
    last_high: int = 0
    """The latest row at which the evidence was still above the level that clears the incident."""


@dataclass
class Incidents:
    """At most one open incident of each kind."""

    stream: str
    window: int
    open: dict[Kind, Incident] = field(default_factory=dict)

    @property
    def alarming(self) -> bool:
        return any(kind != "sensor" for kind in self.open)

    def fire(self, kind: Kind, finding: Finding, row: int, time: int) -> Event:
        # The time tells apart two lives of one stream, whose rows both count from 0.
        seed = f"{self.stream}\0{kind}\0{row}\0{format_time(time)}".encode(errors="replace")
        onset_row, onset_time = finding.onset or (row, time)
        event = Event(
            schema=SCHEMA,
            id=hashlib.sha256(seed).hexdigest()[:16],
            stream=self.stream,
            kind=kind,
            state="firing",
            row=row,
            time=format_time(time),
            **_details(finding),
            onset_row=onset_row,
            onset_time=format_time(onset_time),
        )
        self.open[kind] = Incident(row, event, finding.leader, len(finding.sensors), last_high=row)
        return Event(event)

    def may_update(self, kind: Kind, row: int) -> bool:
        """Updates come quickly at first, while the picture forms, and then ever more slowly."""
        incident = self.open[kind]
        pause = min(2.0 ** min(incident.updates // 2 - 2, 9), _MOST_WINDOWS_BETWEEN_UPDATES)
        return row - incident.event["row"] >= int(pause * self.window)

    def update(self, kind: Kind, finding: Finding, row: int, time: int) -> list[Event]:
        """An update, if the incident has spread or its leader has changed."""
        incident = self.open[kind]
        extent = len(finding.sensors)
        if kind == "sensor":
            news = finding.summary != incident.event["summary"]
        else:
            news = finding.leader != incident.leader or extent >= 2 * incident.extent
        if not news:
            return []
        incident.leader, incident.extent = finding.leader, max(extent, incident.extent)
        incident.updates += 1
        incident.event = Event(
            incident.event, state="updated", row=row, time=format_time(time), **_details(finding)
        )
        return [Event(incident.event)]

    def resolve(self, kind: Kind, reason: str, row: int, time: int) -> Event:
        last = self.open.pop(kind).event
        outcome = "back to normal" if reason == "recovered" else "adopted as the new normal"
        return Event(
            last,
            state="resolved",
            row=row,
            time=format_time(time),
            summary=f"{outcome}: {last['summary']}",
            reason=reason,
        )


def rounded(value: float) -> float:
    """Four digits: more would show rounding that differs between machines."""
    return float(f"{value:.4g}")


def _details(finding: Finding) -> dict[str, object]:
    return {
        "summary": finding.summary,
        "score": rounded(finding.score),
        "sensors": finding.sensors[:MOST_NAMED],
        "sensors_total": len(finding.sensors),
        "pairs": finding.pairs,
        "pairs_total": finding.pairs_total,
    }
