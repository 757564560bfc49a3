"""Two sensors against each other, before and after."""

import numpy as np

from detector.arrays import Floats
from linkwatch.pages import plain
from linkwatch.pages.pictures.errors import earlier, errors
from linkwatch.pages.pictures.subject import Subject
from linkwatch.pages.recent import Chunk

_POINTS = 400
_FEWEST_ROWS = 8
_SLOW = 0.9
"""Above this correlation with its own last value, a sensor's levels in a few hundred rows are too
few independent points: any two such sensors would seem related."""
_TIGHT = 0.95
"""Levels that agree this well are no such accident."""
_CLEARER = 0.2
"""A difference in correlation, or a share of a slope, that the eye can see."""
_MOST_ALLOWED_FOR = 64


def draw(subject: Subject) -> plain.Document | None:
    lead, onset, reach = subject.story.lead, subject.onset, subject.reach
    pairs = [pair for pair in lead.pairs if pair["a"] != pair["b"]]
    if not pairs:
        return None
    first = lead.diagnosis["at"][0]
    pair = next((one for one in pairs if first in (one["a"], one["b"])), pairs[0])
    lagged, names = pair["measure"] == "lag", [pair["a"], pair["b"]]
    if not lagged and first == names[1]:
        names.reverse()
    stop = min(subject.end, max(onset + reach, subject.story.named_at + 1))
    rows = subject.rows(names, onset - reach, stop)
    usual = max(onset - rows.first, 0)
    form = _form(rows.values[:usual], rows.values[usual:], lagged)
    parts = [_points(part, form) for part in np.split(rows.values, [usual])]
    if not (lagged or _is_plain(*parts)) and (left := _errors(subject, rows, usual)) is not None:
        hidden = [_whole(part) for part in np.split(left, [usual])]
        if _is_plain(*hidden):
            form, parts = "errors", hidden
    clouds = [_cloud(part) for part in parts]
    if clouds[1] is None:
        return None
    y, x = map(subject.label, names)
    return {
        "type": "scatter",
        "form": form,
        "faint": clouds[0] is not None and not _is_plain(*parts),
        "x": x,
        "y": y,
        "before": clouds[0],
        "after": clouds[1],
    }


def _form(before: Floats, after: Floats, lagged: bool) -> str:
    """The values themselves, unless they would mislead or hide what the detector saw."""
    direct, derived = ("lagged", "pull") if lagged else ("levels", "steps")
    usual = before if len(before) >= _FEWEST_ROWS else after
    slow = any(_correlation(np.c_[own[1:], own[:-1]]) > _SLOW for own in usual.T)
    if slow and (lagged or not abs(_correlation(usual)) > _TIGHT):
        return derived

    def change(form: str) -> float:
        return abs(_correlation(_points(after, form)) - _correlation(_points(before, form)))

    return derived if change(derived) > change(direct) + _CLEARER else direct


def _is_plain(before: Floats, after: Floats) -> bool:
    """Whether two clouds differ to the eye, in how tight they are or how steep."""
    if min(len(before), len(after)) < _FEWEST_ROWS:
        return False
    then, now = _correlation(before), _correlation(after)
    steeper = abs(_slope(after) / _slope(before) - 1) * then**2
    return not max(abs(now - then), steeper) <= _CLEARER


def _errors(subject: Subject, rows: Chunk, usual: int) -> Floats | None:
    """A link within a row joins what the row before does not explain, which others can drown."""
    sensors = subject.expectation.sensors if subject.expectation else ()
    if not 0 < len(sensors) <= _MOST_ALLOWED_FOR:
        return None
    known = subject.rows(sensors, rows.first, rows.end).values
    return errors(rows.values, earlier(known[:, ~np.isnan(known).all(axis=0)], 1), usual)


def _points(values: Floats, form: str) -> Floats:
    """(n, 2) of y and x, without missing values."""
    if form == "levels":
        return _whole(values)
    if form == "steps":
        return _whole(np.diff(values, axis=0))
    points = _whole(np.c_[values[1:, 0], values[:-1, 1], values[:-1, 0]])
    if form == "lagged" or len(points) < _FEWEST_ROWS:
        return points[:, :2]
    points -= points.mean(axis=0)
    both, own = points[:, :2], points[:, 2]
    return both - np.outer(own, own @ both / (own @ own or 1))


def _cloud(points: Floats) -> plain.Document | None:
    """Some of the points, and the line through them all."""
    if len(points) < _FEWEST_ROWS:
        return None
    (y, x), (shown_y, shown_x) = points.T, points[:: -(-len(points) // _POINTS)].T
    correlation, slope = _correlation(points), _slope(points)
    return {
        "x": plain.numbers(shown_x, plain.digits_for(shown_x, 3)),
        "y": plain.numbers(shown_y, plain.digits_for(shown_y, 3)),
        "rows": len(points),
        "correlation": plain.numbers([round(correlation, 2)])[0],
        "line": plain.numbers([x.mean(), y.mean(), slope], 12) if np.isfinite(slope) else None,
    }


def _correlation(points: Floats) -> float:
    points = _whole(points)
    if len(points) < _FEWEST_ROWS:
        return np.nan
    y, x = (points - points.mean(axis=0)).T
    return float(y @ x / np.linalg.norm(y) / np.linalg.norm(x))


def _slope(points: Floats) -> np.float64:
    return np.float64(_correlation(points) * points[:, 0].std() / points[:, 1].std())


def _whole(points: Floats) -> Floats:
    return points[~np.isnan(points).any(axis=1)]
