"""Stored detectors of earlier formats, brought up to the next one."""

from typing import Any

import numpy as np

from detector import arrays
from detector.numerics import symmetric


def detector_1_to_2(parts: dict[str, Any]) -> dict[str, Any]:
    """Format 2 packs the symmetric matrices, and stores a window's rows without their sums."""
    alarms, baseline = dict(parts["window_alarms"]), parts["baseline"]
    if sliding := alarms["sliding"]:
        y = sliding["y"].clip(-arrays.LARGEST_SCALED, arrays.LARGEST_SCALED).astype(arrays.REDUCED)
        alarms["sliding"] = {"part": "SlidingMoments", "y": y, "hop": parts["settings"]["hop"]}
    if baseline and baseline["links"]["part"] == "MomentLinks":
        baseline = baseline | {
            name: _packed(baseline[name]) for name in ("links", "link_threshold")
        }
    return parts | {"window_alarms": alarms, "baseline": baseline}


def _packed(part: dict[str, Any]) -> dict[str, Any]:
    matrices = {k: v for k, v in part.items() if isinstance(v, np.ndarray) and v.ndim == 2}
    return part | {k: symmetric.pack(v.astype(arrays.REDUCED)) for k, v in matrices.items()}
