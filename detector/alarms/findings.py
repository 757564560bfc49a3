"""From numbers to names: which links and sensors are to blame, said in a sentence."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from detector.alarms.incidents import MOST_NAMED, Finding, rounded
from detector.arrays import Floats, Ints
from detector.events import Pair
from detector.model.estimators import Comparison
from detector.numerics import symmetric

_HUB_LINKS = 3
_TIE = 1 - 1e-5
"""Twin sensors differ by rounding, which must not decide their order."""


def strongest(strength: Floats, least: float, most: int | None = None) -> Ints:
    """Flat indices of the values of at least ``least``, strongest first; ties go by position."""
    flat = strength.ravel()
    found = np.flatnonzero(flat >= least)
    if most is not None and len(found) > most:
        found = found[flat[found] >= np.partition(flat[found], -most)[-most] * _TIE]
    found = found[np.argsort(-flat[found])]
    rank = np.cumsum(flat[found] < _TIE * np.roll(flat[found], 1))
    return found[np.lexsort((found, rank))][:most]


def coupling_finding(
    names: Sequence[str],
    change: Comparison,
    *,
    theorem2_epsilon: float | None,
    score: float,
) -> tuple[Finding, tuple[int, int]]:
    """The finding and its leading entry. ``change`` has ε as its error."""
    strength = change.deviations()
    # A pair is listed once, by the stronger of its two directions.
    packed = strength.ndim == 1
    upper = symmetric.upper(strength) if packed else np.triu(np.maximum(strength, strength.T))
    least = min(1.0, float(upper.max()))
    entries, pairs = [], []
    for index in strongest(upper, least, MOST_NAMED):
        i, j = divmod(int(index), len(names))
        if not packed and strength[j, i] > strength[i, j]:
            i, j = j, i
        cell = symmetric.place(i, j) if packed else (i, j)
        then, now, epsilon = (float(m[cell]) for m in change)
        moved = now - then
        entries.append((i, j))
        pairs.append(
            Pair(
                a=names[i],
                b=names[j],
                baseline=rounded(then),
                current=rounded(now),
                change=rounded(moved),
                epsilon=rounded(epsilon),
                theorem2_epsilon=theorem2_epsilon and rounded(theorem2_epsilon),
                certified=theorem2_epsilon is not None and abs(moved) > theorem2_epsilon,
            )
        )
    flagged = upper >= least
    total = int(flagged.sum())
    involved = strongest(np.maximum(upper.max(axis=0), upper.max(axis=1)), least)
    sensors = list(dict.fromkeys(names[k] for k in [*np.ravel(entries), *involved]))
    summary = _describe(pairs[0]) + (f", and {total - 1} more changed" if total > 1 else "")
    hub, _ = Counter(k for i, j in entries for k in dict.fromkeys((i, j))).most_common(1)[0]
    links = int(flagged[hub].sum() + flagged[:, hub].sum() - 2 * flagged[hub, hub])
    if links >= _HUB_LINKS and 2 * links > total:
        summary = f"{links} links of {names[hub]} changed together; {_describe(pairs[0])}"
        sensors = list(dict.fromkeys([names[hub], *sensors]))
    return Finding(summary, score, sensors, pairs, total), entries[0]


def noise_finding(
    names: Sequence[str], change: Comparison, strength: Floats, score: float
) -> Finding:
    flagged = strength >= min(1.0, float(strength.max()))
    # Ranked by the size of the change: the source of a disturbance moves most.
    moved = change.current - change.baseline
    order = strongest(np.where(flagged, np.abs(moved), -1), 0)
    factor = float(np.exp(moved[order[0]]))
    verb = "rose" if factor > 1 else "fell"
    summary = (
        f"noise variance of {names[order[0]]} {verb} to {_multiple(factor)} times its baseline"
    )
    return Finding(summary + _others(len(order) - 1), score, [names[k] for k in order])


def residual_finding(names: Sequence[str], blame: Floats, score: float) -> Finding:
    worst = float(blame.max())
    order = strongest(blame, min(worst, max(worst / 20, 4.0)))
    summary = f"{names[order[0]]} is off its prediction by {_multiple(worst**0.5)} times the usual"
    return Finding(summary + _others(len(order) - 1), score, [names[k] for k in order])


def sensor_finding(silent: list[str], stuck: list[str]) -> Finding:
    parts = [
        f"{', '.join(group[:3])}{f' and {len(group) - 3} more' if len(group) > 3 else ''} "
        f"{'is' if len(group) == 1 else 'are'} {state}"
        for group, state in ((silent, "silent"), (stuck, "stuck"))
        if group
    ]
    return Finding("; ".join(parts), 1.0, silent + stuck)


def change_point(evidence: Floats) -> int:
    """The index from which the mean of the evidence most likely left 0."""
    sums = np.cumsum(evidence[::-1])
    lengths = np.arange(1, len(sums) + 1)
    return len(sums) - 1 - int(np.argmax(sums**2 / (lengths + len(sums) / 100)))


def _describe(pair: Pair) -> str:
    name = f"self-link of {pair.a}" if pair.a == pair.b else f"link {pair.a} - {pair.b}"
    verb = "rose" if pair.change > 0 else "fell"
    digits = 2 if abs(pair.change) >= 0.05 else 4
    return f"{name} {verb} from {pair.baseline:z.{digits}f} to {pair.current:z.{digits}f}"


def _multiple(factor: float) -> str:
    text = f"{factor:.3g}"
    return f"{float(text):,.0f}" if 1000 <= float(text) < 1e9 else text


def _others(count: int) -> str:
    return f", with {count} more sensor{'s' * (count > 1)}" if count else ""
