"""A detector's parts as trees of JSON values and arrays, and back. Nothing here runs code."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from detector.alarms.incidents import Incident, Incidents
from detector.alarms.kinds import ResidualAlarm, SensorAlarm, WindowAlarms
from detector.cleaning.angles import Unwrapper
from detector.cleaning.clock import Clock
from detector.cleaning.health import Health
from detector.errors import InputError
from detector.events import Event, Pair
from detector.migrations import detector_1_to_2
from detector.model.baseline import Baseline
from detector.model.estimators import MomentLinks, NoiseLevels
from detector.model.learning import NormalRows
from detector.model.least_squares import LeastSquaresLinks
from detector.model.moments import SlidingMoments
from detector.model.residual import Predictor, ResidualModel, Signals
from detector.model.scales import Scales
from detector.model.tail import Tail
from detector.model.thresholds import Calibrated, Proved
from detector.rows import History, Rows
from detector.settings import DetectorSettings
from detector.status import Fit

FORMATS = {"detector": 2, "baseline": 1}
"""Stored trees name these classes and their fields: a change to any needs a migration."""
_PARTS: dict[str, type] = {
    part.__name__: part
    for part in (
        *(Baseline, Calibrated, Clock, DetectorSettings, Event, Fit, Health, History, Incident),
        *(Incidents, LeastSquaresLinks, MomentLinks, NoiseLevels, NormalRows, Pair),
        *(Predictor, Proved, ResidualAlarm, ResidualModel, Rows, Scales, SensorAlarm, Signals),
        *(SlidingMoments, Tail, Unwrapper, WindowAlarms),
    )
}


def pack(kind: str, parts: dict[str, Any], *, copy: bool = True) -> dict[str, Any]:
    """With ``copy``, the tree shares no memory with the parts."""
    return {"kind": kind, "format": FORMATS[kind], "parts": _to_tree(parts, copy)}


def unpack(kind: str, tree: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(tree, dict) or tree.get("kind") != kind:
        raise InputError(f"this is not a stored {kind}")
    if tree.get("format") not in range(1, FORMATS[kind] + 1):
        raise InputError(
            f"this {kind} has format {tree.get('format')!r} and this linkwatch reads format "
            f"{FORMATS[kind]}: upgrade linkwatch"
        )
    try:
        outdated = (kind, tree["format"]) == ("detector", 1)
        return _from_tree(detector_1_to_2(tree["parts"]) if outdated else tree["parts"])
    except (KeyError, TypeError) as error:
        raise InputError(f"the stored {kind} is damaged: {error!r}") from error


def _to_tree(value: Any, copy: bool) -> Any:
    if is_dataclass(value):
        items = {field.name: _to_tree(getattr(value, field.name), copy) for field in fields(value)}
        return {"part": type(value).__name__, **items}
    if isinstance(value, dict):
        items = {key: _to_tree(item, copy) for key, item in value.items()}
        if type(value) is dict:
            return items
        return {"part": type(value).__name__, "order": list(items), **items}
    if isinstance(value, list | tuple):
        return [_to_tree(item, copy) for item in value]
    if isinstance(value, np.ndarray):
        return value.copy() if copy else value
    if isinstance(value, float) and not np.isfinite(value):
        return {"part": "float", "text": str(float(value))}
    return value.item() if isinstance(value, np.generic) else value


def _from_tree(value: Any) -> Any:
    if isinstance(value, dict):
        if value.get("part") == "float":
            return float(value["text"])
        items = {key: _from_tree(value[key]) for key in value.get("order", value) if key != "part"}
        return _PARTS[value["part"]](**items) if "part" in value else items
    if isinstance(value, list):
        return [_from_tree(item) for item in value]
    return value.copy() if isinstance(value, np.ndarray) else value
