"""A stream's latest episodes, as the metrics show them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from detector.alarms.diagnoses import yields_to
from detector.events import Event

_MOST_SHOWN = 8
_MOST_PLACES = 3


class Labels(NamedTuple):
    episode: str
    severity: str
    diagnosis: str
    at: str


class _Entry(NamedTuple):
    lead: Event
    severity: str
    seen: float

    @property
    def labels(self) -> Labels:
        diagnosis = self.lead.diagnosis
        at = ", ".join(diagnosis["at"][:_MOST_PLACES])
        return Labels(self.lead.episode, self.severity, diagnosis["type"], at)


@dataclass(frozen=True)
class Episodes:
    """It never changes, so any thread may read it."""

    opened: int = 0
    open: Collection[str] = ()
    entries: Mapping[str, _Entry] = field(default_factory=dict)
    """The one that was heard of last comes last."""

    def after(self, events: Iterable[Event], standing: Iterable[Event], now: float) -> "Episodes":
        """``standing`` has the latest event of each incident that is open after ``events``."""
        opened, entries, open = self.opened, dict(self.entries), {e.episode: e for e in standing}
        for event in events:
            opened += event.state == "firing" and event.episode not in entries
            # A change that goes back after its adoption must not page again.
            if event.state != "resolved" or event.episode in self.open:
                entries[event.episode] = _heard(entries.pop(event.episode, None), event, now)
        for key, event in open.items():
            entries[key] = entries.get(key) or _heard(None, event, now)
        ended = [key for key in entries if key not in open]
        for key in ended[: max(len(entries) - _MOST_SHOWN, 0)]:
            del entries[key]
        return Episodes(opened, set(open), entries)

    def recent(self, since: float) -> list[Labels]:
        shown = [one for key, one in self.entries.items() if key in self.open or one.seen > since]
        shown.sort(key=lambda one: one.severity != "critical")
        return [one.labels for one in shown[:_MOST_SHOWN]]


def _heard(before: _Entry | None, event: Event, now: float) -> _Entry:
    """The severity only rises, since a change of it is a new alert."""
    if before is None:
        return _Entry(event, event.severity, now)
    severity = "critical" if "critical" in (before.severity, event.severity) else "warning"
    return _Entry(event if yields_to(before.lead, event) else before.lead, severity, now)
