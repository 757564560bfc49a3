"""The streams that this instance watches: which one a message is for, and their limits."""

import logging
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from connectors import archive
from connectors.formats.snapshot import Rejected
from connectors.kafka.survey import View
from connectors.metrics import Metrics
from detector.events import Event
from linkwatch.pages.recorder import Recorder
from linkwatch.pipeline import Pipeline
from linkwatch.service import routing
from linkwatch.service.intake import Intake
from linkwatch.service.lanes import Lane
from linkwatch.service.memory import memory_budget
from linkwatch.service.share import Share
from linkwatch.service.stream import Stream
from linkwatch.service.watch import Result, Watch
from linkwatch.settings import DetectionSettings
from linkwatch.settings.service import ServiceSettings

_MOST_HEAVY_STEPS = 32
_MOST_WAITING_VALUES = 2_000_000
"""In a share, behind heavy steps. Beyond that its other streams must wait too."""
_log = logging.getLogger(__name__)


@dataclass
class Streams:
    """Each stream belongs to one share. ``emit`` is given the events, on the caller's thread."""

    detection: DetectionSettings
    settings: ServiceSettings
    intake: Intake
    metrics: Metrics
    emit: Callable[[list[Event], Share], None]

    def __post_init__(self) -> None:
        self._watches: dict[str, Watch] = {}
        self._of: defaultdict[Share, set[Watch]] = defaultdict(set)
        self._layouts: dict[str, int] = {}
        self._memory, self._most_memory = 0, memory_budget(self.settings.max_memory_mb)
        self.welcome: Callable[[Watch], None] = lambda watch: None
        """Is given each stream that comes from no checkpoint, before its first message."""
        self._results: deque[tuple[Watch, Result]] = deque()
        self._threads = ThreadPoolExecutor(_MOST_HEAVY_STEPS, "stream")

    def recorders(self) -> list[Recorder]:
        """For any thread."""
        return [watch.stream.recorder for watch in self._watches.copy().values()]

    def longest_step(self) -> tuple[float, str]:
        """The seconds and the stream of the job that has been running longest. For any thread."""
        now, watches = time.monotonic(), self._watches.copy().values()
        return max(((now - (one.lane.since or now), one.name) for one in watches), default=(0, ""))

    @property
    def busy(self) -> bool:
        return any(watch.lane.busy for watch in self._watches.values()) or bool(self._results)

    def blind(self) -> tuple[list[str], int]:
        """Why each stream that gets rows cannot judge them, and how many there are in all."""
        statuses = {name: one.latest.status for name, one in self._watches.copy().items()}
        reasons = {name: one.blind for name, one in statuses.items() if one and one.blind}
        lines = [f"stream {name} is not judged: {why}" for name, why in reasons.items()]
        return lines, len(statuses)

    def of(self, share: Share) -> Collection[Watch]:
        return self._of[share]

    def at_rest(self, share: Share) -> bool:
        """Whether its streams have done all their work, and it has been passed on."""
        resting = not any(watch.lane.busy for watch in self._of[share])
        self.collect()
        return resting

    def open_incidents(self) -> set[str]:
        statuses = filter(None, (watch.latest.status for watch in self._watches.values()))
        return {event["id"] for status in statuses for event in status.open_events}

    def saturated(self, share: Share) -> bool:
        """Whether reading more of the share would only fill memory."""
        waiting = [watch.lane.weight for watch in self._of[share]]
        return bool(waiting) and (all(waiting) or sum(waiting) > _MOST_WAITING_VALUES)

    def process(self, share: Share, batch: routing.Batch) -> None:
        """Hand each stream its messages."""
        for key, part in routing.by_stream(batch, self.settings).items():
            try:
                watch = self._find(share, key)
            except Rejected as error:
                self.intake.reject(routing.records(part), error)
                continue
            room = self._most_memory - self._memory + watch.latest.memory
            watch.feed(part, max(room, 1))
            self.collect()

    def collect(self) -> None:
        """Pass on what the streams have finished."""
        while self._results:
            watch, result = self._results[0]
            if result.crash:
                raise result.crash
            self._results.popleft()
            for records, error in result.rejections:
                self.intake.reject(records, error)
            if result.events:
                self.emit(result.events, watch.share)
            if self._watches.get(watch.name) is watch:
                self._observe(watch, result)

    def finish(self) -> None:
        """Wait for all work, and pass it on."""
        for watch in self._watches.values():
            watch.lane.wait()
        self.collect()

    def close(self) -> None:
        for watch in self._watches.values():
            watch.lane.clear()
        self._threads.shutdown(wait=False)

    def save(self, share: Share, blobs: list[bytes], *, copy: bool) -> int:
        """Returns how many will be added to ``blobs``, each as its stream gets to it."""
        for watch in (watches := sorted(self._of[share], key=lambda one: one.name)):
            watch.save(blobs, copy=copy)
        return len(watches)

    def restore(self, share: Share, blobs: list[bytes]) -> None:
        self.drop(share)
        while blobs:
            tree = archive.loads(blobs.pop())
            name = self._name(share, tree["key"])
            # A stream that has just moved may be in the checkpoints of both its shares.
            if twin := self._watches.get(name):
                if twin.latest.heard >= tree.get("heard", 0):
                    continue
                self._remove(twin)
            pipeline = Pipeline.from_state(tree["stream"]["pipeline"], self.detection)
            if pipeline.stream != name:
                _log.info("stream %s is now called %s", pipeline.stream, name)
                pipeline.stream = name
            self._add(share, tree["key"], pipeline).restore(tree)
        self.collect()

    def drop(self, share: Share) -> None:
        for watch in list(self._of[share]):
            self._remove(watch)
        del self._of[share]

    def note_layout(self, view: View) -> None:
        self._layouts |= Counter(partition.topic for partition in view.partitions)

    def upkeep(self, share: Share, lag: int) -> None:
        """Look for silent streams. A backlog or a lost broker holds ``share.reached`` back."""
        layout, patience = self._layouts.get(share.topic, 0), self.settings.retire_after
        resting = [watch for watch in self._of[share] if not watch.lane.busy]
        self.collect()
        for watch in self._of[share]:
            watch.stream.recorder.lag, watch.layout = lag, watch.layout or layout
        for watch in self._of[share].intersection(resting):
            watch.stream.recorder.rest()
            silence = 0 if watch.paused else share.reached - watch.latest.heard
            if silence > patience.seconds:
                self.retire(watch, f"a silence of {patience}")
            elif silence > self._silence_limit(watch) and not watch.silent:
                watch.fall_silent(silence)
                share.changed(urgent=True)

    def retire(self, watch: Watch, cause: str) -> None:
        _log.warning("stream %s is retired, by %s", watch.name, cause)
        watch.close()
        # The share's next checkpoint must come after these last events.
        watch.lane.wait()
        self.collect()
        if watch in self._of[watch.share]:
            self._remove(watch)
        watch.share.changed(urgent=True)

    def _silence_limit(self, watch: Watch) -> float:
        given = self.settings.silent_after
        return given.seconds if given else watch.latest.usual_silence

    def _name(self, share: Share, key: str) -> str:
        return f"{share.topic}/{key}" if len(self.settings.topic) > 1 else key

    def _find(self, share: Share, key: str) -> Watch:
        name = self._name(share, key)
        if (watch := self._watches.get(name)) is None:
            if len(self._watches) >= self.settings.max_streams:
                raise Rejected("stream_limit", f"stream {name} would pass --max-streams")
            watch = self._add(share, key, Pipeline(name, self.detection))
            self.welcome(watch)
        if watch.share is not share:
            self._move(watch, share)
        return watch

    def _move(self, watch: Watch, share: Share) -> None:
        """Keys find other partitions when a topic grows. Any other such change is a fault."""
        layout = max(self._layouts.get(share.topic, 0), share.number + 1)
        if not 0 < watch.layout < layout:
            raise Rejected(
                "unwatchable",
                f"stream {watch.name} is split over partitions {watch.share.number} and "
                f"{share.number}, so its order is lost: give its messages one key, or read them "
                "all with --stream-by topic",
            )
        _log.info("stream %s has moved from %s to %s", watch.name, watch.share, share)
        self._of[watch.share].remove(watch)
        watch.share.changed()
        watch.share, watch.layout = share, layout
        self._of[share].add(watch)

    def _add(self, share: Share, key: str, pipeline: Pipeline) -> Watch:
        stream, lane = Stream(pipeline, self.settings), Lane(self._threads)
        layout = self._layouts.get(share.topic, 0)
        watch = Watch(pipeline.stream, key, share, stream, lane, self._hand_in, layout)
        self._watches[watch.name] = watch
        self._of[share].add(watch)
        return watch

    def _hand_in(self, watch: Watch, result: Result) -> None:
        self._results.append((watch, result))

    def _observe(self, watch: Watch, result: Result) -> None:
        self.metrics.processed(result.seconds)
        if result.unwatchable and not watch.lane.weight:
            self._remove(watch)
            return
        self._memory += result.memory - watch.latest.memory
        before = watch.latest.status
        if result.status and result.status.blind and not (before and before.blind):
            _log.error("stream %s is not judged: %s", watch.name, result.status.blind)
        watch.latest = replace(result, events=[], rejections=[])
        self.metrics.observe(
            watch.name,
            result.status,
            result.events,
            counts=result.counts,
            last_time=result.last_time,
            unwatched=result.unwatched,
            heard=result.heard,
            silence_limit=self._silence_limit(watch),
        )

    def _remove(self, watch: Watch) -> None:
        watch.lane.clear()
        del self._watches[watch.name]
        self._of[watch.share].remove(watch)
        self._memory -= watch.latest.memory
        self.metrics.forget(watch.name)
