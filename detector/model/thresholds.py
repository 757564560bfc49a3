"""The three thresholds. Each gives ε, entry by entry, for a comparison."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from detector.arrays import Floats
from detector.model.estimators import Comparison
from detector.numerics import symmetric
from detector.settings import DetectorSettings
from detector.status import Notice
from detector.theory import sharp_change_epsilon, theorem2_change_epsilon, window_needed

_MOST_LOOKS = 6
"""Windows that overlap by more than this are no further chances to fire."""
_LARGEST_CHANGE = 2.0


@dataclass(frozen=True)
class Calibrated:
    """ε is a multiple of the standard error, measured on the baseline's own windows."""

    spread: Floats
    """How much more each entry varies between windows than the model says; at least 1."""
    level: float
    usual: float
    """The largest deviation of an ordinary window, as a share of ε."""
    unrest: float = 1.0
    """How far the most restless entry's standard deviation lies beyond anything chance explains."""

    @classmethod
    def fit(
        cls,
        comparisons: Iterable[Comparison],
        *,
        entries: int,
        delta: float,
        overlap: float,
        settings: DetectorSettings,
        packed: bool = False,
    ) -> "Calibrated":
        """``comparisons`` are of disjoint windows, each a share ``overlap`` of the baseline."""

        def gaussian(chance: float) -> float:
            return -float(stdtrit(settings.window, chance / (2 * max(entries, 1))))

        chance = delta / min(settings.window / settings.hop, _MOST_LOOKS)
        level, usual = gaussian(chance), gaussian(0.5)
        squares = [np.square(c.deviations(), dtype=np.float32) for c in comparisons]
        count = len(squares)
        if count < 3:
            return cls(np.ones(1, np.float32), level, usual / level)
        # A window that is part of the baseline lies closer to it than a new one will.
        inside = (1 + overlap) / (1 - overlap)
        total = sum(squares[1:], squares[0]) * inside
        judged = total.ravel()
        if packed:  # an entry off the diagonal stands for two
            mirrored = np.delete(total, symmetric.diagonal(symmetric.side(total)))
            judged = np.concatenate([total, mirrored])
        judged = judged[judged > 0]
        common = (
            max(1.0, float(np.median(judged, overwrite_input=True)) / (count - 2 / 3))
            if len(judged)
            else 1.0
        )

        def spread(sums: Floats, terms: int) -> Floats:
            # A variance that chance explains is shrunk; one that it cannot is given a margin.
            margin = sums * float(1 / (terms**2 * common * (1 + 2.5 * np.sqrt(2 / terms))))
            margin.clip(0, 1.5 / terms, out=margin)
            margin *= sums
            return margin.clip(common, np.inf, out=margin)

        def left_out(own: Floats) -> float:
            """One window's largest square, against the spread of the others."""
            own *= inside
            own /= spread(total - own, count - 1)
            return float(own.max())

        largest = np.sqrt([left_out(squares.pop()) for _ in range(count)])
        seen = max(chance, 1 / (count + 1))
        excess = float(np.quantile(largest, 1 - seen)) / gaussian(seen / 2)
        # Tails that are heavier than the model's where they were seen grow heavier further out.
        level *= max(excess, 1.0) ** min(np.log(chance) / np.log(seen), 2.0)
        usual = min(max(usual, float(np.median(largest))) / level, 0.9)
        unrest = np.sqrt(max(float(total.max()) / chdtri(count, 1e-4 / max(entries, 1)), 1.0))
        return cls(np.sqrt(spread(total, count)), float(level), usual, float(unrest))

    def widened(self, factor: float) -> "Calibrated":
        return Calibrated(self.spread, self.level * factor, self.usual / factor, self.unrest)

    def epsilon(self, comparison: Comparison) -> Floats:
        return comparison.error * (self.spread * self.level)


@dataclass(frozen=True)
class Proved:
    """Theorem 2's or the sharp bound: one ε off the diagonal and one on it."""

    off_diagonal: float
    diagonal: float
    full_error: Floats
    """The standard error of a window with no value missing, packed."""
    usual: float = 0.0

    def epsilon(self, comparison: Comparison) -> Floats:
        epsilon = np.full_like(self.full_error, self.off_diagonal)
        epsilon[symmetric.diagonal(symmetric.side(epsilon))] = self.diagonal
        # Both bounds go with 1/√n, as the standard error does when values are missing.
        return epsilon * np.maximum(comparison.error / self.full_error, 1)


def proved_epsilons(
    settings: DetectorSettings, n_sensors: int, baseline: int, rho: float | None
) -> tuple[float, float]:
    """ε off and on the diagonal; infinite where the chosen bound gives none."""
    sizes = settings.window, baseline, n_sensors, settings.delta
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
    needed = window_needed(name, change, n_sensors, settings.delta, rho or 0.0)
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

    An entry's variance is about 1/n, and coupling has half of δ for four looks a window.
    """
    level = -ndtri(delta / 8 / (n_sensors * (n_sensors + 1)))
    return int(np.ceil(1.1 * (level / change) ** 2))
