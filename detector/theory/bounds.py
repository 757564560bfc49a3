"""Bounds on the largest entry error, which hold with probability 1 − δ, and their inverses."""

from bisect import bisect_left
from math import ceil, log, sqrt

from detector.errors import InputError

_LONGEST_WINDOW = 10**18


def theorem2_epsilon(
    rows: int, n_sensors: int, delta: float, rho: float, sigma2: float = 1.0, m: int = 1
) -> float | None:
    """Theorem 2's ε on Ŝ_m(T); None outside its range, T ≥ 2(m+2) and ε < 4σ²/(1−ρ)²."""
    constant = _constant(n_sensors, delta, rho)
    if rows < 2 * (m + 2):
        return None
    epsilon = 8 * sigma2 * constant / sqrt(rows)
    return epsilon if epsilon < 4 * sigma2 / (1 - rho) ** 2 else None


def theorem2_rows(
    epsilon: float, n_sensors: int, delta: float, rho: float, sigma2: float = 1.0, m: int = 1
) -> int:
    """The T that Theorem 2 asks for."""
    constant = _constant(n_sensors, delta, rho)
    if not 0 < epsilon < 4 * sigma2 / (1 - rho) ** 2:
        raise InputError(f"Theorem 2 needs 0 < ε < 4σ²/(1−ρ)², not ε = {epsilon}")
    return max(ceil((8 * sigma2 * constant / epsilon) ** 2), 2 * (m + 2))


def theorem2_change_epsilon(
    window: int, baseline: int, n_sensors: int, delta: float, rho: float
) -> float | None:
    """ε for the difference of two estimates, in units of A. Each takes half of δ."""
    now, then = (theorem2_epsilon(rows, n_sensors, delta / 2, rho) for rows in (window, baseline))
    return None if now is None or then is None else now + then


def corollary1_rows(
    epsilon: float, n_sensors: int, delta: float, rho: float, sigma2: float = 1.0
) -> tuple[int, int, int]:
    """The T that Corollary 1 asks for: for σ² and B, for CCᵀ, and for CECᵀ.

    N counts hidden sensors too. κ is max(64σ⁴, 32²), as the proof needs; the statement has 64σ².
    """
    if not 0 < epsilon < sigma2 / 2:
        raise InputError(f"Corollary 1 needs 0 < ε < σ²/2, not ε = {epsilon}")
    rows = max(64 * sigma2**2, 32**2) * (_constant(n_sensors, delta, rho) / epsilon) ** 2
    return (
        max(ceil(rows), 6),
        max(ceil(rows * (20 * n_sensors) ** 2), 8),
        max(ceil(rows * (140 * n_sensors**2) ** 2), 10),
    )


def sharp_epsilon(
    products: int, n_sensors: int, delta: float, *, diagonal: bool = False, sigma2: float = 1.0
) -> float:
    """ε on the increment form's Ŝ_1 from n products of a stationary stream, for any ρ."""
    if products < 1:
        raise InputError(f"the bound needs at least one product, not {products}")
    share = _exponent(n_sensors, delta, diagonal) / products
    return 4 * sigma2 * (sqrt(share) + share)


def sharp_rows(
    epsilon: float, n_sensors: int, delta: float, *, diagonal: bool = False, sigma2: float = 1.0
) -> int:
    """The number of products at which `sharp_epsilon` reaches ε. T rows give T − 3 products."""
    if not epsilon > 0:
        raise InputError(f"ε must be above 0, not {epsilon}")
    root = (sqrt(1 + epsilon / sigma2) - 1) / 2
    return ceil(_exponent(n_sensors, delta, diagonal) / root**2)


def sharp_change_epsilon(
    window: int, baseline: int, n_sensors: int, delta: float, *, diagonal: bool = False
) -> float:
    """Like `theorem2_change_epsilon`, from the bound without ρ."""
    return sum(
        sharp_epsilon(rows - 3, n_sensors, delta / 2, diagonal=diagonal)
        for rows in (window, baseline)
    )


def window_needed(
    threshold: str,
    change: float,
    n_sensors: int,
    delta: float,
    rho: float = 0.0,
    baseline: int | None = None,
) -> int | None:
    """The shortest window whose ε is at most ``change``; None if the baseline rules that out.

    Without ``baseline``, it is as long as the window.
    """
    if threshold not in ("theorem2", "sharp"):
        raise InputError(f"threshold must be 'theorem2' or 'sharp', not {threshold!r}")

    def enough(window: int) -> bool:
        sizes = window, baseline or window, n_sensors, delta
        if threshold == "sharp":
            return sharp_change_epsilon(*sizes) <= change
        epsilon = theorem2_change_epsilon(*sizes, rho)
        return epsilon is not None and epsilon <= change

    window = bisect_left(range(_LONGEST_WINDOW), True, lo=6, key=enough)
    return window if window < _LONGEST_WINDOW else None


def _constant(n_sensors: int, delta: float, rho: float) -> float:
    """(1 + 2√ln(2N²/δ)) / (1 − ρ)²."""
    _check(n_sensors, delta)
    if not 0 <= rho < 1:
        raise InputError(f"Theorem 2 needs 0 ≤ ρ < 1, not ρ = {rho}")
    return (1 + 2 * sqrt(log(2 * n_sensors**2 / delta))) / (1 - rho) ** 2


def _exponent(n_sensors: int, delta: float, diagonal: bool) -> float:
    """u = ln(N(N+1)/δ), doubled on the diagonal."""
    _check(n_sensors, delta)
    return log(n_sensors * (n_sensors + 1) / delta) * (2 if diagonal else 1)


def _check(n_sensors: int, delta: float) -> None:
    if n_sensors < 1 or not 0 < delta < 1:
        raise InputError(f"a bound needs N ≥ 1 and 0 < δ < 1, not N = {n_sensors}, δ = {delta}")
