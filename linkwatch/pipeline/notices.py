"""What a pipeline says in the log."""

from collections.abc import Mapping, Sequence
from typing import Any

from connectors.ordering.notices import has_grown
from detector.settings import DetectorSettings
from detector.status import Notice
from linkwatch.pipeline.columns import NO_MEMORY
from linkwatch.pipeline.counters import Change
from linkwatch.wording import counted, duration, pace

_LISTED = 10
"""After so many of a kind only the 100th, the 1,000th and so on are told."""
_KINDS = {
    "counter": "these only count up, and are watched as rates (see --counters)",
    "sequence": "these are sequence numbers, and are not watched (see --counters)",
    "reading": "these are no counters after all, and warm up as they are",
}


def of_start(sensors: int, angles: int, sizes: DetectorSettings, rate: float | None) -> Notice:
    def span(rows: int) -> str:
        return f"{rows:,} rows" + (f" (about {duration(rows / rate, 2)})" if rate else "")

    text = counted(sensors, "sensor")
    text += f", {angles:,} of them angles" if angles else ""
    text += f", {pace(rate)}" if rate else ""
    text += f". The baseline, which is taken as normal, has {span(sizes.baseline)}"
    text += f"; links are compared over a window of {span(sizes.window)}"
    proved = "" if sizes.threshold == "calibrated" else f", with the {sizes.threshold} threshold"
    return Notice("info", text + proved)


def of_loaded(known: Sequence[str], present: Sequence[str]) -> list[Notice]:
    """Where a loaded baseline's sensors are not those of the stream's first rows."""
    news = []
    if new := sorted(set(present) - set(known)):
        news.append(f"lacks sensors, which are judged only after a warm-up: {some(new)}")
    if absent := sorted(set(known) - set(present)):
        fate = "They count as silent until they come, unless --ignore names them"
        news.append(f"has sensors that the first rows lack. {fate}: {some(absent)}")
    return [Notice("warning", f"--load-baseline {text}") for text in news]


def of_settings(flags: Mapping[str, tuple[Any, Any]]) -> Notice:
    def shown(value: Any) -> str:
        text = ",".join(map(str, value)) if isinstance(value, list) else value
        return "its default" if text in (None, "") else str(text)

    changes = (f"--{name} from {shown(was)} to {shown(now)}" for name, (was, now) in flags.items())
    return Notice("info", f"changed since the checkpoint: {'; '.join(changes)}")


def of_refused(names: Sequence[str], before: int, reason: str) -> list[Notice]:
    if before >= _LISTED and not has_grown(before, before + len(names)):
        return []
    why = "there is no memory for them" if reason == NO_MEMORY else "they would pass --max-sensors"
    return [Notice("warning", f"sensors are not watched, because {why}: {some(names)}")]


def of_code(name: str, code: float, sensors: int) -> list[Notice]:
    """``sensors`` is how many have had a code."""
    if sensors > _LISTED and not has_grown(sensors - 1, sensors):
        return []
    text = f"{code:.10g} is far outside the range of {name[:100]}, and counts as a missing value"
    return [Notice("info", f"{text} (see --missing-values)")]


def of_kinds(changes: Sequence[Change]) -> list[Notice]:
    named = {kind: [one.name for one in changes if one.kind == kind] for kind in _KINDS}
    return [Notice("info", f"{_KINDS[k]}: {some(names)}") for k, names in named.items() if names]


def some(names: Sequence[str]) -> str:
    shown = ", ".join(name[:100] for name in names[:5])
    return f"{shown} and {len(names) - 5:,} more" if len(names) > 5 else shown
