"""Says which link between which two sensors changed, by how much, and how sure it is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from linkwatch.shadowing import require_own

require_own("detector")

if TYPE_CHECKING:
    from detector.errors import InputError
    from detector.events import Event, Pair
    from detector.model.fit import check_fit
    from detector.online import Detector
    from detector.theory import (
        Blocks,
        corollary1_rows,
        estimator_bias,
        increment_estimate,
        moment_estimate,
        recover_blocks,
        sharp_change_epsilon,
        sharp_epsilon,
        sharp_rows,
        theorem2_change_epsilon,
        theorem2_epsilon,
        theorem2_rows,
        window_needed,
    )
    from linkwatch.analysis.analysis import Analysis, analyse

__all__ = [
    "Analysis",
    "Blocks",
    "Detector",
    "Event",
    "InputError",
    "Pair",
    "analyse",
    "check_fit",
    "corollary1_rows",
    "estimator_bias",
    "increment_estimate",
    "moment_estimate",
    "recover_blocks",
    "sharp_change_epsilon",
    "sharp_epsilon",
    "sharp_rows",
    "theorem2_change_epsilon",
    "theorem2_epsilon",
    "theorem2_rows",
    "window_needed",
]

_HOMES = {
    "Detector": "detector.online",
    "Event": "detector.events",
    "InputError": "detector.errors",
    "Pair": "detector.events",
    "check_fit": "detector.model.fit",
    "analyse": "linkwatch.analysis.analysis",
    "Analysis": "linkwatch.analysis.analysis",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `linkwatch --help` loads no heavy library."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "detector.theory")), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
