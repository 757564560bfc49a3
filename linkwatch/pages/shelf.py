"""A stream's episodes, of which only so many are kept."""

from collections import Counter

from detector.events import Event
from detector.links import Links
from detector.online import Detector
from linkwatch.pages.episode import Episode
from linkwatch.pages.recent import Recent

_LISTED = {"live": 50, "whole": 500}
_WITH_EVIDENCE = {"live": 12, "whole": 60}


class Shelf:
    """It keeps the latest episodes if ``live``, and else the worst."""

    def __init__(self, live: bool) -> None:
        self.total = 0
        self.incidents: Counter[str] = Counter()
        """By kind. Both counts include what is no longer kept."""
        self._scope = "live" if live else "whole"
        self._active: dict[str, Episode] = {}
        self._past: list[Episode] = []

    @property
    def episodes(self) -> tuple[Episode, ...]:
        return *self._past, *self._active.values()

    @property
    def gathering(self) -> list[Episode]:
        return [episode for episode in self._active.values() if episode.gathering]

    def tell(self, event: Event, detector: Detector) -> None:
        event = Event(event)  # the caller may add to the one that it gets
        known = self._active.get(event.episode) or self._take_down(event.episode)
        if event.state != "resolved" and not (known and event.id in known.story.incidents):
            self.incidents[event.kind] += 1
        if known:
            self._active[event.episode] = known.told(event)
        elif event.state != "resolved":
            self._active[event.episode] = Episode.opened(event, detector)
            self.total += 1
        # A storm of short episodes must not multiply the work for each row.
        ended = [key for key, episode in self._active.items() if episode.story.closed]
        if len(ended) > _WITH_EVIDENCE["live"]:
            self._put_away(self._active.pop(ended[0]))

    def forget_evidence(self) -> None:
        """Of the episodes that have ended, whose rows were never seen."""
        for key in [key for key, episode in self._active.items() if episode.story.closed]:
            self._put_away(self._active.pop(key))
        self._past = [episode.bare() for episode in self._past]

    def follow(self, recent: Recent, estimate: Links | None, detector: Detector) -> None:
        for key, episode in list(self._active.items()):
            if episode.gathering:
                continued = episode.continued(recent, estimate)
                self._active[key] = continued.drawn(recent, detector, now=False)
            elif episode.story.closed:
                self._put_away(self._active.pop(key))

    def draw(self, recent: Recent, detector: Detector) -> None:
        for episode in self.gathering:
            self._active[episode.story.id] = episode.drawn(recent, detector, now=True)

    def _take_down(self, key: str) -> Episode | None:
        """An adopted change that goes back belongs to an episode that has long ended."""
        found = next((k for k, episode in enumerate(self._past) if episode.story.id == key), None)
        return None if found is None else self._past.pop(found)

    def _put_away(self, episode: Episode) -> None:
        ranked = [episode.settled(), *self._past]
        if self._scope == "whole":
            ranked.sort(key=lambda one: one.story.weight, reverse=True)
        full = _WITH_EVIDENCE[self._scope]
        self._past = ranked[:full] + [one.bare() for one in ranked[full : _LISTED[self._scope]]]
