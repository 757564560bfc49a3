"""What a user should know about a freshly learned baseline."""

import math

import numpy as np

from detector.model.least_squares import ROWS_PER_SENSOR
from detector.model.paper import PaperEstimate
from detector.model.seasons import DAILY, WEEKLY
from detector.model.thresholds import reach_notice
from detector.settings import DEFAULT_DELTA
from detector.status import Notice
from detector.watch import Watch

_FEWEST_WINDOWS = 5
_UNITS = (("year", 365 * 86_400), ("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))


def baseline_notices(watch: Watch, rows: int, step: float | None, *, first: bool) -> list[Notice]:
    """``step`` is in nanoseconds."""
    paper, names, levels = watch.paper, np.array(watch.names), watch.signals.model.levels
    settings, fit = paper.settings, paper.fit
    quiet = settings.window / -math.log1p(-(delta := settings.delta or DEFAULT_DELTA))
    text = (
        f"watching, with a baseline of {_span(rows, step)}. Expect a false alarm about once in "
        f"{_span(quiet, step)}, which is δ = {delta:.3g} a window"
    )
    if not settings.freeze:
        usual, critical = settings.adoption_spans(step)
        text += f". A change that lasts {_span(usual, step)} becomes normal"
        text += f", and a critical one after {_span(critical, step)}" * (critical > usual)
    notices = [Notice("info", text)]
    if first:
        notices.append(Notice("info", f"links are estimated by {paper.estimator}, {_why(paper)}"))
    if settings.threshold != "calibrated" and max(fit.asymmetry, fit.noise_correlation) > 1:
        text = (
            f"the data do not fit the model that --threshold {settings.threshold} is proved for, "
            "so its guarantee does not apply; --threshold calibrated needs no such model"
        )
        notices.append(Notice("warning", text))
    if settings.threshold == "theorem2" and settings.rho is None:
        notices.extend(filter(None, [reach_notice(settings, len(names), fit.rho)]))
    if first and rows < quiet:
        text = (
            "the baseline is too short to confirm that rate, so the thresholds extrapolate its "
            "peaks. A longer --baseline makes them surer"
        )
        notices.append(
            Notice("warning" if rows < _FEWEST_WINDOWS * settings.window else "info", text)
        )
    for level, which, what in (
        ("warning", watch.flawed, "the baseline itself holds a change, and its later part counts"),
        ("info", names[watch.calendar.periods == DAILY], "judged by the time of day"),
        ("info", names[watch.calendar.periods == WEEKLY], "judged by the time of the week"),
        ("info", names[levels.constant], "constant in the baseline, and watched for any move"),
        ("warning", names[~levels.live & ~levels.constant], "not watched, for lack of values"),
    ):
        if len(which):
            listed = ", ".join(which[:10]) + (f" and {len(which) - 10:,} more" * (len(which) > 10))
            notices.append(Notice(level, f"{what}: {listed}"))  # type: ignore[arg-type]
    return notices


def _span(rows: float, step: float | None) -> str:
    if not step:
        return f"{rows:,.0f} rows"
    seconds = rows * step / 1e9
    unit, size = next((one for one in _UNITS if seconds >= 1.99 * one[1]), _UNITS[-1])
    return f"{seconds / size:.3g} {unit}s ({rows:,.0f} rows)"


def _why(paper: PaperEstimate) -> str:
    settings, fit = paper.settings, paper.fit
    if settings.threshold != "calibrated":
        return f"as --threshold {settings.threshold} requires"
    if settings.estimator == paper.estimator:
        return "as asked"
    if paper.regression:
        return "because the paper's symmetric model does not fit"
    if settings.estimator == "auto" and max(fit.asymmetry, fit.noise_correlation) <= 1:
        return "because the checks find neither asymmetry nor correlated noise"
    needed = ROWS_PER_SENSOR * int(paper.scales.live.sum())
    return f"because least squares needs over {needed:,} complete rows in a window"
