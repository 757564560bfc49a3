"""From numbers to names: which links and sensors are to blame, said in a sentence."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from detector.arrays import Floats, Ints
from detector.events import Kind, Pair

MOST_NAMED = 20
"""Events list at most this many sensors and pairs."""
_FEW_CAUSES = 3
"""A change is one of links only if this many links, or sensors with all their links, explain it."""
_TIE = 1 - 1e-5
"""Twin sensors differ by rounding, which must not decide their order."""


@dataclass(frozen=True)
class Finding:
    """What a statistic has to say at one row, strongest first."""

    kind: Kind
    type: str
    """The diagnosis."""
    summary: str
    sensors: list[str]
    at: list[str]
    pairs: list[Pair] = field(default_factory=list)
    pairs_total: int = 0
    score: float = 1.0
    critical: bool = False
    onset: int | None = None
    """The row at which the change began."""
    hz: float | None = None
    explains: bool = False
    """Whether it is a physical cause, which speaks for its episode and rules out other links."""
    resumes: bool = False
    """Whether it belongs to the episode in which its source's last change was adopted."""


class Verdict(NamedTuple):
    """From this row on, ``finding`` stands for its source. None says that the signals are back."""

    source: str
    row: int
    finding: Finding | None
    returned: bool = False
    """Whether they are back from a change that had been adopted."""
    reason: str = "recovered"
    """Why the finding ends, if it is None."""
    about: Sequence[str] = ()
    """The sensors that have returned, where the source may have had several changes adopted."""


class Link(NamedTuple):
    """A pair's change, with its sensors as columns."""

    a: int
    b: int
    measure: str
    baseline: float
    current: float
    epsilon: float
    theorem2_epsilon: float | None = None
    certified: bool = False

    @property
    def strength(self) -> float:
        return abs(self.current - self.baseline) / max(self.epsilon, 1e-12)

    def named(self, names: Sequence[str]) -> Pair:
        return Pair(
            a=names[self.a],
            b=names[self.b],
            baseline=rounded(self.baseline),
            current=rounded(self.current),
            change=rounded(self.current - self.baseline),
            epsilon=rounded(self.epsilon),
            theorem2_epsilon=self.theorem2_epsilon and rounded(self.theorem2_epsilon),
            certified=self.certified,
            measure=self.measure,
        )


def score_of(evidence: Floats | float) -> float:
    """From a multiple of the alarm level to a score: 0 for none, 1 at the level, logarithmic."""
    return np.log1p(9 * evidence) / math.log(10)  # type: ignore[return-value]


def evidence_of(score: float) -> float:
    return (10**score - 1) / 9


def rounded(value: float) -> float:
    """Four digits: more would show rounding that differs between machines."""
    return float(f"{value:.4g}")


def strongest(strength: Floats, least: float, most: int | None = None) -> Ints:
    """Flat indices of the values of at least ``least``, strongest first; ties go by position."""
    flat = strength.ravel()
    found = np.flatnonzero(flat >= least)
    if most is not None and len(found) > most:
        found = found[flat[found] >= np.partition(flat[found], -most)[-most] * _TIE]
    found = found[np.argsort(-flat[found])]
    rank = np.cumsum(flat[found] < _TIE * np.roll(flat[found], 1))
    return found[np.lexsort((found, rank))][:most]


def changed_links(
    names: Sequence[str], links: Sequence[Link], *, any_many: bool = False
) -> Finding:
    """One link, a sensor that left its partners, or too many for either.

    The links come strongest first. Those below their ε only help to tell these cases apart. With
    ``any_many`` the finding is of kind ``coupling`` however many there are.
    """
    causes = _causes(links)
    flagged = [link for k, link in enumerate(links) if not k or link.strength >= 1]
    pairs = [link.named(names) for link in flagged[:MOST_NAMED]]
    involved = list(dict.fromkeys(names[end] for link in flagged for end in link[:2]))
    summary = _describe(pairs[0]) + _more(len(flagged) - 1, ", and {} more changed")
    finding = Finding("coupling", "link", summary, involved, involved[:2], pairs, len(flagged))
    if len(causes) > _FEW_CAUSES:
        if any_many:
            return replace(finding, type="unexplained")
        summary = f"the links among {len({e for k in links for e in k[:2]})} sensors or more moved "
        summary += f"at once, most at {involved[0]}: no few links explain it"
        return Finding("noise", "unexplained", summary, involved, involved[:3])
    hubs = [(hub, own) for hub, own in causes if len(own) > 1]
    if not hubs or links[0] not in [link for _, own in hubs for link in own]:
        return finding
    (hub, own), at = hubs[0], [names[hub] for hub, _ in hubs]
    finding = replace(finding, sensors=list(dict.fromkeys([*at, *involved])))
    # A link is lost when less than half of it is left, or it has turned round.
    lost = [
        link for link in own if abs(link.baseline) >= 0.2 and link.current / link.baseline < 0.5
    ]
    if len(lost) < 2:
        summary = f"{len(own)} links of {at[0]} changed together; {_describe(pairs[0])}"
        return replace(finding, summary=summary, at=list(dict.fromkeys([*at, *involved[:2]])))
    partners = _listed([names[link.a + link.b - hub] for link in lost])
    turned = all(link.current / link.baseline < -0.5 for link in lost)
    summary = f"{at[0]} {'now moves against' if turned else 'no longer follows'} {partners}"
    summary += f", and {_listed(at[1:])} changed too" * (len(at) > 1)
    summary += f": {len(own)} links of {at[0]} changed together"
    return replace(finding, type="loose-sensor", summary=summary, at=at)


def amid_unrest(finding: Finding, restless: set[str]) -> Finding:
    """While the noise of many other sensors is off too, something else has happened."""
    others, pair = restless - set(finding.sensors[:MOST_NAMED]), finding.pairs[0]
    # Sensors that ring together look linked.
    ends, stronger = {pair["a"], pair["b"]}, abs(pair["current"]) > abs(pair["baseline"])
    if len(others) < _FEW_CAUSES and not (stronger and ends < restless):
        return finding
    sensors = finding.sensors
    summary = f"the links of {sensors[0]} moved in a wider disturbance: no few links explain it"
    return Finding("noise", "unexplained", summary, sensors, sensors[:3])


def changed_gains(names: Sequence[str], links: Sequence[Link]) -> Finding:
    """Each link's ``current`` is its gain as a multiple of the baseline's."""
    finding = changed_links(names, [link._replace(baseline=1.0) for link in links])
    if finding.kind != "coupling":
        return finding
    a, b, *_ = link = links[0]
    summary = (
        f"the gain of {names[a]} against {names[b]} went to {link.current:.2f} times its baseline"
    )
    summary += _more(len(links) - 1, ", and {} more changed")
    return replace(finding, type="link", summary=summary, at=[names[a], names[b]])


def own_past(names: Sequence[str], links: Sequence[Link]) -> Finding:
    """A sensor's link with itself is no link between two."""
    sensors = list(dict.fromkeys(names[end] for link in links for end in link[:2]))
    summary = f"{sensors[0]} follows its own past differently: {_describe(links[0].named(names))}"
    return Finding("noise", "unexplained", summary, sensors, sensors[:1])


def noisier(sensors: list[str], factor: float) -> Finding:
    verb = "rose" if factor > 1 else "fell"
    summary = f"noise variance of {sensors[0]} {verb} to {multiple(factor)} times its baseline"
    return Finding("noise", "noise", summary + others(len(sensors) - 1), sensors, sensors[:3])


def faulty(silent: list[str], stuck: list[str]) -> Finding:
    parts = [
        f"{_listed(group)} {'is' if len(group) == 1 else 'are'} {state}"
        for group, state in ((silent, "silent"), (stuck, "stuck"))
        if group
    ]
    sensors = silent + stuck
    return Finding("sensor", "silent" if silent else "stuck", "; ".join(parts), sensors, sensors)


def multiple(factor: float) -> str:
    text = f"{factor:.3g}"
    return f"{float(text):,.0f}" if 1000 <= abs(float(text)) < 1e9 else text


def others(count: int) -> str:
    return _more(count, ", with {} more sensor" + "s" * (count > 1))


def _causes(links: Sequence[Link]) -> list[tuple[int, list[Link]]]:
    """Few sensors that have an end of every link between them, each with those links."""
    left, causes = list(links), []
    while left:
        weights: Counter[int] = Counter()
        for link in left:
            weights.update(dict.fromkeys(link[:2], link.strength))
        hub = weights.most_common(1)[0][0]
        causes.append((hub, [link for link in left if hub in link[:2]]))
        left = [link for link in left if hub not in link[:2]]
    return causes


def _describe(pair: Pair) -> str:
    name = f"self-link of {pair.a}" if pair.a == pair.b else f"link {pair.a} - {pair.b}"
    name += " within a row" * (pair.measure == "instant")
    verb = "rose" if pair.change > 0 else "fell"
    digits = 2 if abs(pair.change) >= 0.05 else 4
    return f"{name} {verb} from {pair.baseline:z.{digits}f} to {pair.current:z.{digits}f}"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + _more(max(len(names) - 3, 0), " and {} more")


def _more(count: int, text: str) -> str:
    return text.format(count) if count else ""
