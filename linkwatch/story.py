"""An episode as people are told it: what, where, since when, whether it stands, what to check."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from detector.alarms.diagnoses import CAUSE, gist, places_of, rank_of, yields_to
from detector.events import Event
from linkwatch.wording import counted, duration

_MOST_PLACES = 3
_MOST_IN_A_TITLE = 2
_MOST_INCIDENTS = 20


class _Telling(NamedTuple):
    what: str
    check: str
    """``{first}`` is the strongest place, and ``{all}`` the few that are named."""


_TELLINGS = {
    "line-trip": _Telling("Line trip", "the breakers and protection at {all}"),
    "injection": _Telling(
        "Load or generation step", "the generators and large loads at and near {first}"
    ),
    "short-circuit": _Telling(
        "Short circuit", "the fault records at {first}, and which breakers opened"
    ),
    "oscillation": _Telling(
        "Oscillation", "the controllers and cyclic loads at {first}, and whether it grows"
    ),
    "loose-sensor": _Telling("Loose sensor", "the mounting, wiring and channel mapping of {first}"),
    "link": _Telling("Changed link", "what connects {all}, and whether either was worked on"),
    "level": _Telling(
        "Level shift", "whether a set point or load changed, and else the calibration of {first}"
    ),
    "noise": _Telling(
        "Noise change",
        "the process at {first}, and else the sensor's wiring and filter",
    ),
    "spike": _Telling("Spike", "whether anything was switched near {first} at that moment"),
    "unexplained": _Telling(
        "Unexplained change", "what was done at that moment, starting with {all}"
    ),
    "silent": _Telling("Silent sensor", "the power and the connection of {all}"),
    "stuck": _Telling("Stuck sensor", "whether {all} froze, or a gateway repeats old values"),
    "clock-jump": _Telling("Clock jump", "the time source and the antenna of {all}"),
    "feed-silent": _Telling("Silent feed", "the producer, and its way to the broker"),
    "rate-change": _Telling("Changed rate", "the sender's reporting rate, and lost messages"),
}
_STANDINGS = {
    None: "still stands",
    "adopted": "still stands, and is now taken as normal",
    "retired": "no longer watched, so it may still stand",
    "recovered": "back to normal",
}
_REMAINS = {
    None: "over, but the signals are not back to normal",
    "adopted": "over, and what remains is now taken as normal",
}


class Moment(NamedTuple):
    row: int
    time: str | None

    @classmethod
    def of(cls, event: Event) -> "Moment":
        return cls(event["row"], event["time"])

    def since(self, earlier: "Moment") -> str:
        """As a time where both have one, and else in rows."""
        if self.time and earlier.time:
            passed = datetime.fromisoformat(self.time) - datetime.fromisoformat(earlier.time)
            if (seconds := passed.total_seconds()) > 0:
                return duration(seconds)
        return counted(max(self.row - earlier.row, 1), "row")


@dataclass(frozen=True)
class Story:
    """The events of one episode so far."""

    lead: Event
    """The event that speaks for it."""
    named_at: int
    """The row at which the lead's diagnosis was first given."""
    began: Moment
    opened: Moment
    latest: Event
    incidents: Mapping[str, Event]
    """The latest event of each, oldest first."""
    critical: bool
    peak: float
    """The highest score of its events."""

    @classmethod
    def of(cls, event: Event) -> "Story":
        moments = _onset(event), Moment.of(event)
        critical = event["severity"] == "critical"
        return cls(
            event, event["row"], *moments, event, {event["id"]: event}, critical, event["score"]
        )

    def told(self, event: Event) -> "Story":
        incidents = {**self.incidents, event["id"]: event}
        if len(incidents) > _MOST_INCIDENTS:
            ended = (key for key, one in incidents.items() if "reason" in one)
            del incidents[next(ended, next(iter(incidents)))]
        story = replace(
            self,
            began=min(self.began, _onset(event), key=lambda moment: moment.row),
            latest=event,
            incidents=incidents,
            critical=self.critical or event["severity"] == "critical",
            peak=max(self.peak, event["score"]),
        )
        if not yields_to(self.lead, event):
            return story
        same = gist(event) == gist(self.lead)
        return replace(story, lead=event, named_at=self.named_at if same else event["row"])

    @property
    def id(self) -> str:
        return str(self.lead["episode"])

    @property
    def type(self) -> str:
        return str(self.lead["diagnosis"]["type"])

    @property
    def severity(self) -> str:
        return "critical" if self.critical else "warning"

    @property
    def is_fault(self) -> bool:
        """Whether it is of a sensor or the feed, and not of what they measure."""
        return bool(self.lead["kind"] == "sensor")

    @property
    def rank(self) -> int:
        """The lower, the more its diagnosis says of the cause."""
        return rank_of(self.lead)

    @property
    def is_cause(self) -> bool:
        return names_a_cause(self.lead)

    @property
    def reason(self) -> str | None:
        """None while it is open."""
        return reason_of(self.incidents.values())

    @property
    def closed(self) -> Moment | None:
        return Moment.of(self.latest) if self.reason else None

    @property
    def weight(self) -> tuple[bool, bool, bool, bool, float]:
        """The worse, the greater."""
        return not self.is_fault, self.critical, self.is_cause, self.type != "spike", self.peak

    @property
    def title(self) -> str:
        diagnosis, what = self.lead["diagnosis"], _telling(self.lead).what
        if hz := diagnosis.get("hz"):
            what += f" at {hz:.2f} Hz" if hz >= 0.05 else f" every {duration(1 / hz)}"
        at = diagnosis["at"]
        where = " – ".join(at[:2]) if places_of(self.type) == 2 else _listed(at, _MOST_IN_A_TITLE)
        # A place that the detector only suspects must not read as certain.
        near = "near " * (self.is_cause and " near " in self.lead["summary"])
        return f"{what}: {near}{where}" if at else what

    @property
    def sentence(self) -> str:
        """The lead's summary. One that starts with a name keeps its case."""
        text, names = self.lead["summary"], (*self.lead["sensors"], *self.lead["diagnosis"]["at"])
        named = any(re.match(rf"{re.escape(name)}(?!\w)", text) for name in names)
        return f"{text if named else text[:1].upper() + text[1:]}."

    @property
    def advice(self) -> str:
        at = self.lead["diagnosis"]["at"] or ["the sensors"]
        named = _listed(at[:2] if places_of(self.type) == 2 else at)
        return f"Check {_telling(self.lead).check.format(first=at[0], all=named)}."

    @property
    def standing(self) -> str:
        """Of what the title names, which may be over while the episode is not."""
        reason = self.reason
        return _REMAINS[reason] if reason in _REMAINS and self._has_passed else _STANDINGS[reason]

    @property
    def _has_passed(self) -> bool:
        own = self.incidents.get(self.lead["id"], self.lead)
        if self.is_cause:
            return bool(own.get("reason") == "recovered" or own["diagnosis"]["type"] != self.type)
        first = set(self.lead["diagnosis"]["at"][:1])
        rest = (one for one in self.incidents.values() if one.get("reason") != "recovered")
        return not any(one is own or first <= set(one["diagnosis"]["at"]) for one in rest)


def stories(events: Iterable[Event]) -> list[Story]:
    """One for each episode, in the order of their first events."""
    found: dict[str, Story] = {}
    for event in events:
        known = found.get(event["episode"])
        found[event["episode"]] = known.told(event) if known else Story.of(event)
    return list(found.values())


def reason_of(incidents: Collection[Event]) -> str | None:
    """How an episode ended, from the latest event of each incident. None while it is open."""
    if any("reason" not in one for one in incidents):
        return None
    # A later incident of its kind has the last word on a change that was adopted.
    reasons = {one["kind"]: one["reason"] for one in incidents}.values()
    return next((reason for reason in _STANDINGS if reason in reasons), None)


def names_a_cause(event: Event) -> bool:
    """Whether its diagnosis is a physical event."""
    return rank_of(event) == CAUSE


def _telling(event: Event) -> _Telling:
    return _TELLINGS.get(event["diagnosis"]["type"], _TELLINGS["unexplained"])


def _onset(event: Event) -> Moment:
    return Moment(event["onset_row"], event["onset_time"])


def _listed(names: list[str], most: int = _MOST_PLACES) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and others"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
