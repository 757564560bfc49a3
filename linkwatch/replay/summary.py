"""The last words of a replay."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from connectors.ordering.notices import ROW_COUNTS
from detector.errors import InputError
from detector.events import KINDS
from detector.settings import MIN_BASELINE, MIN_WINDOW
from detector.status import Outcome
from linkwatch.logs import printable
from linkwatch.pipeline import Pipeline
from linkwatch.pipeline.columns import SEQUENCE
from linkwatch.pipeline.coverage import DROPPED, WARM_UP, Coverage
from linkwatch.replay.contents import Contents
from linkwatch.story import stories
from linkwatch.wording import counted


@dataclass
class Summary:
    assembly: Counter[str]
    """What was counted where the recording's rows were made of readings or messages."""
    contents: Contents
    alarmed: int = 0
    incidents: Counter[str] = field(default_factory=Counter)
    episodes: set[str] = field(default_factory=set)

    def add(self, outcome: Outcome) -> None:
        self.alarmed += int(outcome.alarms.sum())
        self.incidents.update(event.kind for event in outcome.events if event.state == "firing")
        self.episodes.update(event.episode for event in outcome.events)

    def check(self, pipeline: Pipeline, *, saving: bool) -> None:
        """Refuse to call a replay quiet when it had no chance to alarm."""
        counts, detector = self._counts(pipeline), pipeline.detector
        if detector is None:
            raise InputError("the recording holds no rows")
        if (lost := counts["late"] + counts["wild_time"]) > counts["received"] / 2:
            raise InputError(
                f"{lost:,} of {counts['received']:,} rows were dropped for being out of time "
                "order: sort the file, oldest first, or give a longer --lateness, or "
                "--time-column none to take the rows as they stand"
            )
        status, baseline = detector.status(), detector.settings.baseline
        if status.judged_rows or (saving and status.warmup == 1):
            return
        if status.blind and status.warmup == 1:
            raise InputError(f"nothing was watched: after the baseline, {status.blind}")
        if status.rows > baseline:
            raise InputError(
                f"nothing was watched: {status.rows:,} rows gave no usable baseline, because the "
                "sensors stood still or too many values were missing; see `linkwatch inspect`"
            )
        shorter = max(status.rows // 3, MIN_BASELINE)
        advice = f"try --baseline {shorter} --window {max(shorter // 10, MIN_WINDOW)}"
        if status.rows < MIN_BASELINE + MIN_WINDOW:
            advice = f"the shortest --baseline is {MIN_BASELINE} rows, so give a longer recording"
        raise InputError(
            f"nothing was watched: the recording's {status.rows:,} rows are too few for a "
            f"baseline of {baseline:,}; {advice}"
        )

    def lines(self, pipeline: Pipeline) -> Iterator[str]:
        assert pipeline.detector is not None
        counts, status = self._counts(pipeline), pipeline.detector.status()
        sensors, window = len(pipeline.detector.sensors), pipeline.detector.settings.window
        coverage = pipeline.coverage(self.assembly)
        averaged = f", averaged to {status.rows:,}" if pipeline.settings.average else ""
        yield f"Replayed {counts['received']:,} rows of {counted(sensors, 'sensor')}{averaged}."
        yield from coverage.lines()
        if 0 < coverage.judged < window:
            yield f"That is less than a window of {window:,} rows: a changed link may not show."
        if total := self.incidents.total():
            kinds = ", ".join(f"{self.incidents[k]:,} {k}" for k in KINDS if self.incidents[k])
            share = 100 * self.alarmed / max(coverage.judged, self.alarmed, 1)
            episodes, incidents = counted(len(self.episodes), "episode"), counted(total, "incident")
            yield f"{episodes}, of {incidents} ({kinds}); {share:.1f} % of watched rows in alarm."
        elif coverage.judged and _is_whole(coverage):
            yield (
                "No incidents after the warm-up."
                if WARM_UP in coverage.unjudged
                else "No incidents."
            )
        elif coverage.judged:
            yield "Nothing was found in the part that was judged. Of the rest, nothing is known."
        for story in stories(status.open_events):
            yield f"Still open at the end: {printable(story.title)}."
        if (missing := sum(self.contents.missing.values())) or status.gaps:
            gaps = counted(status.gaps, "gap")
            yield f"The data had {counted(missing, 'missing value')} and {gaps} in time."
        for name, fate in ROW_COUNTS.items():
            if counts[name]:
                yield f"{counted(counts[name], 'row')} {fate}."

    def _counts(self, pipeline: Pipeline) -> Counter[str]:
        counts = Counter(pipeline.counts) + self.assembly
        counts["received"] = self.assembly["received"] or pipeline.counts["received"]
        return counts


def _is_whole(coverage: Coverage) -> bool:
    """Whether all measurements after the warm-up were judged."""
    rows = coverage.unjudged.keys() <= {WARM_UP, DROPPED["duplicate"]}
    return rows and not coverage.lost_readings and set(coverage.unwatched.values()) <= {SEQUENCE}
