"""A replay's results as tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow as pa

from connectors.scores import Lines
from detector.arrays import NO_TIME
from detector.events import Event
from detector.learned import LearnedLink
from linkwatch.story import Story, stories

_TEXT, _ROW, _TIME = pa.string(), pa.int64(), pa.timestamp("ms", "UTC")
_NAMES, _NUMBER = pa.list_(_TEXT), pa.float64()
_PAIR = pa.struct(
    dict.fromkeys(("a", "b", "measure"), _TEXT)
    | dict.fromkeys(("baseline", "current", "change", "epsilon", "theorem2_epsilon"), _NUMBER)
    | {"certified": pa.bool_()}
)
_WHAT = {"severity": _TEXT, "diagnosis": _TEXT, "at": _NAMES, "summary": _TEXT}
_EVENTS = {
    **{"time": _TIME, "row": _ROW, "state": _TEXT, "kind": _TEXT, **_WHAT, "reason": _TEXT},
    **{"score": _NUMBER, "onset_time": _TIME, "onset_row": _ROW, "sensors": _NAMES},
    **{"pairs": pa.list_(_PAIR), "id": _TEXT, "episode": _TEXT},
}
_EPISODES = {
    **{"time": _TIME, "row": _ROW, "title": _TEXT, **_WHAT, "advice": _TEXT},
    **{"onset_time": _TIME, "onset_row": _ROW, "end_time": _TIME, "end_row": _ROW},
    **{"reason": _TEXT, "episode": _TEXT},
}
_LINKS = dict.fromkeys(("a", "b", "measure"), _TEXT)
_LINKS |= {"value": _NUMBER, "strength": _NUMBER, "directed": pa.bool_()}


def converter(like: Any) -> Callable[[pa.Table], Any]:
    """To the library of ``like``; else to the first of pandas, polars and Arrow that is there."""
    own = type(like).__module__.partition(".")[0]
    known = ("pandas", "polars", "pyarrow")
    library = own if own in known else next(filter(find_spec, known))
    if library == "polars":
        return import_module("polars").from_arrow
    return pa.Table.to_pandas if library == "pandas" else lambda table: table


def of_events(events: Iterable[Event]) -> pa.Table:
    return _table([*map(_flat, events)], _EVENTS)


def of_episodes(events: Iterable[Event]) -> pa.Table:
    return _table([*map(_episode, stories(events))], _EPISODES)


def of_scores(lines: Sequence[Lines]) -> pa.Table:
    _, *parts = zip(*lines, strict=True)
    times, scores, alarms = map(np.concatenate, parts)
    stamps = pa.array(times, pa.timestamp("ns", "UTC"), mask=times == NO_TIME)
    score = pa.array(scores, mask=np.isnan(scores))
    return pa.table({"row": np.arange(len(times)), "time": stamps, "score": score, "alarm": alarms})


def of_links(links: Iterable[LearnedLink]) -> pa.Table:
    return _table([link._asdict() for link in links], _LINKS)


def _flat(event: Event) -> dict[str, Any]:
    return {**event, "diagnosis": event["diagnosis"]["type"], "at": event["diagnosis"]["at"]}


def _episode(story: Story) -> dict[str, Any]:
    fields = {name: getattr(story, name) for name in ("title", "severity", "advice", "reason")}
    for prefix, moment in (("", story.opened), ("onset_", story.began), ("end_", story.closed)):
        fields[f"{prefix}row"], fields[f"{prefix}time"] = moment or (None, None)
    return _flat(story.lead) | fields


def _table(flat: Sequence[Mapping[str, Any]], types: Mapping[str, pa.DataType]) -> pa.Table:
    columns = {
        name: pa.array([one.get(name) for one in flat], _TEXT if kind == _TIME else kind).cast(kind)
        for name, kind in types.items()
    }
    return pa.table(columns)
