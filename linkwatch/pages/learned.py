"""The map of what was learned: as much of the sensors' strongest links as one picture holds."""

from detector.learned import LearnedLink
from detector.online import Detector
from linkwatch.pages import plain

_MOST_SENSORS = 48
_CANDIDATES = 1000
_LINKS_A_SENSOR = 2.5
"""More would hide the labels."""


def learned_map(detector: Detector, row: int) -> plain.Document:
    links = detector.learned_links()
    chosen = _neighbourhood(links[:_CANDIDATES])
    index = {name: k for k, name in enumerate(chosen)}
    shown = [link for link in links if link.a in index and link.b in index]
    linked = {name for link in links for name in link[:2]}
    alone = [name for name in detector.sensors if name not in linked]
    return {
        "row": row,
        "sensors": [plain.name(name) for name in chosen],
        "linked_total": len(linked),
        "alone": [plain.name(name) for name in alone[:_MOST_SENSORS]],
        "alone_total": len(alone),
        "links": [
            link._asdict()
            | {"a": index[link.a], "b": index[link.b]}
            | dict(zip(("value", "strength"), plain.numbers(link[3:5], 2), strict=True))
            for link in shown[: round(_LINKS_A_SENSOR * len(chosen))]
        ],
    }


def _neighbourhood(links: list[LearnedLink]) -> list[str]:
    """Grown from the strongest link outwards: scattered pairs would show no structure."""
    chosen: dict[str, None] = {}
    while links and len(chosen) < _MOST_SENSORS - 1:
        link = next((one for one in links if one.a in chosen or one.b in chosen), links[0])
        chosen |= dict.fromkeys(link[:2])
        links = [one for one in links if one.a not in chosen or one.b not in chosen]
    return list(chosen)
