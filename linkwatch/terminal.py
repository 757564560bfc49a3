"""Events on standard output: each episode as a short story for people, or JSON for programs."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from datetime import datetime

from detector.events import Event
from linkwatch.logs import printable
from linkwatch.story import Moment, Story

_COLOURS = {"CRITICAL": "1;31", "WARNING": "1;33", "ENDED": "36", "ADOPTED": "36"}
_FORMING_ROWS = 150
"""A first surprise gets its diagnosis within so many rows. What is known by then is told as one."""
_MOST_REMEMBERED = 10_000


class EventPrinter:
    """A story gets a line when it opens, finds another diagnosis, turns critical and ends."""

    def __init__(self, json: bool) -> None:
        self.json = json
        self._stories: dict[str, Story] = {}

    def print(self, events: Iterable[Event]) -> None:
        """Write and flush."""
        lines = [json.dumps(one, allow_nan=False) for one in events] if self.json else []
        for together in () if self.json else _together(events):
            lines += self._tell(together)
        if lines:
            sys.stdout.write("\n".join(lines) + "\n")
            sys.stdout.flush()

    def _tell(self, events: list[Event]) -> Iterator[str]:
        story = before = self._stories.pop(events[0]["episode"], None)
        for event in events:
            story = story.told(event) if story else Story.of(event)
        assert story is not None
        if before is None and events[0]["state"] == "resolved":
            # It opened before this process began, and other incidents of it may be open still.
            yield _line(story, story.latest, "ENDED", story.latest["summary"])
            return
        self._stories[story.id] = story
        if len(self._stories) > _MOST_REMEMBERED:
            del self._stories[next(iter(self._stories))]
        yield from _news(before, story, events)


def _together(events: Iterable[Event]) -> list[list[Event]]:
    """An episode's events in runs of a few rows."""
    runs: list[list[Event]] = []
    latest: dict[str, list[Event]] = {}
    for event in events:
        run = latest.get(event["episode"])
        if run is None or event["row"] - run[0]["row"] > _FORMING_ROWS:
            runs.append(run := [])
            latest[event["episode"]] = run
        run.append(event)
    return runs


def _news(before: Story | None, story: Story, events: list[Event]) -> Iterator[str]:
    label, first = story.severity.upper(), events[0]
    if before is None or _has_another_diagnosis(before, story):
        yield _line(story, story.lead, label, f"{'now ' * bool(before)}{story.title}")
        yield f"    {printable(story.sentence)}{_proof(story.lead)}"
        yield f"    {_beginning(story) if before is None else ''}{printable(story.advice)}"
    elif before.reason and not story.reason:
        yield _line(story, first, label, f"again {story.title}")
    elif story.critical and not before.critical:
        yield _line(story, first, label, f"now critical: {story.title}")
    if story.closed and story.reason != (before and before.reason):
        lasted = f"{story.title}, after {story.closed.since(story.began)}: {story.standing}"
        label = "ADOPTED" if story.reason == "adopted" else "ENDED"
        yield _line(story, story.latest, label, lasted)


def _has_another_diagnosis(before: Story, story: Story) -> bool:
    """Leaders take turns in a wide disturbance, which is no news unless they name its cause."""
    if story.is_cause or story.is_fault:
        return story.named_at != before.named_at
    return story.rank < before.rank


def _beginning(story: Story) -> str:
    told, parts = Moment.of(story.lead), []
    if story.began.row < told.row:
        parts.append(f"It began {told.since(story.began)} earlier")
    if parts and story.opened.row < told.row:
        parts.append(f"and the first alarm came at row {story.opened.row:,}")
    return f"{', '.join(parts)}. " if parts else ""


def _proof(event: Event) -> str:
    return " Theorem 2 certifies it." * any(pair["certified"] for pair in event["pairs"][:1])


def _line(story: Story, event: Event, label: str, text: str) -> str:
    shown = f"{label:8}"
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        shown = f"\x1b[{_COLOURS[label]}m{shown}\x1b[0m"
    stream = "" if event["stream"] == "default" else f"{event['stream']}: "
    return f"{_when(event)}  {shown} {printable(stream + text)}  [{story.id[:8]}]"


def _when(event: Event) -> str:
    """Times in 1970 are a file's elapsed seconds."""
    time = event["time"]
    if time is None:
        return f"row {event['row']:,}"
    if time.startswith("1970-"):
        time = f"{datetime.fromisoformat(time).timestamp():.3f} s"
    return f"{time} (row {event['row']:,})"
