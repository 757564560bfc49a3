"""Assemble the rows, prepare their columns, detect."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from connectors.block import Block
from connectors.formats.snapshot import Snapshot
from connectors.ordering.assembly import Assembler
from connectors.ordering.notices import READING_COUNTS, ROW_COUNTS
from connectors.ordering.rows import Numbered
from detector.arrays import NO_TIME, Ints
from detector.errors import InputError
from detector.events import Event
from detector.online import Detector
from detector.status import Notice, Outcome
from linkwatch.baselines import SavedBaseline
from linkwatch.pipeline import building, coverage, migrations, notices, retuning, starting
from linkwatch.pipeline.columns import NO_MEMORY, RETIRED, SEQUENCE, TOO_MANY
from linkwatch.pipeline.coverage import Coverage
from linkwatch.pipeline.preparation import Preparation
from linkwatch.pipeline.roster import Roster
from linkwatch.pipeline.runs import Runs
from linkwatch.settings import DetectionSettings, describe

if TYPE_CHECKING:
    from linkwatch.pages.recorder import Recorder

_ROWS_TO_MATCH = 100
"""After so many rows, a flag that names no sensor is reported."""
_log = logging.getLogger(__name__)


class Pipeline:
    """One stream. The same input gives the same events, however it is cut into batches.

    ``total_rows``, the length of a short recording, shortens the default sizes. ``ignored`` are
    the columns that its reader has left out. A detector that would need more than ``max_bytes`` is
    refused. InputError from any method means that the stream cannot be watched with these settings.
    """

    def __init__(
        self,
        stream: str,
        settings: DetectionSettings,
        *,
        units: Mapping[str, str] | None = None,
        total_rows: int | None = None,
        recorder: "Recorder | None" = None,
        max_bytes: int | None = None,
        ignored: Iterable[str] = (),
    ) -> None:
        building.check_early(settings)
        self.stream, self.settings, self.recorder = stream, settings, recorder
        self.max_bytes = max_bytes
        self.last_time: int | None = None
        """Of the latest row that the detector took."""
        self.origins: Ints = np.empty(0, np.int64)
        """For each score of the latest outcome, its row's place in the input."""
        self._preparation = Preparation(settings, units or {})
        columns = self._preparation.columns
        self.assembler = Assembler(
            settings.lateness.nanoseconds if settings.lateness else None,
            settings.rate,
            ignored=columns.ignores if settings.ignore else None,
        )
        for name in ignored:
            columns.ignores(name)
        self._roster: Roster | None = None
        self._first: list[Block] = []
        """The rows that wait for a detector."""
        self._total_rows = total_rows
        self._rate: float | None = None
        """Rows a second that the feed was found to send."""
        self._runs = Runs()
        self._unjudged: Counter[str] = Counter()
        self._match_at: int | None = _ROWS_TO_MATCH
        self._events: list[Event] = []
        self._scored: list[tuple[Outcome, Ints]] = []

    @property
    def detector(self) -> Detector | None:
        """None until the first rows have told its sizes."""
        return self._roster.detector if self._roster else None

    def feed(self, given: Block | Sequence[Snapshot]) -> Outcome:
        """The events that this input causes, and the scores of the rows that the detector took."""
        self._take(self.assembler.push(given))
        return self._outcome()

    def start(self) -> None:
        """Make the detector now, from as many rows as there are. They come out at the next feed."""
        self._take([], now=True)

    def finish(self) -> Outcome:
        """At the end of a recording: take the rows that still wait."""
        self._take(self.assembler.finish(), now=True)
        if self._roster and (averager := self._preparation.averager):
            self._detect(self._roster.detector, averager.finish())
            self._hear(self._roster)
        self._report_unmatched()
        if self.recorder:
            self.recorder.flush()
        return self._outcome()

    def take_events(self) -> list[Event]:
        """Those that no outcome has carried yet, such as the ones that other settings caused."""
        events, self._events = self._events, []
        return events

    def say(self, news: Iterable[Notice]) -> None:
        """To the log and the stream's page."""
        if not (news := list(news)):
            return
        if self.recorder:
            self.recorder.note(news)
        prefix = "" if self.stream == "default" else f"stream {self.stream}: "
        for level, text in news:
            write = _log.warning if level == "warning" else _log.info
            write("%s%s", prefix, text, extra={"stream": self.stream})

    # What it tells of itself.

    @property
    def counts(self) -> dict[str, int]:
        """Since this object was made: rows by what befell them, clock jumps, unwatched sensors."""
        names = ["received", *ROW_COUNTS, "clock_jumps"]
        names += READING_COUNTS if self.assembler.framing.joined else ()
        counts = {name: self.assembler.counts[name] for name in names}
        refused = sum(reason != SEQUENCE for reason in self.left_out.values())
        return counts | {"unwatched_sensors": refused}

    @property
    def left_out(self) -> dict[str, str]:
        """The columns that come but do not reach the detector, with a short fixed reason."""
        return {n: why for n, why in self._preparation.columns.left_out.items() if why != RETIRED}

    @property
    def counters(self) -> list[str]:
        """The sensors that are watched as rates."""
        return list(self._preparation.counters.by_time)

    @property
    def missing_codes(self) -> dict[str, list[float]]:
        """The codes for a missing value that were found, by their sensors."""
        return dict(self._preparation.found_codes)

    @property
    def settled(self) -> int:
        """The input rows before this one have had their score, or never will."""
        waiting = [int(block.origins.min()) for block in self._first if block.origins is not None]
        if (averager := self._preparation.averager) and averager.origin is not None:
            waiting.append(averager.origin)
        return min([self.assembler.settled, *waiting])

    def coverage(self, dropped: Mapping[str, int] | None = None) -> Coverage:
        """``dropped`` are the counts of an assembly that came before this pipeline's."""
        counts = self._unjudged + self.assembler.counts + Counter(dropped)
        return Coverage.of(self.detector, self._first, self._preparation.columns.left_out, counts)

    # What it stores.

    def saved_baseline(self) -> SavedBaseline:
        if (detector := self.detector) is None:
            raise InputError("there is no baseline yet: no row was seen")
        return starting.baseline_of(detector, self._preparation, self._rate)

    def state(self, *, copy: bool = True) -> dict[str, Any]:
        """Everything, waiting rows included, as a tree like `Detector.state`'s."""
        dropped = {
            name: self.assembler.counts[name] for name in (*coverage.DROPPED, *READING_COUNTS)
        }
        return {
            "format": migrations.FORMAT,
            "stream": self.stream,
            "settings": describe(self.settings),
            "total_rows": self._total_rows,
            "rate": self._rate,
            "last_time": self.last_time,
            "rows": [self._runs.rows, self._runs.join_from],
            "unjudged": dict(self._unjudged + Counter(dropped)),
            "events": [dict(event) for event in self._events],
            "assembly": self.assembler.state(),
            "first": [[list(b.sensors), b.values.copy(), b.stamps, b.origins] for b in self._first],
            "preparation": self._preparation.state(),
            "detector": self.detector.state(copy=copy) if self.detector else None,
        }

    @classmethod
    def from_state(
        cls, tree: dict[str, Any], settings: DetectionSettings, **options: Any
    ) -> "Pipeline":
        """Go on from `state`, with any settings. `take_events` has what a change of them causes.

        ``options`` are the constructor's ``recorder`` and ``max_bytes``.
        """
        detector = migrations.checked(tree)["detector"] and Detector.from_state(tree["detector"])
        tree = migrations.current(tree, detector)
        self = cls(tree["stream"], settings, total_rows=tree["total_rows"], **options)
        self._rate, self.last_time = tree["rate"], tree["last_time"]
        self._runs = Runs(*tree["rows"])
        self._match_at = self._runs.rows + _ROWS_TO_MATCH
        self._unjudged, self._events = Counter(tree["unjudged"]), [*map(Event, tree["events"])]
        self.assembler.restore(tree["assembly"])
        self._first = [Block(tuple(names), *arrays) for names, *arrays in tree["first"]]
        flags = retuning.changed(tree["settings"], settings, detector)
        if detector:
            self._preparation.restore(tree["preparation"], same_average="average" not in flags)
            self._preparation.columns.readmit(NO_MEMORY, TOO_MANY)  # the limits may have risen
            self._roster = Roster(detector, self._preparation)
        self._preparation.units = dict(tree["preparation"]["units"])
        if flags:
            self.say([notices.of_settings(flags)])
            self._retune(flags)
        return self

    def _retune(self, flags: Mapping[str, Any]) -> None:
        if (roster := self._roster) is None:
            return
        detector, framing, preparation = roster.detector, self.assembler.framing, self._preparation
        preparation.fine_stamps = framing.step > 0 and not framing.coarse
        self._rate = self._rate or starting.rate_so_far(
            detector, framing, averaged="average" in flags
        )
        rate = building.row_rate(self.settings, self._rate)
        if not retuning.still_applies(roster, rate):
            roster.events += detector.close()
            roster.news.append(
                Notice("warning", "nothing of the checkpoint applies: starting anew")
            )
            self._roster, self._preparation = None, Preparation(self.settings, preparation.units)
            self._unjudged.clear()
        else:
            retuning.retune(roster, flags, rate)
        self._hear(roster)

    # The rows' way.

    def _take(self, blocks: list[Block], *, now: bool = False) -> None:
        self.say(self.assembler.take_notices())
        if self._roster is None:
            self._first += [block.copy() for block in blocks]
            if not self._first or not self._begin(now):
                return
            blocks, self._first = self._first, []
        assert self._roster is not None
        for rows in self._runs.of(blocks, self._roster, self.max_bytes, self.assembler.known.most):
            self._hear(self._roster)
            self._detect(self._roster.detector, rows)
        self._hear(self._roster)
        if self._match_at is not None and self._runs.rows >= self._match_at:
            self._report_unmatched()

    def _begin(self, now: bool) -> bool:
        count = starting.telling_rows(self.settings, self._first)
        crowded = self.max_bytes and sum(b.values.nbytes for b in self._first) > self.max_bytes
        if count is None and not (now or crowded):
            return False
        count, first = count or sum(map(len, self._first)), self._first
        self._first = []  # so that a stream that is refused does not pile up its rows
        roster, self._rate = starting.start(
            self.stream,
            self._preparation,
            first,
            count,
            total_rows=self._total_rows,
            max_bytes=self.max_bytes,
        )
        self._first, self._roster = first, roster
        self._hear(roster)
        return True

    def _detect(self, detector: Detector, rows: Numbered) -> None:
        if not rows.size:
            return
        if len(timed := rows.times[rows.times != NO_TIME]):
            self.last_time = int(timed[-1])
        reason = coverage.PAUSED if detector.watching else coverage.WARM_UP
        if self.recorder:
            outcome = self.recorder.process(detector, rows.values, rows.times)
        else:
            outcome = detector.process(rows.values, rows.times)
        self._unjudged[reason] += int(np.isnan(outcome.scores).sum())
        self._events += outcome.events
        self._scored.append((outcome, rows.origins))

    def _hear(self, roster: Roster) -> None:
        """Pass on the detector's notices, and what a change of sensors or settings has caused."""
        events, news, roster.events, roster.news = roster.events, roster.news, [], []
        self._events += events
        self.say(roster.detector.take_notices() + news)
        if self.recorder and events:
            self.recorder.tell(events)

    def _outcome(self) -> Outcome:
        scored, self._scored = self._scored, []
        if self.recorder:
            self.recorder.coverage = self.coverage()
        self.origins = np.concatenate([self.origins[:0], *(origins for _, origins in scored)])
        scores = np.concatenate([np.empty(0), *(outcome.scores for outcome, _ in scored)])
        alarms = np.concatenate([np.empty(0, bool), *(outcome.alarms for outcome, _ in scored)])
        return Outcome(self.take_events(), scores, alarms)

    def _report_unmatched(self) -> None:
        if self._match_at is not None and self._roster:
            self._match_at = None
            self.say(self._preparation.unmatched())
