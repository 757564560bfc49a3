"""Which of an episode's diagnoses speaks for it, in the metrics and on the pages alike."""

from detector.events import Event

CAUSE = 0
"""The rank of a physical event."""
_SYMPTOMS = (("loose-sensor", "link"), ("level",), ("noise",), ("spike", "unexplained"))
SPECIFIC = tuple(name for names in _SYMPTOMS for name in names)
"""Of several findings for one incident, the first in this order speaks."""
_RANKED = (
    ("line-trip", "injection", "short-circuit", "oscillation"),
    *_SYMPTOMS,
    ("silent", "stuck", "clock-jump", "feed-silent", "rate-change"),
)
_RANKS = {name: rank for rank, names in enumerate(_RANKED) for name in names}
_BETWEEN_TWO = ("line-trip", "link")


def rank_of(event: Event) -> int:
    """The lower, the more its diagnosis says of the cause."""
    return _RANKS.get(event["diagnosis"]["type"], _RANKS["unexplained"])


def places_of(diagnosis: str) -> int:
    """How many of its places belong together: the two ends of a link, or else the first."""
    return 2 if diagnosis in _BETWEEN_TWO else 1


def gist(event: Event) -> tuple[str, set[str]]:
    kind, at = event["diagnosis"]["type"], event["diagnosis"]["at"]
    return kind, set(at[: places_of(kind)])


def yields_to(lead: Event, event: Event) -> bool:
    """Whether a later event of the episode takes the word from the one that has it."""
    if event["state"] == "resolved":
        return False
    rank, own = rank_of(event), event["id"] == lead["id"]
    if rank_of(lead) == CAUSE:
        # The episode's other incidents repeat the cause's diagnosis beside their own summary.
        return rank == CAUSE and (own or gist(event) != gist(lead))
    return own or rank < rank_of(lead)
