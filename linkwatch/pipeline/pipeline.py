"""Match the columns, order the rows, average them, detect."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from connectors.block import Block
from connectors.formats.snapshot import Snapshot
from connectors.ordering.assembly import Assembler
from connectors.ordering.average import Averager
from connectors.ordering.cadence import MOST_PROBE_ROWS, rate_hz, rows_for_rate
from connectors.ordering.notices import READING_COUNTS, ROW_COUNTS
from connectors.ordering.rows import Numbered, widened
from detector.arrays import NO_TIME, Ints
from detector.errors import InputError
from detector.online import Detector
from detector.settings import memory_bytes
from detector.status import Notice, Outcome
from linkwatch.baselines import SavedBaseline, read_baseline
from linkwatch.pipeline import building, migrations, notices
from linkwatch.pipeline.columns import Columns, find_angles, matches
from linkwatch.settings import DetectionSettings, describe

if TYPE_CHECKING:
    from linkwatch.pages.recorder import Recorder

FORMAT = 2
JOINING_ROWS = 1000
"""A sensor that appears within this many rows, and within the baseline, is watched."""
_MAY_CHANGE = ("lateness", "load-baseline")
_log = logging.getLogger(__name__)


class Pipeline:
    """One stream. The same rows give the same events, however they are cut into blocks.

    ``total_rows``, the length of a short recording, shortens the default sizes. A detector that
    would need more than ``max_bytes`` is refused. InputError from any method means that the
    stream cannot be watched with these settings.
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
    ) -> None:
        building.check_early(settings)
        self.stream, self.settings, self.recorder = stream, settings, recorder
        self.detector: Detector | None = None
        self.last_time: int | None = None
        """Of the latest row that the detector took."""
        self.origins: Ints = np.empty(0, np.int64)
        """For each score of the latest outcome, its row's place in the input."""
        self._units, self._total_rows, self.max_bytes = dict(units or {}), total_rows, max_bytes
        self._columns = Columns(settings.ignore)
        self._angles: list[str] = []
        self.assembler = Assembler(
            settings.lateness.nanoseconds if settings.lateness else None,
            settings.rate,
            ignored=self._columns.ignores if settings.ignore else None,
        )
        self._period = settings.average.nanoseconds if settings.average else None
        self._averager = Averager(self._period) if self._period else None
        self._rate = building.given_rate(settings)
        # The first rows: they wait for the detector, then are kept in case a sensor joins.
        self._early: list[Numbered] | None = []
        self._early_rows = 0
        self._saved: SavedBaseline | None = None

    def feed(self, given: Block | Sequence[Snapshot]) -> Outcome:
        """The events that this input causes, and the scores of the rows that the detector took."""
        return self._take(self.assembler.push(given))

    def finish(self) -> Outcome:
        """At the end of a recording: take the rows that still wait."""
        outcome = self._take(self.assembler.finish(), last=True)
        if self.recorder:
            self.recorder.flush()
        return outcome

    @property
    def counts(self) -> dict[str, int]:
        """Since this object was made: rows by what befell them, clock jumps, unwatched sensors."""
        names = ["received", *ROW_COUNTS, "clock_jumps"]
        names += READING_COUNTS if self.assembler.framing.joined else ()
        counts = {name: self.assembler.counts[name] for name in names}
        return counts | {"unwatched_sensors": len(self._columns.unwatched)}

    @property
    def settled(self) -> int:
        """The input rows before this one have had their score, or never will."""
        waiting = [self.assembler.settled]
        if self._averager and self._averager.origin is not None:
            waiting.append(self._averager.origin)
        if self.detector is None and self._early:
            waiting.append(0)
        return min(waiting)

    def saved_baseline(self) -> SavedBaseline:
        if self.detector is None:
            raise InputError("there is no baseline yet: no row was seen")
        sizes = {name: getattr(self.detector.settings, name) for name in building.SIZES}
        sensors, tree = list(self.detector.sensors), self.detector.export_baseline()
        return SavedBaseline(sensors, self._angles, sizes, self._period, self._rate, tree)

    def state(self, *, copy: bool = True) -> dict[str, Any]:
        """Everything, waiting rows included, as a tree like `Detector.state`'s."""
        early = [list(Numbered.joined(self._early))] if self._early else []
        return {
            "format": FORMAT,
            "stream": self.stream,
            "settings": describe(self.settings),
            "units": dict(self._units),
            "total_rows": self._total_rows,
            "sensors": list(self._columns.sensors),
            "unwatched": list(self._columns.unwatched),
            "angles": list(self._angles),
            "rate": self._rate,
            "last_time": self.last_time,
            "early": None if self._early is None else early,
            "assembly": self.assembler.state(),
            "averager": self._averager.state() if self._averager else None,
            "detector": self.detector.state(copy=copy) if self.detector else None,
        }

    @classmethod
    def from_state(
        cls, tree: dict[str, Any], settings: DetectionSettings, **options: Any
    ) -> "Pipeline":
        """Go on from `state`. ``options`` are the constructor's ``recorder`` and ``max_bytes``."""
        _check_state(tree, settings)
        if tree["format"] == 1:
            tree = migrations.from_format_1(tree)
        self = cls(
            tree["stream"], settings, units=tree["units"], total_rows=tree["total_rows"], **options
        )
        self._watch(tree["sensors"], tree["angles"])
        self._columns.pass_over(tree["unwatched"])
        self._rate, self.last_time = tree["rate"], tree["last_time"]
        self._early = None if tree["early"] is None else [Numbered(*p) for p in tree["early"]]
        self._early_rows = sum(part.size for part in self._early or [])
        self.assembler.restore(tree["assembly"])
        if self._averager:
            self._averager.restore(tree["averager"])
        if tree["detector"] is not None:
            self.detector = Detector.from_state(tree["detector"])
        return self

    def _take(self, blocks: list[Block], *, last: bool = False) -> Outcome:
        self.say(self.assembler.take_notices())
        outcomes, origins = [], []
        for block in blocks:
            self._meet(block.sensors)
            times = np.full(len(block), NO_TIME) if block.times is None else block.times
            assert block.origins is not None
            rows = Numbered(self._columns.align(block), times, block.origins)
            outcomes.append(self._detect(self._averager.push(rows) if self._averager else rows))
            origins.append(self.origins)
        rest = self._averager.finish() if last and self._averager else Numbered.empty(0)
        outcomes.append(self._detect(rest, last=last))
        self.origins = np.concatenate([*origins, self.origins])
        events, scores, alarms = zip(*outcomes, strict=True)
        return Outcome([*chain(*events)], np.concatenate(scores), np.concatenate(alarms))

    def _meet(self, names: tuple[str, ...]) -> None:
        """Decide on the columns that have not been seen before."""
        columns = self._columns
        if self.settings.load_baseline and not columns.sensors:
            self._watch_saved(names)
        newcomers = columns.newcomers(names)
        if newcomers and (obstacle := self._obstacle(len(newcomers))):
            self.say(notices.unwatched_notices(newcomers, len(columns.unwatched), obstacle))
            columns.pass_over(newcomers)
        elif newcomers:
            self._watch(newcomers, find_angles(newcomers, self.settings.angles, self._units))
        if not columns.sensors:
            cause = "--ignore leaves no column" if names else "the rows hold no sensor"
            raise InputError(f"there is nothing to watch: {cause}")

    def _obstacle(self, newcomers: int) -> str | None:
        """Why so many more sensors cannot be watched, if they cannot."""
        if self.settings.load_baseline:
            return "--load-baseline does not know them"
        if self._early is None:
            return "they came after the stream's first rows, and only a fresh warm-up takes them in"
        if self._early and self.max_bytes is not None:
            sizes = self.detector.settings if self.detector else None
            window, baseline = (sizes.window, sizes.baseline) if sizes else (0, MOST_PROBE_ROWS)
            needed = memory_bytes(len(self._columns.sensors) + newcomers, window, baseline)
            return "there is no memory for them" if needed > self.max_bytes else None
        return None

    def _watch_saved(self, names: tuple[str, ...]) -> None:
        saved = self._load()
        if not set(saved.sensors) & set(names):
            raise InputError(
                f"--load-baseline is of other sensors ({notices.some(saved.sensors)}) than the "
                f"stream's ({notices.some(names)})"
            )
        angles = saved.angles
        if self.settings.angles is not None:
            angles = find_angles(saved.sensors, self.settings.angles, {})
        ignored = any(matches(name, self.settings.ignore) for name in saved.sensors)
        if ignored or angles != saved.angles or saved.average != self._period:
            flag = "--ignore" if ignored else "--angles" if angles != saved.angles else "--average"
            raise InputError(f"--load-baseline was saved with another {flag}: give the same one")
        self._rate = self._rate or saved.rate
        self._watch(saved.sensors, saved.angles)

    def _watch(self, names: list[str], angles: list[str]) -> None:
        self._columns.watch(names)
        self._angles = [*self._angles, *angles]
        sensors, wrapping = self._columns.sensors, set(self._angles)
        if self._averager:
            self._averager.watch(sensors, np.array([name in wrapping for name in sensors], bool))
        if self._early:
            early = Numbered.joined(self._early)
            self._early = [early._replace(values=widened(early.values, len(sensors)))]
            if self.detector:
                self.say([Notice("info", f"joined the warm-up: {notices.some(names)}")])
                self.detector = self._build()
                self._process(self.detector, self._early[0])

    def _detect(self, rows: Numbered, *, last: bool = False) -> Outcome:
        if self._early is not None and rows.size:
            self._early.append(Numbered(rows.values.copy(), rows.times.copy(), rows.origins))
            self._early_rows += rows.size
        if self.detector is None and self._early and self._knows_rate(self._early, last):
            rows, self.detector = Numbered.joined(self._early), self._build()
            self._announce(self.detector)
        if self.detector is None or not rows.size:
            self.origins = rows.origins[:0]
            return Outcome([], np.empty(0), np.empty(0, bool))
        if self._early_rows >= min(JOINING_ROWS, self.detector.settings.baseline):
            self._early = None
        self.origins = rows.origins
        if len(timed := rows.times[rows.times != NO_TIME]):
            self.last_time = int(timed[-1])
        outcome = self._process(self.detector, rows)
        self.say(self.detector.take_notices())
        return outcome

    def _process(self, detector: Detector, rows: Numbered) -> Outcome:
        if self.recorder:
            return self.recorder.process(detector, rows.values, rows.times)
        return detector.process(rows.values, rows.times)

    def _knows_rate(self, early: list[Numbered], last: bool) -> bool:
        """Whether all that can be known of the rate is known. Only durations wait for it."""
        if self._rate is not None or not building.durations(self.settings):
            return True
        times = np.concatenate([part.times for part in early])
        if (count := rows_for_rate(times)) is None and not last:
            return False
        self._rate = rate_hz(times[:count])
        return True

    def _build(self) -> Detector:
        sensors, saved = self._columns.sensors, None
        if self.settings.load_baseline:
            saved, self._saved, self._early = self._load(), None, None
        sizes = building.resolve(
            self.settings,
            len(sensors),
            self._rate,
            total_rows=self._total_rows,
            saved_sizes=saved.sizes if saved else None,
        )
        detector = building.build_detector(
            self.stream, sensors, self._angles, sizes, self.max_bytes
        )
        if saved:
            detector.import_baseline(saved.detector)
        return detector

    def _load(self) -> SavedBaseline:
        assert self.settings.load_baseline is not None
        self._saved = self._saved or read_baseline(self.settings.load_baseline)
        return self._saved

    def _announce(self, detector: Detector) -> None:
        sensors = detector.sensors
        start = notices.start_notice(len(sensors), len(self._angles), detector.settings, self._rate)
        self.say([start])
        for pattern in self.settings.angles or ():
            if pattern != "none" and not any(matches(name, [pattern]) for name in sensors):
                self.say([Notice("warning", f"--angles {pattern} matches no sensor")])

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


def _check_state(tree: dict[str, Any], settings: DetectionSettings) -> None:
    if tree.get("format") not in (1, FORMAT):
        raise InputError(
            f"the stored stream has format {tree.get('format')!r} and this linkwatch reads format "
            f"{FORMAT}: upgrade linkwatch"
        )
    # A setting that the stored stream does not know was at its default.
    then = describe(DetectionSettings()) | tree["settings"]
    for name, now in describe(settings).items():
        if name not in _MAY_CHANGE and then[name] != now:
            was, new = ("its default" if v in (None, []) else v for v in (then[name], now))
            raise InputError(f"the stored stream was made with --{name} at {was}, not {new}")
