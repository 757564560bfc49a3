"""How far the voltage angle jumped at each bus."""

import numpy as np

from detector.arrays import Floats
from detector.numerics.tiles import medians
from linkwatch.pages import plain
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.pictures.subject import Subject

_MOST_BUSES = 14
_FEWEST_BUSES = 3
_USUAL_STEP = 1 / 30
_LEVEL_SECONDS = 0.15
"""An angle's level is taken over this long, which is short beside a grid's swings."""
_DECIDING_SECONDS = 4
"""A jump lies at most this long before its diagnosis."""
_SHOWN_SECONDS = 5
_POINTS = 400


def draw(subject: Subject) -> plain.Document | None:
    story, step = subject.story, subject.step or _USUAL_STEP
    named = [name for name in story.lead.sensors[:2] if name in subject.buses]
    if not named or len(subject.buses) < _FEWEST_BUSES:
        return None
    if any(pair["measure"] != "angle" for pair in story.lead.pairs):
        return None
    names, level = list(subject.buses), max(round(_LEVEL_SECONDS / step), 2)
    deciding, shown = (round(seconds / step) for seconds in (_DECIDING_SECONDS, _SHOWN_SECONDS))
    rows = subject.rows(names, story.named_at - deciding - level, story.named_at + shown)
    angles, decided = _in_degrees(subject, rows.values, rows.first), story.named_at - rows.first
    ends = [names.index(name) for name in named[: 2 if story.lead.pairs else 1]]
    own = angles[:, ends[0]] - (angles[:, ends[1]] if len(ends) > 1 else 0)
    if decided <= level or np.isnan(own[:decided]).all():
        return None
    start = story.lead.onset_row - rows.first
    if start < level:  # the incident is older than this event
        start = level + int(np.nan_to_num(np.abs(np.diff(own[level - 1 : decided + 1]))).argmax())
    # A line stays out, and a short circuit may have come first. A step of power soon spreads.
    stop = decided + 1 if story.lead.pairs else start + level
    jumps = medians(angles[max(stop - level, start) : stop]) - medians(angles[start - level : start])
    if np.isnan(jumps[ends]).any():
        return None
    jumps -= np.nanmedian(jumps)
    largest = np.argsort(-np.abs(jumps))[: np.count_nonzero(~np.isnan(jumps))].tolist()
    chosen = sorted(list(dict.fromkeys([*ends, *largest]))[:_MOST_BUSES], key=lambda k: -jumps[k])
    places = [plain.name(subject.buses[name]) for name in names]
    course = Envelope(_POINTS).extended(rows.first, rows.times, own - medians(own[:start, None]))
    return {
        "type": "jump",
        "buses": [places[k] for k in chosen],
        "buses_total": len(names),
        "degrees": plain.numbers(jumps[chosen], 3),
        "named": [chosen.index(k) for k in ends],
        "course": plain.clock(course) | plain.signal(course) | {"onset": rows.first + start},
    }


def _in_degrees(subject: Subject, angles: Floats, first: int) -> Floats:
    """Angles count as radians until one exceeds 2π, as in the detector."""
    raw = subject.recent.rows(subject.angles, first, first + len(angles)).values
    return angles if (np.abs(raw) > 2 * np.pi + 0.01).any() else np.degrees(angles)
