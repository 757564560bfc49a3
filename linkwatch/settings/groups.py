"""The settings that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from detector.errors import InputError
from linkwatch.settings.declare import setting
from linkwatch.settings.values import Duration, rows_or_duration


def _size(help: str) -> Any:
    return setting(None, help, metavar="ROWS|DURATION", parse=rows_or_duration)


def _code(text: str) -> str:
    try:
        return text if text == "none" else repr(float(text))
    except ValueError:
        raise ValueError("must be numbers, or none") from None


@dataclass(frozen=True)
class DetectionSettings:
    """How a stream is watched. None stands for a default that depends on the stream."""

    window: int | Duration | None = _size(
        "Rows behind each estimate of A, and the span of --delta. By default 600, or what suits "
        "the feed's rate and a file's length."
    )
    hop: int | Duration | None = _size("Rows between two estimates. By default a quarter window.")
    baseline: int | Duration | None = _size(
        "First rows, taken as normal. By default ten windows, or a third of a short file."
    )
    delta: float | None = setting(
        None,
        "Chance that a quiet stretch one window long opens an episode. By default that of one "
        "false alarm a day, or in 500 rows if they take longer, but 0.001 at least.",
        above=0,
        below=1,
    )
    false_alarm_every: Duration | None = setting(
        None, "Set --delta by the mean time between false alarms, such as 24h.", above=0
    )
    threshold: Literal["calibrated", "sharp", "theorem2"] = setting(
        "calibrated",
        "What decides coupling alarms: levels from the stream's own peaks, or a proved bound.",
    )
    rho: float | None = setting(
        None, "Spectral radius of A for Theorem 2. By default estimated.", at_least=0, below=1
    )
    estimator: Literal["auto", "moments", "least-squares"] = setting(
        "auto", "How A is estimated. The thresholds theorem2 and sharp imply moments."
    )
    freeze: bool = setting(False, "Never update the baseline.")
    adopt_after: int | Duration | None = _size(
        "Rows of a lasting change that make it the new normal. By default five windows, but two "
        "minutes at least, and on a slow feed about half an hour, or 30 rows. A critical change "
        "gets up to three times that."
    )
    refit_every: int | Duration | None = _size(
        "Rows between two solutions of the single rows' model from its running sums. By default "
        "half a baseline, or less where that is over ten windows; four times as many above 64 "
        "sensors.",
    )
    load_baseline: Path | None = setting(
        None, "Skip the warm-up: start from a file that replay --save-baseline wrote."
    )
    ignore: tuple[str, ...] = setting(
        (), "Columns to leave out: comma-separated names or globs.", metavar="NAMES"
    )
    angles: tuple[str, ...] | None = setting(
        None,
        "Columns that wrap: names or globs, or 'none'. By default found by name or unit.",
        metavar="NAMES",
    )
    pmu_channels: tuple[str, ...] = setting(
        (),
        "Correct what is read from PMU channels' names, as NAME=ROLE, NAME=ROLE@PLACE or "
        "NAME=@PLACE. Names may be globs. Roles: voltage, current, voltage-angle, "
        "voltage-magnitude, current-angle, current-magnitude, frequency, none.",
        metavar="RULES",
    )
    pmu_coverage: Literal["auto", "all", "some"] = setting(
        "auto", "Whether all buses have a PMU. With some, lines are named 'between or near' them."
    )
    lines: Path | None = setting(
        None, "A CSV file of the grid's lines, two buses a row. Only these are named."
    )
    counters: tuple[str, ...] = setting(
        (),
        "Columns that only count up, to watch as rates: names or globs. Plain ones are found "
        "anyway, unless 'none' is given.",
        metavar="NAMES",
    )
    missing_values: tuple[str, ...] = setting(
        (),
        "Numbers that stand for a missing value. The usual ones, such as -9999, are found anyway, "
        "unless 'none' is given.",
        metavar="NUMBERS",
        parse=_code,
    )
    lateness: Duration | None = setting(
        None,
        "How late, in the data's own time, a row may come and still be put in its place. By "
        "default 1s on a regular feed.",
    )
    rate: float | None = setting(
        None,
        "Rows a second that the feed sends. By default detected.",
        metavar="HZ",
        at_least=1e-8,
        at_most=1e9,
    )
    average: Duration | None = setting(
        None, "Average the rows down to one for each stretch of this length.", at_least=1e-6
    )

    def __post_init__(self) -> None:
        if self.delta is not None and self.false_alarm_every is not None:
            raise InputError("--delta and --false-alarm-every set the same thing: give only one")
        if self.freeze and self.adopt_after is not None:
            raise InputError("--freeze never adopts a change: leave out it or --adopt-after")
        if self.freeze and self.refit_every is not None:
            raise InputError("--freeze never refits: leave out it or --refit-every")


@dataclass(frozen=True)
class OutputSettings:
    """How results reach standard output."""

    json: bool = setting(False, "Write JSON, one object a line, in place of text for people.")


@dataclass(frozen=True)
class LogSettings:
    """The log on standard error. Every command has these."""

    log_level: Literal["debug", "info", "warning", "error"] = setting(
        "info", "The least severe messages that are logged."
    )
    log_format: Literal["text", "json"] = setting("text", "The form of the log's lines.")
