"""What is left of signals once the rows before are allowed for."""

import numpy as np

from detector.arrays import Floats

_ROWS_A_TERM = 8
"""With fewer, a fit flatters the rows that it was made from, and all later ones look changed."""


def errors(signals: Floats, known: Floats, usual: int) -> Floats | None:
    """(n, k) ``signals`` less their regression on the (n, m) ``known``, as it was in the first
    ``usual`` rows. None where those are too few."""
    whole = ~np.isnan(np.c_[signals, known][:usual]).any(axis=1)
    sample, targets = known[:usual][whole], signals[:usual][whole]
    if len(sample) < _ROWS_A_TERM * (known.shape[1] + 1):
        return None
    centre, spread = sample.mean(axis=0), sample.std(axis=0)
    terms = (known - centre) / np.where(spread > 0, spread, np.inf)
    weights = np.linalg.lstsq(terms[:usual][whole], targets - targets.mean(axis=0), rcond=1e-6)[0]
    return signals - targets.mean(axis=0) - terms @ weights


def earlier(values: Floats, rows: int) -> Floats:
    """Each row of ``values`` as it was so many ``rows`` before."""
    return np.r_[np.full((rows, values.shape[1]), np.nan), values][: len(values)]
