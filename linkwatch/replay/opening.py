"""From files and settings to a recording, and a pipeline whose defaults suit its length."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from connectors.block import Block
from connectors.files import Recording
from connectors.files.reader import Origin
from connectors.ordering.cadence import rate_hz
from detector.settings import default_sizes
from linkwatch.memory import available_bytes
from linkwatch.pages.recorder import Recorder
from linkwatch.pipeline import Pipeline
from linkwatch.pipeline.building import check_memory
from linkwatch.settings import DetectionSettings, Duration
from linkwatch.settings.messages import FieldSettings
from linkwatch.settings.reading import ReadingSettings

_STREAM = "default"
_SHORT_UNDER_DURATIONS = 200_000


class Opened(NamedTuple):
    recording: Recording
    blocks: Iterator[Block]
    pipeline: Pipeline


def open_for_detection(
    origins: Sequence[Origin],
    reading: ReadingSettings,
    fields: FieldSettings,
    detection: DetectionSettings,
    *,
    record: bool = False,
    patient: bool = True,
    strict: bool = True,
) -> Opened:
    """``record`` keeps what the pages show. If ``patient``, a pipe's first rows may wait.

    If ``strict``, a table that is too wide is refused now: its rows alone may exhaust the memory.
    """
    recording = reading.open(
        origins,
        fields=fields.fields(),
        lateness=detection.lateness.nanoseconds if detection.lateness else None,
        rate=detection.rate,
    )
    check_memory(len(recording.sensors), available_bytes() if strict else None)
    blocks, total_rows = _measure(recording, detection, patient=patient)
    pipeline = Pipeline(
        _STREAM,
        detection,
        units=recording.units,
        total_rows=total_rows,
        recorder=Recorder(_STREAM) if record else None,
        max_bytes=available_bytes(),
        ignored=recording.ignored,
    )
    return Opened(recording, blocks, pipeline)


def _measure(
    recording: Recording, detection: DetectionSettings, *, patient: bool
) -> tuple[Iterator[Block], int | None]:
    """The blocks, and their number of rows if that is few enough to shorten the defaults."""
    blocks, window, hop = recording.blocks(), detection.window, detection.hop
    if detection.baseline or detection.load_baseline or detection.average:
        return blocks, None
    if isinstance(window, Duration) or isinstance(hop, Duration):
        return blocks, recording.count_rows(_SHORT_UNDER_DURATIONS)
    first = [*islice(blocks, 1)]
    rate = detection.rate or (rate_hz(first[0].stamps) if first else None)
    baseline = default_sizes(len(recording.sensors), window=window, hop=hop, rate=rate)[2]
    total, rows = recording.count_rows(2 * baseline), sum(map(len, first))
    if total is not None or not patient or rows > baseline:
        return chain(first, blocks), total
    # A pipe cannot be counted. No event comes before the baseline's end, so read that far.
    for block in blocks:
        first.append(block)
        if (rows := rows + len(block)) > baseline:
            return chain(first, blocks), None
    return iter(first), rows
