"""A stream's first rows, which wait until they tell what detector it needs."""

from collections.abc import Sequence

import numpy as np

from connectors.block import Block
from connectors.ordering.cadence import nearest_whole, rate_hz, rows_for_rate
from connectors.ordering.framing import Framing
from detector.arrays import Ints
from detector.errors import InputError
from detector.online import Detector
from linkwatch.baselines import SavedBaseline, read_baseline
from linkwatch.pipeline import building, notices, retuning
from linkwatch.pipeline.columns import SEQUENCE, find_angles
from linkwatch.pipeline.preparation import Preparation
from linkwatch.pipeline.roster import Roster
from linkwatch.settings import DetectionSettings

_NEARLY_WHOLE = 2e-3


def telling_rows(settings: DetectionSettings, blocks: Sequence[Block]) -> int | None:
    """How many of the first rows settle the detector; None if it takes more than these."""
    sized = settings.window is not None or settings.load_baseline
    needs_rate = (building.durations(settings) or not sized) and not building.row_rate(settings)
    return rows_for_rate(_times(blocks)) if needs_rate or settings.counters else 1


def start(
    stream: str,
    preparation: Preparation,
    blocks: Sequence[Block],
    count: int,
    *,
    total_rows: int | None,
    max_bytes: int | None,
) -> tuple[Roster, float | None]:
    """The detector for a stream that begins with ``count`` of these rows, and the stream's rate."""
    settings, columns = preparation.settings, preparation.columns
    times, starts = _times(blocks)[:count], np.cumsum([0, *map(len, blocks)])
    layouts = (block.sensors for block, row in zip(blocks, starts, strict=False) if row < count)
    named = list(dict.fromkeys(name for layout in dict.fromkeys(layouts) for name in layout))
    sensors = [name for name in named if not columns.ignores(name)]
    if not sensors:
        cause = "--ignore leaves no column" if named else "the rows hold no sensor"
        raise InputError(f"there is nothing to watch: {cause}")
    rate, saved, sent = rate_hz(times), None, sensors
    preparation.fine_stamps = rate is not None and bool((times[1:] > times[:-1]).all())
    if settings.load_baseline:
        saved = read_baseline(settings.load_baseline)
        _check_fit(saved, settings, sensors)
        sensors = saved.sensors
    sizes = building.resolve(
        settings,
        len(sensors),
        building.row_rate(settings, rate) or (saved.rate if saved else None),
        total_rows=total_rows,
        saved_sizes=saved.sizes if saved else None,
    )
    angles = saved.angles if saved else find_angles(sensors, settings, preparation.units)
    building.check_memory(len(sensors), max_bytes, sizes)
    detector = Detector(
        sensors, stream=stream, angles=angles, units=preparation.units, **vars(sizes)
    )
    if saved:
        detector.import_baseline(saved.detector)
        preparation.angles = list(saved.angles)
        columns.leave_out(saved.sequences, SEQUENCE)
        for name, by_time in saved.counters.items():
            preparation.counters.declare(name, by_time=by_time, given=False)
    else:
        preparation.meet(sensors)
    preparation.arrange(detector.sensors)
    roster = Roster(detector, preparation)
    if saved:
        known = [name for name in (*sensors, *saved.sequences) if not columns.ignores(name)]
        roster.news += notices.of_loaded(known, sent)
        retuning.suit_columns(roster)
    counts = len(detector.sensors), len(preparation.angles)
    roster.news.insert(0, notices.of_start(*counts, sizes, building.row_rate(settings, rate)))
    return roster, rate


def baseline_of(detector: Detector, preparation: Preparation, rate: float | None) -> SavedBaseline:
    """What another stream can `start` from."""
    settings, left_out = preparation.settings, preparation.columns.left_out
    return SavedBaseline(
        sensors=list(detector.sensors),
        angles=preparation.angles,
        sizes={name: getattr(detector.settings, name) for name in building.SIZES},
        average=settings.average.nanoseconds if settings.average else None,
        rate=building.row_rate(settings, rate),
        detector=detector.export_baseline(),
        counters=preparation.counters.by_time,
        sequences=[name for name, why in left_out.items() if why == SEQUENCE],
    )


def rate_so_far(detector: Detector, framing: Framing, *, averaged: bool) -> float | None:
    """The rows a second of a stream that was started without waiting for them."""
    if framing.step and not framing.coarse:
        return nearest_whole(1e9 / framing.step, _NEARLY_WHOLE)
    step = None if averaged else detector.status().step
    return nearest_whole(1 / step, _NEARLY_WHOLE) if step else None


def _check_fit(saved: SavedBaseline, settings: DetectionSettings, sensors: list[str]) -> None:
    if not set(saved.sensors) & set(sensors):
        raise InputError(
            f"--load-baseline is of other sensors ({notices.some(saved.sensors)}) than the "
            f"stream's ({notices.some(sensors)})"
        )
    angles = saved.angles if settings.angles is None else find_angles(saved.sensors, settings, {})
    if set(angles) != set(saved.angles):
        raise InputError("--load-baseline was saved with another --angles: give the same one")
    if saved.average != (settings.average.nanoseconds if settings.average else None):
        raise InputError("--load-baseline was saved with another --average: give the same one")


def _times(blocks: Sequence[Block]) -> Ints:
    return np.concatenate([block.stamps for block in blocks])
