"""The proved thresholds on an entry of A, and what each threshold can reach."""

import numpy as np
from scipy.special import ndtri

from detector.settings import DEFAULT_DELTA, DetectorSettings
from detector.status import Notice
from detector.theory import sharp_change_epsilon, theorem2_change_epsilon, window_needed

_LARGEST_CHANGE = 2.0


def proved_epsilons(
    settings: DetectorSettings, n_sensors: int, baseline: int, rho: float | None
) -> tuple[float, float]:
    """ε off and on the diagonal; infinite where the chosen bound gives none."""
    sizes = settings.window, baseline, n_sensors, settings.delta or DEFAULT_DELTA
    if settings.threshold == "sharp":
        return sharp_change_epsilon(*sizes), sharp_change_epsilon(*sizes, diagonal=True)
    epsilon = None if rho is None or rho >= 1 else theorem2_change_epsilon(*sizes, rho)
    return (np.inf, np.inf) if epsilon is None else (epsilon, epsilon)


def reach_notice(settings: DetectorSettings, n_sensors: int, rho: float | None) -> Notice | None:
    """A warning where a proved threshold cannot fire. An unknown ρ is taken at its best, 0."""
    name = settings.threshold
    if name == "theorem2" and rho is not None and rho >= 1:
        return Notice(
            "warning",
            f"--threshold theorem2 cannot fire at any window: it needs ρ < 1, and the baseline "
            f"gives {rho:.2f}. Give --rho if you know it, or use --threshold sharp or calibrated",
        )
    epsilon, _ = proved_epsilons(settings, n_sensors, settings.baseline, rho or 0.0)
    # No entry of a symmetric A exceeds ρ.
    reach = _LARGEST_CHANGE * (rho if name == "theorem2" and rho else 1.0)
    if epsilon < reach:
        return None
    change = min(0.5, reach)
    needed = window_needed(name, change, n_sensors, settings.delta or DEFAULT_DELTA, rho or 0.0)
    found = f"its ε is {epsilon:.3g}" if np.isfinite(epsilon) else "the theorem gives no ε there"
    remedy = f"needs a window and baseline of {needed:,} rows" if needed else "is out of its reach"
    return Notice(
        "warning",
        f"--threshold {name} cannot fire at window {settings.window:,}: {found}, and no link can "
        f"move by more than {reach:.2g}. A change of {change:.2g} {remedy}"
        + (", more if ρ is above 0" if name == "theorem2" and rho is None else ""),
    )


def calibrated_window(change: float, n_sensors: int, delta: float) -> int:
    """The window whose calibrated ε is ``change`` on Gaussian noise, with ten windows of baseline.

    An entry's variance is about 1/n.
    """
    return int(np.ceil(1.1 * (gaussian_level(n_sensors, delta) / change) ** 2))


def gaussian_level(n_sensors: int, delta: float) -> float:
    """Standard errors that no entry passes by chance: half of δ, for four hops a window."""
    return float(-ndtri(delta / 8 / (n_sensors * (n_sensors + 1))))
