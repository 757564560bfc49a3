"""The error, and the three thresholds, as the spectral radius goes to 1."""

import numpy as np

from benchmarks.page import table
from detector.arrays import Floats
from detector.simulation import ring, trajectory
from detector.theory import (
    increment_estimate,
    moment_estimate,
    sharp_change_epsilon,
    theorem2_change_epsilon,
)
from linkwatch import Detector

N, ROWS, WINDOW, BASELINE, DELTA = 100, 1000, 600, 6000, 0.01
RADII = (0.3, 0.5, 0.67, 0.8, 0.9, 0.95, 0.99, 1.0)
SHAPES = {"ring": 1.5 * ring(N), "every mode at ρ": np.eye(N)}
FORMS = {"Paper's estimator": moment_estimate, "Increment form": increment_estimate}


def errors(trials: int) -> dict[tuple[str, str], list[float]]:
    """The median largest entry error at each of `RADII`, by shape and form."""

    def median(links: Floats, form: str) -> float:
        runs = (trajectory(links, ROWS, np.random.default_rng(k)) for k in range(trials))
        return float(np.median([np.abs(FORMS[form](x) - links).max() for x in runs]))

    return {
        (shape, form): [median(rho * unit, form) for rho in RADII]
        for shape, unit in SHAPES.items()
        for form in FORMS
    }


def thresholds(trials: int) -> str:
    """Each threshold beside the largest change off the diagonal of a quiet window."""
    sharp, rows = sharp_change_epsilon(WINDOW, BASELINE, N, DELTA), []
    for rho in (0.3, 0.67, 0.99, 1.0):
        runs = [_quiet_window(rho * SHAPES["ring"], seed) for seed in range(trials)]
        error, calibrated = np.median(runs, axis=0)
        proved = theorem2_change_epsilon(WINDOW, BASELINE, N, DELTA, rho) if rho < 1 else None
        cells = [
            f"{e:,.2f} ({e / error:,.1f}×)" if e else "none" for e in (calibrated, sharp, proved)
        ]
        rows.append([rho, f"{error:.2f}", *cells])
    return table(["ρ", "Largest error", "`calibrated`", "`sharp`", "`theorem2`"], rows)


def _quiet_window(links: Floats, seed: int) -> tuple[float, float]:
    detector = Detector(
        map(str, range(N)), window=WINDOW, baseline=BASELINE, delta=DELTA, estimator="moments"
    )
    detector.update(trajectory(links, BASELINE + 2 * WINDOW, np.random.default_rng(seed)))
    found, pairs = detector.links(), np.triu_indices(N, 1)
    assert found is not None
    error = np.abs(found.current - found.baseline)[pairs].max()
    return float(error), float(np.median(found.epsilon[pairs]))
