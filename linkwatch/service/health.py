"""The service's own condition: what /healthz and /readyz answer."""

import time
from collections.abc import Collection

from connectors.kafka.survey import View
from connectors.metrics import Metrics
from connectors.troubles import Cause
from linkwatch.service.share import Share, State
from linkwatch.service.streams import Streams
from linkwatch.settings.service import ServiceSettings

_STUCK_SECONDS = 600
_STALLED_SECONDS = 60
_JOINING_SECONDS = 60
"""A rebalance may wait 45 s for a member that has died."""
_MOST_LINES = 20
_SHARES_CAUSES: tuple[Cause, ...] = ("state", "schema_registry")


class Health:
    """The loop tells it of each step. Any thread may ask."""

    def __init__(self, settings: ServiceSettings, streams: Streams, metrics: Metrics) -> None:
        self._topics, self._streams, self._troubles = settings.topic, streams, metrics.troubles
        self._stepped = self._settled = time.monotonic()
        self._pending: str | None = "connecting"

    def beat(self) -> None:
        self._stepped = time.monotonic()

    def update(self, shares: Collection[Share], view: View | None, *, joined: bool) -> None:
        self.beat()
        owned = [share for share in shares if share.state is not State.REVOKED]
        for cause in _SHARES_CAUSES:
            texts = (share.troubles[cause] for share in owned if cause in share.troubles)
            self._troubles.set(cause, next(texts, None))
        self._troubles.set("partition", self._unreadable(owned, view) if view else None)
        waiting = (
            f"{one} is {one.state.name.lower()}" for one in owned if one.state is not State.READING
        )
        self._pending = next(waiting, None) if joined else "joining the consumer group"
        if view is None:
            self._pending = self._pending or "connecting"
        if self._pending is None or view is None:
            self._settled = self._stepped
        late = self._stepped > self._settled + _JOINING_SECONDS
        self._troubles.set("group", f"still not reading: {self._pending}" if late else None)

    def check_progress(self) -> None:
        """From a thread that is neither the loop nor a stream's."""
        self._troubles.set("stalled", self._stuck(_STALLED_SECONDS))

    def unhealthy(self) -> str | None:
        return self._stuck(_STUCK_SECONDS)

    def unready(self) -> str | None:
        blind, streams = self._streams.blind()
        troubles = [*self._troubles.present.values(), *(blind if len(blind) == streams else ())]
        return "\n".join(troubles[:_MOST_LINES]) or self._pending

    def remarks(self) -> list[str]:
        """One blind stream among others is not the instance's fault, and stops no rollout."""
        return self._streams.blind()[0][:_MOST_LINES]

    def _stuck(self, patience: float) -> str | None:
        if (seconds := time.monotonic() - self._stepped) > patience:
            return f"the loop is stuck, for {seconds:.0f} s so far"
        seconds, stream = self._streams.longest_step()
        return (
            f"a step of stream {stream} has taken {seconds:.0f} s" if seconds > patience else None
        )

    def _unreadable(self, shares: list[Share], view: View) -> str | None:
        if missing := [topic for topic in self._topics if not view.count(topic)]:
            return f"the topic {missing[0]} is missing, or may not be read"
        if silent := sorted(p for share in shares for p in share.partitions - view.spans.keys()):
            return (
                f"partition {silent[0].partition} of {silent[0].topic} has no leader that answers"
            )
        return None
