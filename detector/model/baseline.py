"""Everything that a detector learns from rows that it takes as normal."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.cleaning.angles import Layout
from detector.model.estimators import Comparison, MomentLinks, NoiseLevels, Window
from detector.model.fit import assess, correlations
from detector.model.least_squares import LeastSquaresLinks
from detector.model.moments import Moments, autocorrelations
from detector.model.residual import SMOOTHING, ResidualModel
from detector.model.scales import Scales, clip_spikes
from detector.model.tail import Tail
from detector.model.thresholds import Calibrated, Proved, proved_epsilons
from detector.numerics.tiles import Means, has_nan, tiles
from detector.rows import Rows
from detector.settings import DetectorSettings
from detector.status import Fit
from detector.theory import theorem2_change_epsilon

_MOST_WINDOWED_DELTA = 0.02
"""A windowed false alarm lasts longer than a window, so a larger δ is spent on short ones."""
_MOST_WINDOWS = 200
_CALIBRATION_CELLS = 10**8
"""Entries of A, summed over the windows, that calibration holds in memory at once."""
_FEW_ANOMALIES = 5
"""Spikes that come more often than this are the stream's habit, and stay in the baseline."""
_GROSS = 10.0
"""Rows this many times more surprising than nearly all others are anomalies in the baseline."""


@dataclass(frozen=True)
class Baseline:
    scales: Scales
    fit: Fit
    links: MomentLinks | LeastSquaresLinks
    link_threshold: Calibrated | Proved
    theorem2_epsilon: float | None
    noise: NoiseLevels
    noise_threshold: Calibrated
    residual: ResidualModel
    tail: Tail

    @property
    def estimator(self) -> str:
        return "moments" if isinstance(self.links, MomentLinks) else "least-squares"

    def link_change(self, window: Window) -> Comparison:
        """A's entries then and now, with ε as their ``error``."""
        links, moments = self.links, window.moments
        if not isinstance(links, MomentLinks) or moments.lost is not None:
            change = links.compare(window)
            return change._replace(error=self.link_threshold.epsilon(change))
        if moments.products not in self._epsilons:
            self._epsilons[moments.products] = self.link_threshold.epsilon(links.compare(window))
        return Comparison(
            links.baseline, moments.links(links.floor), self._epsilons[moments.products]
        )

    @cached_property
    def _epsilons(self) -> dict[int, Floats]:
        """With no value missing, ε depends only on the window's length."""
        return {}


def scaled_increments(rows: Rows, scales: Scales, settings: DetectorSettings) -> Floats:
    """The increments that the moments are built from. The proofs are for unclipped ones."""
    y = scales.increments(rows)
    return clip_spikes(y) if settings.threshold == "calibrated" else y


def fit_baseline(
    rows: Rows, settings: DetectorSettings, layout: Layout, estimator: str
) -> Baseline | None:
    """Fit every model and threshold. None where no sensor has moved in the rows."""
    scales = Scales.of(rows)
    if not scales.live.any():
        return None
    residual, surprise = ResidualModel.fit(rows, scales, settings.freeze)
    gross = surprise > _GROSS * max(float(np.quantile(surprise, 0.95)), 1)
    if 0 < (np.diff(gross, prepend=False) & gross).sum() <= _FEW_ANOMALIES:
        cleaned = rows.select(~gross)
        if len(cleaned) > 0.8 * len(rows) and (rescaled := Scales.of(cleaned)).live.any():
            rows, scales = cleaned, rescaled
            residual, surprise = ResidualModel.fit(rows, scales, settings.freeze)
    # Coupling takes half of δ and noise a quarter, up to a limit; residual takes the rest.
    delta = min(settings.delta, _MOST_WINDOWED_DELTA) / 4
    tail = Tail.fit(surprise[SMOOTHING:], settings.window, settings.delta - 3 * delta)

    y = scaled_increments(rows, scales, settings)
    moments, windows = _windows(rows, y, settings.window)
    fourth = Means((np.square(y[tile]) for tile in tiles(y)), squares=True).value
    if has_nan(y):
        np.nan_to_num(y, copy=False)
    rho, correlation = autocorrelations(y), correlations(y)
    fit = assess(y, moments, correlation, rho)
    noise = NoiseLevels.fit(fourth, moments, rho, scales)
    links = _least_squares(rows, scales, settings, layout, estimator, fit) or MomentLinks.fit(
        moments, correlation, rho, scales
    )
    (length, n), live, size = y.shape, int(scales.live.sum()), settings.window
    del y, moments, correlation
    noise_changes = []

    def link_changes() -> Iterator[Comparison]:
        while windows:
            noise_changes.append(noise.compare(window := windows.pop()))
            yield links.compare(window)

    shared: dict[str, Any] = {"overlap": size / length, "settings": settings}
    packed = isinstance(links, MomentLinks)
    entries = live * (live + 1) // 2 if packed else live**2
    calibrated = Calibrated.fit(
        link_changes(), entries=entries, delta=2 * delta, packed=packed, **shared
    )
    noise_threshold = Calibrated.fit(noise_changes, entries=live, delta=delta, **shared)
    # Noise that comes and goes within the baseline is a sign of regimes that it has not seen.
    unrest = noise_threshold.unrest**2
    noise_threshold = noise_threshold.widened(unrest)
    link_threshold: Calibrated | Proved = calibrated.widened(unrest)

    radius = fit.rho if settings.rho is None else settings.rho
    theorem2 = None
    if isinstance(links, MomentLinks):
        if radius < 1:
            theorem2 = theorem2_change_epsilon(size, len(rows), n, settings.delta, radius)
        if settings.threshold != "calibrated":
            full_error = links.deviation * (1 / size + 1 / (length - 1)) ** 0.5
            link_threshold = Proved(*proved_epsilons(settings, n, len(rows), radius), full_error)
    return Baseline(
        scales, fit, links, link_threshold, theorem2, noise, noise_threshold, residual, tail
    )


def _windows(rows: Rows, y: Floats, size: int) -> tuple[Moments, list[Window]]:
    """The moments of all increments, and disjoint windows of them to calibrate on."""
    starts = range(len(y) - size - 1, -1, -size)
    most = min(_MOST_WINDOWS, max(3, _CALIBRATION_CELLS // y.shape[1] ** 2))
    chosen = set(starts[:: -(-len(starts) // most) or 1])
    edges = sorted({0, len(y) - 1, *chosen, *(start + size for start in chosen)})
    windows = []

    def pieces() -> Iterator[Moments]:
        for start, stop in pairwise(edges):
            moments = Moments.of(y[start : stop + 1])
            if start in chosen:
                windows.append(Window(rows[start + 2 : stop + 3], moments))
            yield moments

    return Moments.total(pieces()), windows


def _least_squares(
    rows: Rows, scales: Scales, settings: DetectorSettings, layout: Layout, estimator: str, fit: Fit
) -> LeastSquaresLinks | None:
    """Least squares where it is asked for, or where the paper's model does not fit."""
    fits_paper = fit.asymmetry <= 1 and fit.noise_correlation <= 1
    if settings.threshold != "calibrated" or estimator == "moments":
        return None
    if estimator == "auto" and fits_paper:
        return None
    unit = scales.increment.copy()
    angles = layout.angles[scales.live[layout.angles]]
    if len(angles):
        unit[angles] = np.median(unit[angles])
    return LeastSquaresLinks.fit(rows, unit, settings.window, layout.buses)
