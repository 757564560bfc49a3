"""A stored detector. Formats 1 and 2 hold their normal rows, and are learned from again."""

from typing import Any

import numpy as np

from detector.alarms import faults
from detector.alarms.findings import Finding
from detector.alarms.incidents import Episode, Incident
from detector.cleaning.health import SILENT
from detector.events import Event, Pair
from detector.rows import Rows
from detector.settings import DetectorSettings
from detector.storage import early, trees
from detector.stream import CARRIED, StreamState
from detector.warmup import Run

FORMAT = 3
_DIAGNOSES = {"coupling": "link", "noise": "noise", "residual": "unexplained"}


def pack(state: StreamState, *, copy: bool) -> dict[str, Any]:
    return trees.pack("detector", FORMAT, state, copy=copy)


def unpack(tree: dict[str, Any]) -> StreamState:
    return trees.unpack("detector", tree, {1: _relearned, 2: _relearned, FORMAT: trees.from_tree})


def _relearned(stored: dict[str, Any]) -> StreamState:
    wanted = ("settings", "history", "health", "clock", "angles", "incidents", "normal")
    settings, history, health, clock, angles, incidents, normal = (
        early.plain(stored[key]) for key in wanted
    )
    state = StreamState.of(stored["stream"], stored["sensors"], DetectorSettings(**settings), [])
    intake, learning = state.intake, state.learning
    early.restore_cleaning(intake, angles, clock)
    for name in ("last", "repeats", "absences", "usual_repeats", "usual_absence", "missing"):
        setattr(intake.health, name, health[name])
    intake.faults.present, intake.rows = stored["sensor_alarm"]["faults"].copy(), history["end"]
    recent, times = Rows(history["values"], history["breaks"]), history["times"]
    state.last_time = int(times[-1]) if len(times) else state.last_time
    if normal is not None:
        early.learn(state, Rows(**normal["rows"]), recent, times)
        state.judged_rows = max(intake.rows - stored["warm_at"], 0)
    elif count := state.given.baseline - (stored["warm_at"] - intake.rows):
        # A warm-up kept its angles wrapped.
        values, wrapped = recent.values[-count:], recent.values[-count:].copy()
        intake.angles.apply(values)
        learning.take(Run(values, recent.breaks[-count:], times[-count:], wrapped), None)
    for kind, incident in sorted(incidents["open"].items(), key=lambda one: one[1]["opened"]):
        _reopen(state, kind, incident)
    return state


def _reopen(state: StreamState, kind: Any, stored: dict[str, Any]) -> None:
    event, incidents = Event(stored["event"]), state.incidents
    event["pairs"] = [Pair(pair, measure="lag") for pair in event["pairs"]]
    if kind == "sensor":
        source, episode = faults.SOURCE, Episode(event["id"], stored["opened"])
        diagnosis = "silent" if (state.intake.faults.present == SILENT).any() else "stuck"
    else:
        source, diagnosis = CARRIED, _DIAGNOSES[kind]
        episode = incidents.episode = incidents.episode or Episode(event["id"], stored["opened"])
        wait = 0 if kind == "residual" else 2 * state.given.window
        state.carried_until = int(np.maximum(state.carried_until, state.intake.rows + wait))
    at = event["sensors"][:2]
    event.update(episode=episode.id, severity="warning", diagnosis={"type": diagnosis, "at": at})
    finding = Finding(kind, diagnosis, event["summary"], event["sensors"], at, event["pairs"])
    extent, updates = stored["extent"], stored["updates"]
    incidents.open[kind] = Incident(stored["opened"], event, {source: finding}, extent, updates)
