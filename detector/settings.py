"""A detector's settings, their defaults and their limits."""

from dataclasses import dataclass
from numbers import Integral

from detector.errors import InputError

THRESHOLDS = ("calibrated", "sharp", "theorem2")
ESTIMATORS = ("auto", "moments", "least-squares")
MIN_WINDOW = 10
MIN_BASELINE = 40
_WINDOW = 600
_WINDOWS_PER_BASELINE = 10
_ADOPT_WINDOWS = 5
_ADOPT_NANOSECONDS = 120e9


@dataclass(frozen=True)
class DetectorSettings:
    """Sizes are in rows."""

    window: int
    hop: int
    baseline: int
    delta: float = 0.001
    threshold: str = "calibrated"
    rho: float | None = None
    estimator: str = "auto"
    freeze: bool = False
    adopt_after: int | None = None
    refit_every: int | None = None

    def __post_init__(self) -> None:
        _require_rows("window", self.window, MIN_WINDOW)
        _require_rows("hop", self.hop, 1)
        _require_rows("baseline", self.baseline, MIN_BASELINE)
        if self.adopt_after is not None:
            _require_rows("adopt-after", self.adopt_after, 1)
        if self.refit_every is not None:
            _require_rows("refit-every", self.refit_every, self.window)
        if self.hop > self.window:
            raise InputError(f"--hop {self.hop} would skip rows: --window is {self.window}")
        if self.baseline < self.window:
            raise InputError(f"--baseline {self.baseline} is shorter than --window {self.window}")
        if not 0 < self.delta < 1:
            raise InputError(f"--delta must lie between 0 and 1, not {self.delta}")
        if self.rho is not None and not 0 <= self.rho < 1:
            raise InputError(f"--rho must be at least 0 and below 1, not {self.rho}")
        if self.threshold not in THRESHOLDS:
            raise InputError(f"--threshold must be one of {THRESHOLDS}, not {self.threshold!r}")
        if self.estimator not in ESTIMATORS:
            raise InputError(f"--estimator must be one of {ESTIMATORS}, not {self.estimator!r}")
        if self.threshold != "calibrated" and self.estimator == "least-squares":
            raise InputError(
                f"--threshold {self.threshold} is proved for --estimator moments only: "
                "use that, or --threshold calibrated"
            )

    @property
    def refit_rows(self) -> int:
        """Rows between two refits of a living baseline."""
        if self.refit_every is not None:
            return self.refit_every
        return max(self.window, min(self.baseline // 2, max(10 * self.window, self.baseline // 16)))

    def adoption_rows(self, step: float | None) -> int:
        """Rows of a lasting change before it is adopted, at ``step`` nanoseconds a row.

        The default is five windows, and two minutes at least: on a fast feed a few windows pass
        before anyone has looked.
        """
        if self.adopt_after is not None:
            return self.adopt_after
        return max(_ADOPT_WINDOWS * self.window, round(_ADOPT_NANOSECONDS / step) if step else 0)


def default_sizes(
    n_sensors: int,
    *,
    window: int | None = None,
    hop: int | None = None,
    baseline: int | None = None,
    total_rows: int | None = None,
) -> tuple[int, int, int]:
    """Fill in (window, hop, baseline). A third of a short recording is its baseline."""
    for name, rows in (("window", window), ("hop", hop), ("baseline", baseline)):
        if rows is not None:
            _require_rows(name, rows, 1)
    if baseline is None:
        baseline = _WINDOWS_PER_BASELINE * (window or max(_WINDOW, hop or 0))
        if total_rows is not None and total_rows < 2 * baseline:
            baseline = min(baseline, max(total_rows // 3, 2 * (window or hop or 0)))
        baseline = max(baseline, MIN_BASELINE)
    if window is None:
        # More entries of A need a slightly longer window to stand out from each other.
        longest = _WINDOW if n_sensors <= 1000 else _WINDOW * 5 // 4
        window = max(min(longest, baseline // _WINDOWS_PER_BASELINE), MIN_WINDOW, hop or 0)
    return window, hop or max(1, window // 4), baseline


def memory_bytes(n_sensors: int, window: int, baseline: int) -> int:
    """Rough peak memory of one detector, reached in a refit or a checkpoint.

    The last term is for the windows that the thresholds are calibrated on.
    """
    held = 8 * n_sensors * (5 * baseline + 6 * window + 4 * n_sensors)
    return held + min(2 * (baseline // max(window, 1)) * n_sensors**2, 2 * 10**8)


def _require_rows(name: str, rows: object, least: int) -> None:
    if not isinstance(rows, Integral) or int(rows) < least:
        raise InputError(f"--{name} must be a whole number of rows, at least {least}, not {rows!r}")
