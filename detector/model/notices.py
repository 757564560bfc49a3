"""What a user should know about a freshly fitted baseline."""

from collections.abc import Sequence

from detector.model.baseline import Baseline
from detector.model.least_squares import ROWS_PER_SENSOR
from detector.model.thresholds import reach_notice
from detector.settings import DetectorSettings
from detector.status import Notice

_FEWEST_WINDOWS = 5


def baseline_notices(
    baseline: Baseline, rows: int, names: Sequence[str], settings: DetectorSettings
) -> list[Notice]:
    fit = baseline.fit
    notices = [
        Notice(
            "info",
            f"watching, with a baseline of {rows:,} rows. Estimator: {baseline.estimator}, "
            f"{_why(baseline, settings)}. Fit checks: asymmetry {fit.asymmetry:.2f} and noise "
            f"correlation {fit.noise_correlation:.2f} (above 1 is a misfit), ρ {fit.rho:.2f}",
        )
    ]
    if settings.threshold != "calibrated" and max(fit.asymmetry, fit.noise_correlation) > 1:
        text = (
            f"the data do not fit the model that --threshold {settings.threshold} is proved for, "
            "so its guarantee does not apply; --threshold calibrated needs no such model"
        )
        notices.append(Notice("warning", text))
    if settings.threshold == "theorem2" and settings.rho is None:
        notices.extend(filter(None, [reach_notice(settings, len(names), fit.rho)]))
    windows = rows // settings.window
    if windows * settings.delta < 1:
        text = (
            f"the baseline holds {windows} window{'s' * (windows != 1)}, too short to confirm "
            f"δ = {settings.delta:.3g}, which takes {round(settings.window / settings.delta):,} "
            "rows: the thresholds extrapolate its tails. A longer --baseline makes them surer"
        )
        notices.append(Notice("warning" if windows < _FEWEST_WINDOWS else "info", text))
    idle = [name for name, live in zip(names, baseline.scales.live, strict=True) if not live]
    if idle:
        text = (
            f"{len(idle)} of {len(names)} sensors were constant or absent in the baseline and are "
            f"not watched until a baseline sees them move: {', '.join(idle[:10])}"
        )
        notices.append(Notice("info", text))
    return notices


def _why(baseline: Baseline, settings: DetectorSettings) -> str:
    if settings.threshold != "calibrated":
        return f"as --threshold {settings.threshold} requires"
    if settings.estimator == baseline.estimator:
        return "as asked"
    if baseline.estimator == "least-squares":
        return "because the paper's symmetric model does not fit"
    fit = baseline.fit
    if settings.estimator == "auto" and max(fit.asymmetry, fit.noise_correlation) <= 1:
        return "because the checks find neither asymmetry nor correlated noise"
    needed = ROWS_PER_SENSOR * int(baseline.scales.live.sum())
    return f"because least squares needs over {needed:,} complete rows in a window"
