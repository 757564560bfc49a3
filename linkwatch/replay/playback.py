"""Read, detect, print."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

from connectors.block import Block
from connectors.files import Recording
from connectors.pace import paced
from connectors.scores import ScoreWriter
from detector.settings import default_sizes
from detector.status import Outcome
from linkwatch.baselines import read_baseline, write_baseline
from linkwatch.logs import logs_json, printable
from linkwatch.memory import available_bytes
from linkwatch.outputs import check_outputs
from linkwatch.pages.recorder import Recorder
from linkwatch.pipeline import Pipeline
from linkwatch.pipeline.building import check_early
from linkwatch.replay.progress import Meter
from linkwatch.replay.summary import Summary
from linkwatch.settings import DetectionSettings, Duration
from linkwatch.settings.messages import FieldSettings
from linkwatch.settings.reading import ReadingSettings
from linkwatch.settings.replay import ReplaySettings
from linkwatch.terminal import EventPrinter

_STREAM = "default"
_SHORT_UNDER_DURATIONS = 200_000
_log = logging.getLogger(__name__)


def play(
    files: Sequence[str],
    reading: ReadingSettings,
    fields: FieldSettings,
    detection: DetectionSettings,
    settings: ReplaySettings,
    *,
    json: bool,
) -> None:
    _check(files, detection, settings)
    recording = reading.open(
        files,
        fields=fields.fields(),
        lateness=detection.lateness.nanoseconds if detection.lateness else None,
        rate=detection.rate,
    )
    blocks, total_rows = _measure(recording, detection, patient=settings.listen is None)
    if settings.speed:
        blocks = paced(blocks, settings.speed, detection.rate)
    pipeline = Pipeline(
        _STREAM,
        detection,
        units=recording.units,
        total_rows=total_rows,
        recorder=Recorder(_STREAM) if settings.report or settings.listen else None,
        max_bytes=available_bytes(),
        ignored=recording.ignored,
    )
    summary, printer, scores, observe = Summary(recording.assembly), EventPrinter(json), None, None
    with ExitStack() as stack:
        meter = stack.enter_context(closing(Meter(bar=not logs_json())))
        if settings.listen:
            from linkwatch.replay.serving import serving

            observe = stack.enter_context(serving(settings.listen, pipeline))
        if settings.scores:
            scores = ScoreWriter(stack.enter_context(settings.scores.open("w", encoding="ascii")))

        def emit(outcome: Outcome) -> None:
            summary.add(outcome)
            if observe:
                observe(outcome.events)
            if outcome.events:
                with meter.hidden():
                    printer.print(outcome.events)
            if scores:
                scores.write(outcome, pipeline.origins, pipeline.settled)

        for block in _with_notes(recording, blocks):
            if scores:
                scores.expect(block)
            emit(pipeline.feed(block))
            meter.show(pipeline.counts["received"], recording.progress())
        emit(pipeline.finish())
    summary.check(pipeline, saving=settings.save_baseline is not None)
    for line in chain(
        summary.lines(pipeline), _save(files, recording, pipeline, settings, summary)
    ):
        if logs_json() or not _log.isEnabledFor(logging.INFO):
            _log.info("%s", line)
        else:
            print(printable(line), file=sys.stderr)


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


def _measure(
    recording: Recording, detection: DetectionSettings, *, patient: bool
) -> tuple[Iterator[Block], int | None]:
    """The blocks, and their number of rows if that is few enough to shorten the defaults."""
    if detection.baseline or detection.load_baseline or detection.average:
        return recording.blocks(), None
    window, hop = detection.window, detection.hop
    if isinstance(window, Duration) or isinstance(hop, Duration):
        total = recording.count_rows(_SHORT_UNDER_DURATIONS)
        return recording.blocks(), total
    baseline = default_sizes(len(recording.sensors), window=window, hop=hop)[2]
    total = recording.count_rows(2 * baseline)
    blocks, first, rows = recording.blocks(), [], 0
    if total is not None or not patient:
        return blocks, total
    # A pipe cannot be counted. No event comes before the baseline's end, so read that far.
    for block in blocks:
        first.append(block)
        if (rows := rows + len(block)) > baseline:
            return chain(first, blocks), None
    return iter(first), rows


def _with_notes(recording: Recording, blocks: Iterator[Block]) -> Iterator[Block]:
    """Log how the input is read, as the reader finds out."""
    for name, reason in list(recording.ignored.items())[:20]:
        _log.info("column %s is left out: %s", name, reason)
    told = 0
    for block in chain(blocks, [None]):
        for note in recording.notes[told:]:
            _log.info("%s", note)
            told += 1
        if block is not None:
            yield block


def _save(
    files: Sequence[str],
    recording: Recording,
    pipeline: Pipeline,
    settings: ReplaySettings,
    summary: Summary,
) -> Iterator[str]:
    if settings.scores:
        yield f"Scores: {settings.scores}"
    if settings.save_baseline:
        write_baseline(settings.save_baseline, pipeline.saved_baseline())
        if summary.alarmed:
            _log.warning("the baseline comes from a recording with incidents: is it known good?")
        yield f"Baseline: {settings.save_baseline}"
    if settings.report and pipeline.recorder:
        from linkwatch.pages.report import Source, write_report

        source = Source(
            name=", ".join("standard input" if name == "-" else Path(name).name for name in files),
            time_column=recording.time_column,
            units=recording.units,
            ignored=recording.ignored,
            notes=recording.notes,
        )
        write_report(settings.report, pipeline.recorder, source)
        yield f"Report: {settings.report}"
