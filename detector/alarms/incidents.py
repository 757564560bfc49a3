"""From verdicts to events: incidents, and the episodes that they belong to."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

from detector.alarms.diagnoses import SPECIFIC
from detector.alarms.findings import MOST_NAMED, Finding, Verdict, rounded
from detector.events import SCHEMA, Event, format_time

Times = Callable[[int], int]
"""From a row to its time."""
_MOST_WINDOWS_BETWEEN_UPDATES = 8
_AFTERMATH = 30
"""An incident that opens within so many rows of an episode's end belongs to that episode."""
_ONSET_DOUBT = 150
"""Rows by which a slow test may date a change too early."""
_WIDESPREAD = 12
"""While the links of so many sensors have moved at once, no single link is blamed."""
_ENDINGS = {
    "recovered": "back to normal",
    "adopted": "adopted as the new normal, and it still stands",
    "retired": "no longer watched",
}
_SUDDEN = ("line-trip", "injection", "short-circuit")
_PROVED = "proved"
"""The source that opens ``coupling`` whenever an entry of A passes its ε, whatever the cause."""
_MOST_ADOPTED = 100


@dataclass
class Episode:
    """One physical event."""

    id: str
    opened: int
    critical: bool = False
    ended: int | None = None
    adopted: bool = False


@dataclass
class Incident:
    opened: int
    event: Event
    findings: dict[str, Finding]
    """What stands, by source."""
    extent: int
    updates: int = 0


@dataclass
class Incidents:
    """At most one open incident of each kind, but for ``sensor``, which has one for each source.

    An incident is open while any source's finding stands. All that overlap, other than those of
    kind ``sensor``, are one episode. A second event on a grid gets an incident and an episode of
    its own.
    """

    stream: str
    window: int
    open: dict[str, Incident] = field(default_factory=dict)
    episode: Episode | None = None
    adopted: dict[str, Event] = field(default_factory=dict)
    """The ends of the incidents in which changes were adopted, by source and id."""
    unsettled_until: int = 0
    """The row up to which windows still hold the rows of a physical cause that has ended."""

    @property
    def changes(self) -> list[str]:
        """The open kinds, but for ``sensor``."""
        return [slot for slot, one in self.open.items() if one.event["kind"] != "sensor"]

    def stands(self, source: str) -> bool:
        return any(source in incident.findings for incident in self.open.values())

    def hear(self, verdict: Verdict, times: Times, *, withhold: bool = False) -> list[Event]:
        """With ``withhold``, a physical cause is being weighed, and no link is blamed meanwhile."""
        source, row, finding, returned, reason, about = verdict
        if finding is None:
            events = self.end([source], reason, row, times, returned=returned)
            return events or (self._tell_return(source, about, row, times) if returned else [])
        withhold = withhold or row < self.unsettled_until or self._cause() is not None
        withhold = withhold or self._is_widespread(but=source)
        if withhold and finding.kind == "coupling" and not finding.explains and source != _PROVED:
            summary = f"the links of {finding.sensors[0]} moved in the disturbance"
            finding = replace(finding, kind="noise", type="unexplained", summary=summary)
            finding = replace(finding, pairs=[], pairs_total=0)
        # A source that changes its mind has not seen the signals come back.
        slots = [slot for slot, one in self.open.items() if source in one.findings]
        own = source if finding.kind == "sensor" else finding.kind
        if not slots and self._is_second(finding):
            own, self.episode = source, None
        elif not slots and finding.explains and self._is_foreign(own):
            own = source
        if not slots or (own not in slots and own == "coupling"):
            slots.append(own)
        events = []
        for slot in slots:
            if slot in self.open:
                self.open[slot].findings[source] = finding
                events += self._update(slot, row, times)
            else:
                events.append(self._fire(slot, source, finding, row, times))
        return events

    def end(
        self, sources: Collection[str], reason: str, row: int, times: Times, returned: bool = False
    ) -> list[Event]:
        """Withdraw these sources' findings, and resolve the incidents that rest on nothing else."""
        events = []
        for slot, incident in list(self.open.items()):
            ended = [source for source in incident.findings if source in sources]
            if reason == "recovered" and any(incident.findings[one].explains for one in ended):
                self.unsettled_until = row + self.window
            standing = incident.findings
            incident.findings = {s: f for s, f in standing.items() if s not in ended}
            if incident.findings:
                continue
            last, latest = self.open.pop(slot).event, min(reversed(standing.values()), key=_rank)
            told = last["diagnosis"]["type"], last["sensors"][:1]
            if reason == "adopted" and told == (latest.type, latest.sensors[:1]):
                # A change may have grown since it was last told.
                last = Event(last, summary=latest.summary, pairs=latest.pairs)
            opening = "back to what it was before" if returned else _ENDINGS[reason]
            if reason == "recovered" and self._goes_on(last["episode"], sources):
                opening += " in this respect, but the episode goes on"
            summary = f"{opening}: {last['summary']}"
            time = format_time(times(row))
            event = Event(
                last, state="resolved", row=row, time=time, summary=summary, reason=reason
            )
            if reason == "adopted":
                kept = Event(event, summary=last["summary"])
                self.adopted |= {f"{source} {last['id']}": kept for source in ended}
                self.adopted = dict(list(self.adopted.items())[-_MOST_ADOPTED:])
            events.append(event)
        if events and self.episode and self.episode.ended is None and not self.changes:
            ended_one = replace(self.episode, ended=row, adopted=reason == "adopted")
            self.episode = None if reason == "retired" else ended_one
        return events

    def sources(self, slots: Collection[str]) -> list[str]:
        return [source for slot in slots for source in self.open[slot].findings]

    def _goes_on(self, episode: str, ending: Collection[str]) -> bool:
        own = (one for one in self.open.values() if one.event["episode"] == episode)
        return any(source not in ending for one in own for source in one.findings)

    def _adoption(self, source: str, sensors: Collection[str]) -> Event | None:
        """The source's latest that named one of these sensors, or else its latest."""
        own = [one for key, one in self.adopted.items() if key.rpartition(" ")[0] == source]
        own = [one for one in own if set(one["sensors"]) & set(sensors)] or own
        return own[-1] if own else None

    def _tell_return(
        self, source: str, about: Collection[str], row: int, times: Times
    ) -> list[Event]:
        """An adopted change has gone back: its incident's last word, and nobody is paged."""
        if (last := self._adoption(source, about)) is None:
            return []
        self.adopted = {s: event for s, event in self.adopted.items() if event["id"] != last["id"]}
        summary = f"back to what it was before the adopted change: {last['summary']}"
        time = format_time(times(row))
        return [Event(last, row=row, time=time, summary=summary, reason="recovered")]

    def _fire(self, slot: str, source: str, finding: Finding, row: int, times: Times) -> Event:
        # The time tells apart two lives of one stream, whose rows both count from 0.
        seed = f"{self.stream}\0{slot}\0{row}\0{format_time(times(row))}".encode(errors="replace")
        own_id = hashlib.sha256(seed).hexdigest()[:16]
        onset = row if finding.onset is None else finding.onset
        episode = Episode(own_id, onset)
        if finding.kind != "sensor":
            if finding.resumes and (adopted := self._adoption(source, finding.sensors[:1])):
                episode = Episode(adopted["episode"], onset)
            ongoing, before = self._ongoing(onset, row), self.episode
            if not ongoing and before and before.ended is not None:
                onset = episode.opened = max(onset, before.ended + 1)
            episode = self.episode = ongoing or episode
            episode.ended, episode.adopted = None, False
        event = Event(
            schema=SCHEMA,
            id=own_id,
            stream=self.stream,
            kind=finding.kind,
            state="firing",
            row=row,
            time=format_time(times(row)),
            **self._details(finding, episode),
            onset_row=onset,
            onset_time=format_time(times(onset)),
        )
        self.open[slot] = Incident(row, event, {source: finding}, len(finding.sensors))
        return Event(event)

    def _ongoing(self, onset: int, row: int) -> Episode | None:
        """The episode that a change belongs to. Slow tests may speak only after its end."""
        episode = self.episode
        if episode is None or episode.ended is None:
            return episode
        if row - episode.ended <= _AFTERMATH and not episode.adopted:
            return episode
        late = episode.ended + _AFTERMATH * (not episode.adopted)
        return episode if episode.opened - _ONSET_DOUBT <= onset <= late else None

    def _update(self, slot: str, row: int, times: Times) -> list[Event]:
        """At once for a new diagnosis or severity. A spread or a new leader waits its turn."""
        incident = self.open[slot]
        last, finding = incident.event, min(reversed(incident.findings.values()), key=_rank)
        episode = self.episode
        if last["kind"] == "sensor" or self._is_foreign(slot):
            episode = Episode(
                last["episode"], 0, last["kind"] != "sensor" and last["severity"] == "critical"
            )
        assert episode is not None
        if last["kind"] != "sensor":
            episode.critical |= any(one.critical for one in incident.findings.values())
        details = self._details(finding, episode)
        now, then = details["diagnosis"], last["diagnosis"]
        urgent = details["severity"] != last["severity"]
        urgent |= now != then if finding.explains else _order(now["type"]) < _order(then["type"])
        news = now["type"] != then["type"] or len(finding.sensors) >= 2 * incident.extent
        if last["kind"] == "sensor" or finding.explains:
            news |= finding.summary != last["summary"]
        else:
            news |= _leader(details) != _leader(last)
            news |= now["type"] == "level" and len(now["at"]) >= 2 * len(then["at"])
        # Updates come quickly at first, while the picture forms, and then ever more slowly.
        pause = min(2.0 ** min(incident.updates // 2 - 2, 9), _MOST_WINDOWS_BETWEEN_UPDATES)
        if not urgent and not (news and row - last["row"] >= int(pause * self.window)):
            return []
        incident.extent = max(len(finding.sensors), incident.extent)
        incident.updates += 1
        time = format_time(times(row))
        incident.event = Event(last, state="updated", row=row, time=time, **details)
        return [Event(incident.event)]

    def _is_widespread(self, but: str) -> bool:
        standing = self.open["noise"].findings if "noise" in self.open else {}
        return any(
            source != but and one.type == "unexplained" and len(one.sensors) >= _WIDESPREAD
            for source, one in standing.items()
        )

    def _is_second(self, finding: Finding) -> bool:
        """Whether it is a switching event that began after another cause, which still stands."""
        cause = self._cause()
        return finding.type in _SUDDEN and cause is not None and _onset(finding) > _onset(cause)

    def _is_foreign(self, slot: str) -> bool:
        """Whether an open incident belongs to an earlier episode than the present one."""
        present = self.episode and self.episode.id
        return slot in self.open and self.open[slot].event["episode"] != present

    def _cause(self, episode: str | None = None) -> Finding | None:
        """The latest physical cause that stands, of all or in one episode."""
        incidents = (self.open[slot] for slot in self.changes)
        own = [one for one in incidents if episode in (None, one.event["episode"])]
        standing = [one for incident in own for one in incident.findings.values()]
        return max((one for one in standing if one.explains), key=_onset, default=None)

    def _details(self, finding: Finding, episode: Episode) -> dict[str, Any]:
        episode.critical |= finding.critical
        speaker = (
            finding if finding.explains or finding.kind == "sensor" else self._cause(episode.id)
        )
        speaker = speaker or finding
        diagnosis: dict[str, Any] = {"type": speaker.type, "at": speaker.at[:MOST_NAMED]}
        if speaker.hz is not None:
            diagnosis["hz"] = rounded(speaker.hz)
        return {
            "summary": finding.summary,
            "score": rounded(finding.score),
            "sensors": finding.sensors[:MOST_NAMED],
            "sensors_total": len(finding.sensors),
            "pairs": finding.pairs,
            "pairs_total": finding.pairs_total,
            "episode": episode.id,
            "severity": "critical" if episode.critical else "warning",
            "diagnosis": diagnosis,
        }


def _order(diagnosis: str) -> int:
    return SPECIFIC.index(diagnosis) if diagnosis in SPECIFIC else -1


def _rank(finding: Finding) -> int:
    return -2 if finding.explains else _order(finding.type)


def _onset(finding: Finding) -> int:
    return finding.onset or 0


def _leader(details: dict[str, Any]) -> list[str]:
    if details["pairs"] and details["diagnosis"]["type"] != "loose-sensor":
        return sorted({details["pairs"][0]["a"], details["pairs"][0]["b"]})
    return details["sensors"][:1]
