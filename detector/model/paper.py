"""The paper's estimate of A, on the latest window and on the baseline, from running moments."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from detector.arrays import Floats
from detector.cleaning.angles import Layout
from detector.model.comparison import Comparison
from detector.model.fit import assess, correlations
from detector.model.least_squares import LeastSquares
from detector.model.moments import Moments, autocorrelations, link_variances
from detector.model.scales import Scales, clip_spikes
from detector.model.thresholds import gaussian_level, proved_epsilons
from detector.numerics import symmetric
from detector.rows import History, Rows, is_due, pace_for
from detector.settings import DEFAULT_DELTA, DetectorSettings
from detector.status import Fit
from detector.theory import theorem2_change_epsilon

_MOST_PIECES = 10
"""A window is cut into pieces at fixed rows. Each is summed once, so a hop costs only its own rows,
and since nothing is subtracted, a loud stretch leaves no rounding behind."""
_LEAD = 3
"""Rows that a product of increments needs before its own."""
_FEWEST_PRODUCTS = 6


@dataclass
class PaperEstimate:
    settings: DetectorSettings
    scales: Scales
    fit: Fit
    autocorrelation: Floats
    normal: Moments
    least_squares: LeastSquares | None
    until: int = 0
    """The rows before this one have been summed for the baseline, or passed over."""
    pending: Moments | LeastSquares | None = None
    """The last window's sums. They wait for another window, since a change may have begun there."""
    _pieces: dict[tuple[int, int], Moments] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, rows: Rows, scales: Scales, settings: DetectorSettings, layout: Layout
    ) -> "PaperEstimate":
        normal = Moments.of(y := _increments(rows, scales, settings))
        np.nan_to_num(y, copy=False)
        rho = autocorrelations(y)
        fit = assess(y, normal, correlations(y), rho)
        least_squares = None
        if settings.estimator == "least-squares" or max(fit.asymmetry, fit.noise_correlation) > 1:
            unit = scales.increment.copy()
            if len(angles := layout.angles[scales.live[layout.angles]]):
                unit[angles] = np.median(unit[angles])
            least_squares = LeastSquares.fit(rows, unit, settings.window, layout.buses)
        return cls(settings, scales, fit, rho, normal, least_squares)

    @property
    def regression(self) -> LeastSquares | None:
        """The least-squares estimate, if that is the one in use."""
        settings, fit = self.settings, self.fit
        if settings.threshold != "calibrated" or settings.estimator == "moments":
            return None
        fits = max(fit.asymmetry, fit.noise_correlation) <= 1
        return None if settings.estimator == "auto" and fits else self.least_squares

    @property
    def estimator(self) -> str:
        return "least-squares" if self.regression else "moments"

    def units(self) -> Floats:
        """Of each sensor, in which A is given."""
        return self.regression.unit if self.regression else self.scales.increment

    def usual(self, i: int, j: int) -> float:
        """The baseline's entry."""
        if self.regression:
            return float(self.regression.estimate[0][i, j])
        return float(self._baseline[symmetric.place(i, j)])

    def baseline_links(self) -> tuple[Floats, Floats]:
        """The baseline's A by the moments, packed, and the standard errors of its entries."""
        return self._baseline, self._deviation / np.maximum(self.normal.counts(), 1) ** 0.5

    def advance(self, history: History) -> None:
        """Sum the hop that has just ended. A wide stream's is summed when it is first needed."""
        end, size = history.end, self._piece_rows
        if end % size == 0 and not self.regression:
            if self._is_learned:
                self._sums(history, end - size, end)
            first = min(self.until, end - self.settings.window)
            self._pieces = {key: one for key, one in self._pieces.items() if key[0] >= first}

    def compare(self, history: History) -> Comparison:
        """A in the latest hop's window beside the baseline's, with the threshold's ε."""
        settings, n = self.settings, len(self.scales.live)
        end = history.end - history.end % settings.hop
        level = gaussian_level(n, min(settings.delta or DEFAULT_DELTA, 0.02))
        if self.regression:
            change, _ = self.regression.compare(history.rows(end - settings.window - 1, end))
            return change._replace(error=change.error * level)
        window = self._sums(history, end - settings.window, end)
        now, then = window.counts(), self.normal.counts()
        enough = (now >= max(window.products / 8, _FEWEST_PRODUCTS)) & (then >= _FEWEST_PRODUCTS)
        sampling = np.where(enough, 1 / np.maximum(now, 1) + 1 / np.maximum(then, 1), np.inf)
        if settings.threshold == "calibrated":
            epsilon = self._deviation * (level * np.sqrt(sampling)).astype(np.float32)
        else:
            off, on = proved_epsilons(settings, n, self._rows, self._radius)
            epsilon = np.full(len(self._baseline), off)
            epsilon[symmetric.diagonal(n)] = on
            # Both bounds go with 1/√n, as the standard error does when values are missing.
            epsilon *= np.sqrt(sampling / (1 / window.products + 1 / self.normal.products))
        return Comparison(self._baseline, window.links(self._floor), epsilon)

    def theorem2_epsilon(self) -> float | None:
        if self.regression or self._radius >= 1:
            return None
        sizes = self.settings.window, self._rows, len(self.scales.live)
        return theorem2_change_epsilon(*sizes, self.settings.delta or DEFAULT_DELTA, self._radius)

    def certificate(self, history: History, row: int, i: int, j: int) -> tuple[float | None, bool]:
        """Theorem 2's ε, and whether the entry passed it in the last window before ``row``."""
        epsilon = self.theorem2_epsilon()
        if epsilon is None or epsilon > 2:
            return epsilon, False
        end = row + 1 - (row + 1) % self.settings.hop
        current = self._sums(history, end - self.settings.window, end).links(self._floor)
        return epsilon, abs(float(current[symmetric.place(i, j)]) - self.usual(i, j)) > epsilon

    def learn(self, history: History, quiet: bool) -> None:
        """Once a window, the baseline takes in the window before, and forgets as much."""
        if not quiet:
            self.until, self.pending = history.end, None
        elif history.end - self.until >= self.settings.window:
            ripe, count = self.pending, history.end - self.until
            self.pending = self._latest(history, count) if self._is_learned else None
            self.until, memory = history.end, self.settings.baseline
            if isinstance(ripe, Moments):
                share = min(max(memory - ripe.products, 0) / self.normal.products, 1)
                self._replace(Moments.total([self.normal.faded(share), ripe]))
            elif ripe and self.least_squares:
                self.least_squares = self.least_squares.joined(ripe, memory)

    def adopt(self, history: History, since: int) -> None:
        count = max(min(history.end - since, history.end - history.oldest(history.end)), 0)
        latest = self._latest(history, max(count, self.settings.window))
        if isinstance(latest, Moments):
            self._replace(latest)
        elif latest.count > 2 * len(latest.unit):
            self.least_squares = latest
        self.until, self.pending = history.end, None

    def restart(self, settings: DetectorSettings, row: int) -> None:
        """With other settings, or at another row."""
        self.settings, self.until, self.pending, self._pieces = settings, row, None, {}

    def _latest(self, history: History, count: int) -> Moments | LeastSquares:
        if self.regression:
            return self.regression.of(history.latest(count + 1))
        return self._sums(history, history.end - count, history.end)

    def _sums(self, history: History, start: int, stop: int) -> Moments:
        size, pieces = self._piece_rows, []
        for key in pairwise([start, *range((start // size + 1) * size, stop, size), stop]):
            if (piece := self._pieces.get(key)) is None:
                rows = history.rows(key[0] - _LEAD, key[1])
                piece = Moments.of(_increments(rows, self.scales, self.settings))
                if key[1] - key[0] == size:
                    self._pieces[key] = piece
            pieces.append(piece)
        return pieces[0] if len(pieces) == 1 else Moments.total(pieces)

    def _replace(self, normal: Moments) -> None:
        self.normal = normal
        self.__dict__.pop("_baseline", None)

    @property
    def _is_learned(self) -> bool:
        """Whether the present window is one for the baseline. Least squares costs most."""
        pace = pace_for(len(self.scales.live)) ** (2 if self.regression else 1)
        return is_due(self.until // self.settings.window, pace)

    @property
    def _piece_rows(self) -> int:
        window, hop = self.settings.window, self.settings.hop
        return hop * -(-window // (hop * _MOST_PIECES))

    @property
    def _rows(self) -> int:
        return round(self.normal.products) + _LEAD

    @property
    def _radius(self) -> float:
        return self.fit.rho if self.settings.rho is None else self.settings.rho

    @cached_property
    def _baseline(self) -> Floats:
        return self.normal.links(self._floor)

    @cached_property
    def _deviation(self) -> Floats:
        return np.sqrt(link_variances(self.autocorrelation))

    @cached_property
    def _floor(self) -> Floats:
        """A quantised sensor that sits still has not lost its noise."""
        return np.maximum((self.scales.resolution / self.scales.increment) ** 2 / 4, 1e-12)


def _increments(rows: Rows, scales: Scales, settings: DetectorSettings) -> Floats:
    """The proofs are for unclipped ones."""
    y = scales.increments(rows)
    return clip_spikes(y) if settings.threshold == "calibrated" else y
