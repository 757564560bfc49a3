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
    frame = _neighbourhood(links[:_CANDIDATES])
    chosen = list(dict.fromkeys(name for link in frame for name in link[:2]))
    index = {name: k for k, name in enumerate(chosen)}
    among = (link for link in links if link.a in index and link.b in index)
    shown = list(dict.fromkeys([*frame, *among]))[: round(_LINKS_A_SENSOR * len(chosen))]
    linked = {name for link in links for name in link[:2]}
    alone = [name for name in detector.sensors if name not in linked]
    return {
        "row": row,
        "sensors": [plain.name(name) for name in chosen],
        "linked_total": len(linked),
        "alone": [plain.name(name) for name in alone[:_MOST_SENSORS]],
        "alone_total": len(alone),
        "links": [
            {
                "a": index[link.a],
                "b": index[link.b],
                "measure": link.measure,
                "value": plain.numbers([link.value], 2)[0],
                "strength": round(link.strength, 2),
                "directed": link.directed,
            }
            for link in shown
        ],
    }


def _neighbourhood(links: list[LearnedLink]) -> list[LearnedLink]:
    """A link for each sensor, from the strongest outwards: scattered pairs show no structure."""
    frame: list[LearnedLink] = []
    chosen: set[str] = set()
    while links and len(chosen) < _MOST_SENSORS - 1:
        frame.append(next((one for one in links if one.a in chosen or one.b in chosen), links[0]))
        chosen.update(frame[-1][:2])
        links = [one for one in links if one.a not in chosen or one.b not in chosen]
    return frame
