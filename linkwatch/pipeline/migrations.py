"""A pipeline's state of format 1, which ordered rows and joined parts apart, in today's format."""

import re
from typing import Any

import numpy as np

from connectors.formats.snapshot import Snapshot
from connectors.ordering import parts
from connectors.ordering.assembly import Assembler
from connectors.ordering.framing import Framing
from connectors.ordering.queue import Row, pack_rows, unpack_rows
from detector.arrays import NO_TIME
from detector.errors import InputError
from detector.online import Detector
from linkwatch.pipeline.coverage import WARM_UP

FORMAT = 2
_ENVELOPES = re.compile(r"^(payload\.)?(after\.|data\.)?")


def checked(tree: dict[str, Any]) -> dict[str, Any]:
    if tree.get("format") not in (1, FORMAT):
        raise InputError(
            f"the stored stream has format {tree.get('format')!r} and this linkwatch reads format "
            f"{FORMAT}: upgrade linkwatch"
        )
    return tree


def current(tree: dict[str, Any], detector: Detector | None) -> dict[str, Any]:
    """The tree in today's format. Its sensors stay plain readings, as their baseline has them."""
    if tree["format"] == FORMAT:
        return tree
    status = detector.status() if detector else None
    preparation = {name: tree[name] for name in ("units", "sensors", "angles", "averager")}
    ranges = np.full((2, len(tree["sensors"])), [[np.inf], [-np.inf]])
    counters: dict[str, Any] = {"trials": {}, "counters": {}}
    preparation |= {"left_out": {}, "fine_stamps": False, "ranges": ranges, "codes": {}}
    return tree | {
        "rows": [status.rows if status else 0, 0],
        "unjudged": {WARM_UP: status.rows - status.judged_rows} if status else {},
        "events": [],
        "assembly": _assembly(tree),
        "first": [] if detector else [[tree["sensors"], *rows] for rows in tree["early"] or ()],
        "preparation": preparation | {"counters": counters},
    }


def _assembly(tree: dict[str, Any]) -> dict[str, Any]:
    reorder = tree["reorder"]
    sequencer, sensors = reorder["sequencer"], tuple(tree["sensors"])
    held = zip(
        reorder["origins"].tolist(), reorder["times"].tolist(), reorder["values"], strict=True
    )
    rows = {origin: (Snapshot(time, sensors, values), origin) for origin, time, values in held}
    waiting, *aside = ([rows[k] for k in queue[:, 1].tolist()] for queue in sequencer["queues"])
    waiting.sort(key=lambda placed: placed[1])
    queued = [Row(part.time, part.time, part.time, part, origin) for part, origin in waiting]
    *clock, passed = sequencer["clock"]
    assembly = Assembler().state()
    return assembly | {
        "framings": [Framing(*sequencer["cadence"]), None],
        "flags": [None, False, sequencer["disordered"]],
        "counters": [*assembly["counters"][:2], reorder["received"], passed],
        "clock": [None if time == NO_TIME else time for time in clock],
        "recent": sequencer["recent"],
        "frames": pack_rows(queued),
        "kept": [parts.pack(placed) for placed in ([], *aside)],
    }


def with_joined_parts(assembly: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """An assembly's state, with what the service kept beside a pipeline of format 1."""
    origin, framing = assembly["counters"][2], old["framings"][0]

    def part(time: int, names: list[str], values: Any) -> Snapshot:
        return Snapshot(time, tuple(names), np.asarray(values), None, True)

    queued = unpack_rows(assembly["frames"])
    for frame in old["frames"]:
        for row in frame["rows"]:
            first, stamp = part(frame["time"], *row), frame["stamp"]
            queued.append(Row(stamp, first.time, stamp, first, origin, parts.readings_of(first)))
    kept = [[(part(*one), origin) for one in queue] for queue in old["queues"]]
    return assembly | {
        "framings": [_joined(*framing) if framing else Framing(joined=True), None],
        "flags": [True, framing is None, False],
        "counters": [*assembly["counters"][:2], origin + 1, assembly["counters"][3]],
        "clock": old["clock"][:2],
        "sensors": old["sensors"],
        "frames": pack_rows(queued),
        "kept": [parts.pack(placed) for placed in kept],
    }


def stored_names(sensors: list[str], sender: tuple[str, str] | None) -> dict[str, str]:
    """By today's names, those of a time when envelopes and a reading's own name were not read."""
    names = {_ENVELOPES.sub("", name, 1): name for name in sensors}
    if sender and "value" in sensors:
        names |= {sender[1] if name == "value" else f"{sender[1]}.{name}": name for name in sensors}
    return {today: name for today, name in names.items() if today not in sensors}


def _joined(step: float, regular: bool, coarse: bool, origin: int | None) -> Framing:
    """Format 1 stamped a slot with its start, and gave shared stamps 45 % of a step."""
    tolerance = int(step) - 1 if origin is not None else int(0.45 * step) * regular
    return Framing(step, regular, coarse, True, tolerance, origin)
