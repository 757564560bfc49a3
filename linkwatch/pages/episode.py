"""What is kept of an episode. It is immutable, so that other threads may read it."""

from dataclasses import dataclass, replace

from detector.events import Event
from detector.expectation import Expectation
from detector.links import Links
from detector.online import Detector
from detector.settings import DetectorSettings
from linkwatch.pages import pictures
from linkwatch.pages.evidence import Evidence
from linkwatch.pages.pictures.subject import Subject
from linkwatch.pages.plain import Document
from linkwatch.pages.recent import Recent
from linkwatch.story import Story

_WINDOWS_BEFORE = 3
"""Evidence starts at most this many windows before an episode opens."""
_WINDOWS_FOLLOWED = 40
_FEWEST_SAMPLED = 600
"""Rows that a picture takes of the state before, where a window is shorter."""
_MOST_EVENTS = 30
_GROWTH = 1.5
"""A picture is drawn again each time that the rows since the onset have grown by this factor."""


def rows_needed(window: int) -> int:
    """How far an episode looks back when it opens."""
    return _WINDOWS_BEFORE * max(window, _FEWEST_SAMPLED)


@dataclass(frozen=True)
class Drawing:
    picture: Document | None
    named_at: int
    """Of the diagnosis that it shows."""
    first: int
    end: int
    """The rows that were held when it was drawn."""


@dataclass(frozen=True)
class Episode:
    story: Story
    events: tuple[Event, ...]
    """The first ones and the latest."""
    settings: DetectorSettings
    """As they were when it opened."""
    evidence: Evidence | None = None
    drawing: Drawing | None = None
    expectation: Expectation | None = None

    @classmethod
    def opened(cls, event: Event, detector: Detector) -> "Episode":
        settings = detector.settings
        window = settings.window
        start = max(event.onset_row - 2 * window, event.row - _WINDOWS_BEFORE * window, 0)
        expectation = None if event.kind == "sensor" else detector.expectation()
        return cls(Story.of(event), (event,), settings, Evidence(start, start), None, expectation)

    def told(self, event: Event) -> "Episode":
        events = (*self.events[: _MOST_EVENTS - 1], event)
        return replace(self, story=self.story.told(event), events=events)

    @property
    def gathering(self) -> bool:
        """Whether the evidence is still growing: until a window after the end, within a limit."""
        story, window = self.story, self.settings.window
        last = story.named_at + _WINDOWS_FOLLOWED * window
        if story.closed:
            last = min(last, story.closed.row + window)
        return self.evidence is not None and self.evidence.end <= last

    @property
    def first_wanted(self) -> int:
        """The oldest row that it may yet ask for."""
        assert self.evidence is not None
        return min(self.evidence.start, self.story.lead.onset_row - 2 * self._reach)

    def continued(self, recent: Recent, estimate: Links | None) -> "Episode":
        assert self.evidence is not None
        return replace(self, evidence=self.evidence.continued(self.story.lead, recent, estimate))

    def drawn(self, recent: Recent, detector: Detector, *, now: bool) -> "Episode":
        """With its picture up to date, if that is due or asked for ``now``."""
        story, old, onset = self.story, self.drawing, self.story.lead.onset_row
        if old and old.named_at == story.named_at:
            due = now or not self.gathering or recent.end - onset >= _GROWTH * (old.end - onset)
            complete = old.end >= min(recent.end, story.named_at + 2 * self._reach)
            # A wide stream holds few rows, and a later picture would lack the state before.
            lost = recent.first > max(old.first, onset - self._reach)
            if complete or lost or not due:
                return self
        known = detector.angles, detector.channels, detector.status().step
        subject = Subject(story, recent, self._reach, *known, self.expectation)
        drawing = Drawing(pictures.draw(subject), story.named_at, recent.first, recent.end)
        return replace(self, drawing=drawing)

    def settled(self) -> "Episode":
        return replace(self, expectation=None) if self.expectation else self

    def bare(self) -> "Episode":
        """Its story alone."""
        return Episode(self.story, self.events, self.settings) if self.evidence else self

    @property
    def _reach(self) -> int:
        return max(self.settings.window, _FEWEST_SAMPLED)
