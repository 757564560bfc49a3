"""Sensor names for Telegraf's metrics, which have a measurement, tags and fields."""

from collections.abc import Mapping
from typing import TypeVar

OWN = "linkwatch"
"""The measurement that `linkwatch publish` writes. It is no part of a name."""
_Value = TypeVar("_Value")


def named(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, _Value], naming: tuple[str, ...]
) -> dict[str, _Value]:
    """The fields as ``measurement.tag.field``. ``naming`` picks the parts before the field.

    >>> named("pmu", {"site": "north", "bus": "3"}, {"f": 60.0, "value": 1.0}, ())
    {'pmu.3.north.f': 60.0, 'pmu.3.north': 1.0}
    """
    own = "" if measurement == OWN else measurement
    if naming:
        parts = [tags.get(name, own if name == "measurement" else "") for name in naming]
    else:
        parts = [own, *(tags[name] for name in sorted(tags))]
    if not (device := ".".join(filter(None, parts))):
        return dict(fields)
    return {device if name == "value" else f"{device}.{name}": v for name, v in fields.items()}
