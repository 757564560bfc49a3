"""A detector's settings, their defaults and their limits."""

import math
from dataclasses import dataclass, replace
from numbers import Integral

from detector.errors import InputError
from detector.grid.channels import Correction
from detector.grid.network import COVERAGES, Line, as_lines

THRESHOLDS = ("calibrated", "sharp", "theorem2")
ESTIMATORS = ("auto", "moments", "least-squares")
DEFAULT_DELTA = 0.001
MIN_WINDOW = 10
MIN_BASELINE = 40
_WINDOW = 600
_WINDOWS_PER_BASELINE = 10
_ADOPT_WINDOWS = 5
FEWEST_REMEMBERED = 1350
"""Rows from which a change is measured and its onset found."""
_SEASON_BYTES = 100_000
"""Of a sensor's days and profiles. Above 1,000 sensors their slots get longer instead."""
_DAY = 86_400
_ADOPT_SECONDS, _FEWEST_ADOPTED = (120, 1800), 30
"""On a fast feed a few windows pass before anyone has looked; on a slow one they take weeks."""
CRITICAL_PATIENCE = 3
"""On a slow feed a critical change is adopted so many times later than one that the stream makes
by itself now and then."""
_QUIET_ROWS = 500
"""By default a false episode comes once in a day, or in so many rows if that is longer."""
_WARM_UP_SECONDS, _FEWEST_WARM_ROWS, _MOST_WARM_ROWS = (100, 21 * _DAY), 1000, 12_000
"""A warm-up should see a grid's slow swings, and need not see more than three of each weekday."""


@dataclass(frozen=True)
class DetectorSettings:
    """Sizes are in rows."""

    window: int
    hop: int
    baseline: int
    delta: float | None = None
    """None leaves it to the feed's rate: see `at_step`."""
    threshold: str = "calibrated"
    rho: float | None = None
    estimator: str = "auto"
    freeze: bool = False
    adopt_after: int | None = None
    refit_every: int | None = None
    pmu_channels: tuple[str, ...] = ()
    """Corrections of what is read from the channels' names: see `grid.channels.Correction`."""
    pmu_coverage: str = "auto"
    lines: tuple[Line, ...] = ()

    def __post_init__(self) -> None:
        given = self.pmu_channels
        object.__setattr__(
            self, "pmu_channels", (given,) if isinstance(given, str) else tuple(given)
        )
        object.__setattr__(self, "lines", as_lines(self.lines))
        for text in self.pmu_channels:
            Correction.parse(text)
        if self.pmu_coverage not in COVERAGES:
            raise InputError(
                f"--pmu-coverage must be one of {COVERAGES}, not {self.pmu_coverage!r}"
            )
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
        if self.delta is not None and not 0 < self.delta < 1:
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
        """Rows between two solutions of the row model from its running moments."""
        if self.refit_every is not None:
            return self.refit_every
        return max(self.window, min(self.baseline // 2, max(10 * self.window, self.baseline // 16)))

    def paced_refit_rows(self, pace: int) -> int:
        """For a stream that learns from one stride in ``pace``. A given number holds as it is."""
        return self.refit_every or self.refit_rows * pace

    def adoption_spans(self, step: float | None) -> tuple[int, int]:
        """The `adoption_rows` of a warning, and of a critical episode."""
        return self.adoption_rows(step), self.adoption_rows(step, critical=True)

    def adoption_rows(self, step: float | None, *, critical: bool = False) -> int:
        """Rows of a lasting change before it is adopted, at ``step`` nanoseconds a row."""
        if self.adopt_after is not None:
            return self.adopt_after
        if not step:
            return _ADOPT_WINDOWS * self.window
        least, most = (round(seconds * 1e9 / step) for seconds in _ADOPT_SECONDS)
        most = max(most, _FEWEST_ADOPTED) * (CRITICAL_PATIENCE if critical else 1)
        return max(min(_ADOPT_WINDOWS * self.window, most), least)

    def at_step(self, step: float | None) -> "DetectorSettings":
        """With the default δ filled in, for ``step`` nanoseconds a row."""
        if self.delta is not None:
            return self
        quiet = max(_DAY * 1e9 / step, _QUIET_ROWS) if step else math.inf
        return replace(
            self, delta=min(max(-math.expm1(-self.window / quiet), DEFAULT_DELTA), 1 - 1e-12)
        )


def default_sizes(
    n_sensors: int,
    *,
    window: int | None = None,
    hop: int | None = None,
    baseline: int | None = None,
    total_rows: int | None = None,
    rate: float | None = None,
) -> tuple[int, int, int]:
    """Fill in (window, hop, baseline) for ``rate`` rows a second.

    A third of a short recording is its baseline.
    """
    for name, rows in (("window", window), ("hop", hop), ("baseline", baseline)):
        if rows is not None:
            _require_rows(name, rows, 1)
    usual = _WINDOW
    if rate:
        least, most = (round(seconds * rate) for seconds in _WARM_UP_SECONDS)
        warm = min(max(_WINDOW * _WINDOWS_PER_BASELINE, least), max(most, _FEWEST_WARM_ROWS))
        usual = min(warm, _MOST_WARM_ROWS) // _WINDOWS_PER_BASELINE
    if baseline is None:
        baseline = _WINDOWS_PER_BASELINE * (window or max(usual, hop or 0))
        if total_rows is not None and total_rows < 2 * baseline:
            baseline = min(baseline, max(total_rows // 3, 2 * (window or hop or 0)))
        baseline = max(baseline, MIN_BASELINE)
    if window is None:
        # More entries of A need a slightly longer window to stand out from each other.
        longest = max(usual, _WINDOW if n_sensors <= 1000 else _WINDOW * 5 // 4)
        window = max(min(longest, baseline // _WINDOWS_PER_BASELINE), MIN_WINDOW, hop or 0)
    return window, hop or max(1, window // 4), baseline


def memory_bytes(n_sensors: int, window: int, baseline: int) -> int:
    """Rough peak memory of one detector, reached in a fit or a checkpoint."""
    rows = 5 * baseline + 6 * max(3 * window // 2, FEWEST_REMEMBERED)
    return 8 * n_sensors * (rows + 4 * n_sensors) + _SEASON_BYTES * min(n_sensors, 1000)


def _require_rows(name: str, rows: object, least: int) -> None:
    if not isinstance(rows, Integral) or int(rows) < least:
        raise InputError(f"--{name} must be a whole number of rows, at least {least}, not {rows!r}")
