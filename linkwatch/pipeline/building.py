"""From the settings as users give them, in durations and globs, to a detector."""

import math
from collections.abc import Mapping
from typing import Any

from connectors.lists import read_lines
from detector.errors import InputError
from detector.settings import (
    MIN_BASELINE,
    MIN_WINDOW,
    DetectorSettings,
    default_sizes,
    memory_bytes,
)
from linkwatch.settings import DetectionSettings, Duration

SIZES = ("window", "hop", "baseline")
_PAUSES = ("adopt_after", "refit_every")


def durations(settings: DetectionSettings) -> dict[str, Duration]:
    """The settings that cannot be turned into rows without the feed's rate."""
    given = {n: getattr(settings, n) for n in (*SIZES, *_PAUSES, "false_alarm_every")}
    return {name: value for name, value in given.items() if isinstance(value, Duration)}


def row_rate(settings: DetectionSettings, found: float | None = None) -> float | None:
    """Rows a second that reach the detector, from a feed that was ``found`` to send so many."""
    rate = settings.rate or found
    return min(1 / settings.average.seconds, rate) if rate and settings.average else rate


def lines_of(settings: DetectionSettings) -> tuple[tuple[str, str], ...]:
    return read_lines(settings.lines) if settings.lines else ()


def check_early(settings: DetectionSettings) -> None:
    """Refuse what is wrong for any stream, so that a service fails at its start."""
    if not durations(settings) or row_rate(settings):
        resolve(settings, 1, row_rate(settings))
    else:
        DetectorSettings(
            *default_sizes(1), pmu_channels=settings.pmu_channels, lines=lines_of(settings)
        )


def resolve(
    settings: DetectionSettings,
    n_sensors: int,
    rate: float | None,
    *,
    total_rows: int | None = None,
    saved_sizes: Mapping[str, int] | None = None,
) -> DetectorSettings:
    rows: dict[str, Any] = {name: getattr(settings, name) for name in (*SIZES, *_PAUSES)}
    counted = []
    for name, duration in durations(settings).items():
        flag = f"--{name.replace('_', '-')} {duration}"
        if rate is None:
            raise InputError(
                f"{flag} needs the feed's rate, and the first rows have no timestamps that tell "
                f"it: give --rate, or {'a number of rows' if name in rows else '--delta'}"
            )
        if name in rows:
            rows[name] = max(1, round(duration.seconds * rate))
            counted.append(f"{flag} is {rows[name]:,} rows")
    pauses = {name: rows.pop(name) for name in _PAUSES}
    if saved_sizes:
        rows["baseline"] = rows["baseline"] or saved_sizes["baseline"]
        if rows["window"] is None:
            rows["window"], rows["hop"] = saved_sizes["window"], rows["hop"] or saved_sizes["hop"]
    try:
        window, hop, baseline = default_sizes(n_sensors, **rows, total_rows=total_rows, rate=rate)
        return DetectorSettings(
            window=window,
            hop=hop,
            baseline=baseline,
            delta=_delta(settings, window, rate),
            threshold=settings.threshold,
            rho=settings.rho,
            estimator=settings.estimator,
            freeze=settings.freeze,
            pmu_channels=settings.pmu_channels,
            pmu_coverage=settings.pmu_coverage,
            lines=lines_of(settings),
            **pauses,
        )
    except InputError as error:
        if not counted:
            raise
        raise InputError(f"{error} (at {rate:.6g} rows a second, {', '.join(counted)})") from None


def check_memory(
    sensors: int, max_bytes: int | None, sizes: DetectorSettings | None = None
) -> None:
    """Without ``sizes``, whether even the smallest detector would fit."""
    window, baseline = (sizes.window, sizes.baseline) if sizes else (MIN_WINDOW, MIN_BASELINE)
    if max_bytes is None or (needed := memory_bytes(sensors, window, baseline)) <= max_bytes:
        return
    need = f"with a baseline of {baseline:,} rows need about" if sizes else "need at least"
    advice = "shorten --baseline, or " if sizes else ""
    raise InputError(
        f"{sensors:,} sensors {need} {needed / 1e6:,.0f} MB of memory, and {max_bytes / 1e6:,.0f} "
        f"MB are available: {advice}leave columns out with --ignore"
    )


def _delta(settings: DetectionSettings, window: int, rate: float | None) -> float | None:
    every = settings.false_alarm_every
    if every is None or rate is None:
        return settings.delta
    if every.seconds <= window / rate:
        raise InputError(
            f"--false-alarm-every {every} must be longer than a window, {window / rate:.6g}s"
        )
    # False alarms come as a Poisson process; δ is the chance of any within a window.
    return -math.expm1(-window / rate / every.seconds)
