"""Read, detect, write: a replay, for the command line and the library alike."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

from connectors.block import Block
from connectors.files.reader import Origin, name_of
from connectors.pace import paced
from connectors.scores import Lines, Scores, ScoreWriter
from detector.events import Event
from linkwatch.baselines import read_baseline, write_baseline
from linkwatch.outputs import check_outputs
from linkwatch.pages.facts import Source
from linkwatch.pages.recorder import Recorder
from linkwatch.pipeline.building import check_early
from linkwatch.replay.contents import Contents, labels_among
from linkwatch.replay.opening import open_for_detection
from linkwatch.replay.summary import Summary
from linkwatch.settings import DetectionSettings
from linkwatch.settings.messages import FieldSettings
from linkwatch.settings.reading import ReadingSettings
from linkwatch.settings.replay import ReplaySettings

_IGNORED_TOLD = 20
_log = logging.getLogger(__name__)


class Playback:
    """Take all of `events`, and then `finish`. With ``record`` it can always be `reported`."""

    def __init__(
        self,
        origins: Sequence[Origin],
        reading: ReadingSettings,
        fields: FieldSettings,
        detection: DetectionSettings,
        settings: ReplaySettings,
        *,
        record: bool = False,
    ) -> None:
        _check([one for one in origins if isinstance(one, str)], detection, settings)
        self._settings, self._name = settings, ", ".join(Path(name_of(o)).name for o in origins)
        record |= bool(settings.report or settings.listen)
        self.recording, self._blocks, self.pipeline = open_for_detection(
            origins, reading, fields, detection, record=record, patient=settings.listen is None
        )
        if settings.speed:
            self._blocks = paced(self._blocks, settings.speed, detection.rate)
        self._contents = Contents(detection.missing_values)
        self._summary = Summary(self.recording.assembly, self._contents)

    def events(self, take_scores: Callable[[Lines], None] | None = None) -> Iterator[list[Event]]:
        """Those of each block of rows."""
        settings, pipeline, scores = self._settings, self.pipeline, Scores()
        takers, observe = [take_scores] if take_scores else [], None
        with ExitStack() as stack:
            if settings.listen:
                from linkwatch.replay.serving import serving

                observe = stack.enter_context(serving(settings.listen, pipeline))
            if settings.scores:
                file = stack.enter_context(settings.scores.open("w", encoding="ascii"))
                takers.append(ScoreWriter(file).write)
            for block in self._with_notes():
                if block is not None:
                    self._contents.add(block)
                    if takers:
                        scores.expect(block)
                outcome = pipeline.finish() if block is None else pipeline.feed(block)
                self._summary.add(outcome)
                if observe:
                    observe(outcome.events)
                yield outcome.events
                if takers:
                    lines = scores.take(outcome, pipeline.origins, pipeline.settled)
                    for take in takers:
                        take(lines)

    def finish(self) -> Iterator[str]:
        """Write what the settings ask for, and sum up. Raises InputError if nothing was watched."""
        settings, pipeline = self._settings, self.pipeline
        self._contents.finish(self.recording.sensors)
        self._summary.check(pipeline, saving=settings.save_baseline is not None)
        yield from self._summary.lines(pipeline)
        if settings.scores:
            yield f"Scores: {settings.scores}"
        if settings.save_baseline:
            write_baseline(settings.save_baseline, pipeline.saved_baseline())
            if self._summary.alarmed:
                _log.warning(
                    "the baseline comes from a recording with incidents: is it known good?"
                )
            yield f"Baseline: {settings.save_baseline}"
        if settings.report:
            from linkwatch.pages.report import write_report

            write_report(settings.report, *self.reported())
            yield f"Report: {settings.report}"

    def reported(self) -> tuple[Recorder, Source]:
        """What the report is made of."""
        assert self.pipeline.recorder is not None
        recording = self.recording
        source = Source(
            name=self._name,
            time_column=recording.time_column,
            units=recording.units,
            ignored=recording.ignored,
            notes=recording.notes,
            coverage=self.pipeline.coverage(recording.assembly),
        )
        return self.pipeline.recorder, source

    def _with_notes(self) -> Iterator[Block | None]:
        """The blocks, and None at their end. Logs how the input is read, as that is found out."""
        for name, reason in list(self.recording.ignored.items())[:_IGNORED_TOLD]:
            _log.info("column %s is left out: %s", name, reason)
        if labels := ",".join(labels_among(self.recording.sensors)):
            _log.info("if these columns are labels and no sensors, give --ignore %s", labels)
        told = 0
        for block in chain(self._blocks, [None]):
            for note in self.recording.notes[told:]:
                _log.info("%s", note)
                told += 1
            yield block


def _check(files: Sequence[str], detection: DetectionSettings, settings: ReplaySettings) -> None:
    """Fail now, not after a long recording."""
    check_early(detection)
    inputs = [Path("/dev/stdin" if name == "-" else name) for name in files]
    check_outputs({"--save-baseline": settings.save_baseline}, inputs)
    if detection.load_baseline:
        read_baseline(detection.load_baseline)
    # A baseline may be brought up to date in its place.
    inputs += filter(None, [detection.load_baseline, settings.save_baseline])
    check_outputs({"--scores": settings.scores, "--report": settings.report}, inputs)
