"""How far the voltage angle jumped at each bus."""

import numpy as np

from detector.arrays import Floats
from detector.grid.channels import ANGLE, CURRENT
from detector.grid.watch import USUAL_STEP
from detector.numerics.tiles import medians
from linkwatch.pages import plain
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.pictures.subject import Subject

_MOST_BUSES = 14
_FEWEST_BUSES = 3
_LEVEL_SECONDS = 0.15
"""An angle's level is taken over this long, which is short beside a grid's swings."""
_PROMPT_SECONDS = 1
"""A trip that is named later followed a short circuit, and shows only once the swings die down."""
_DECIDING_SECONDS = 20
"""A jump lies at most this long before its diagnosis."""
_SHOWN_SECONDS = 4
_POINTS = 400


def draw(subject: Subject) -> plain.Document | None:
    story, step, buses = subject.story, subject.step or USUAL_STEP, _buses(subject)
    pairs, onset, names = story.lead.pairs, story.lead.onset_row, list(buses)
    ends = [names.index(name) for name in story.lead.sensors[: 2 if pairs else 1] if name in buses]
    if not ends or len(buses) < _FEWEST_BUSES or any(one["measure"] != "angle" for one in pairs):
        return None
    level, shown = max(round(_LEVEL_SECONDS / step), 2), round(_SHOWN_SECONDS / step)
    rows = subject.rows(names, onset - shown - level, story.named_at + shown)
    start, decided = onset - rows.first, story.named_at + 1 - rows.first
    if start < level or (decided - start) * step > _DECIDING_SECONDS:
        return None
    angles = _in_degrees(subject, rows.values, rows.first)
    after = slice(start, start + level)
    if pairs and (decided - start) * step > _PROMPT_SECONDS:
        after = slice(decided - (decided - start) // 3, decided)
    before = medians(angles[start - level : start])
    jumps = medians(angles[after]) - before
    if np.isnan(jumps[ends]).any():
        return None
    jumps -= np.nanmedian(jumps)
    largest = np.argsort(-np.abs(jumps))[: np.count_nonzero(~np.isnan(jumps))].tolist()
    chosen = sorted(list(dict.fromkeys([*ends, *largest]))[:_MOST_BUSES], key=lambda k: -jumps[k])
    moves = (angles - before)[:, ends] @ [1, -1][: len(ends)]
    course = Envelope(_POINTS).extended(rows.first, rows.times, moves)
    return {
        "type": "jump",
        "buses": [plain.name(buses[names[k]]) for k in chosen],
        "buses_total": len(names),
        "degrees": plain.numbers(jumps[chosen], 3),
        "named": [chosen.index(k) for k in ends],
        "course": plain.clock(course) | plain.signal(course) | {"onset": onset},
    }


def _buses(subject: Subject) -> dict[str, str]:
    """One voltage angle for each place, with that place; the event's own where it names one."""
    found: dict[str, str] = {}
    for name in (*subject.story.lead.sensors[:2], *subject.channels):
        channel = subject.channels.get(name)
        if channel and channel.quantity == ANGLE and channel.of != CURRENT:
            found.setdefault(channel.place, name)
    return {name: place for place, name in found.items() if name in subject.angles}


def _in_degrees(subject: Subject, angles: Floats, first: int) -> Floats:
    """Angles count as radians until one exceeds 2π, as in the detector."""
    raw = subject.recent.rows(subject.angles, first, first + len(angles)).values
    return angles if (np.abs(raw) > 2 * np.pi + 0.01).any() else np.degrees(angles)
