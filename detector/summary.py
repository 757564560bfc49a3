"""A detector's present condition, gathered from its parts."""

import numpy as np

from detector.cleaning.health import SILENT, STUCK
from detector.events import Event
from detector.rows import STRIDE
from detector.status import Status
from detector.stream import StreamState


def status_of(state: StreamState) -> Status:
    intake, watch = state.intake, state.learning.watch
    events = [Event(incident.event) for incident in state.incidents.open.values()]
    coupling = [one for one in state.incidents.open.values() if one.event["kind"] == "coupling"]
    missing = 0 if watch else state.learning.missing_rows(state.given)
    return Status(
        rows=intake.rows,
        warmup=1.0 if watch else min(1 - missing / state.given.baseline, 0.99),
        score=state.score if watch else None,
        estimator=watch.paper.estimator if watch else None,
        fit=watch.paper.fit if watch else None,
        missing_values=intake.health.missing,
        gaps=intake.clock.gaps,
        incidents={event["kind"]: event for event in events},
        pairs=[p for each in coupling for one in each.findings.values() for p in one.pairs],
        open_events=events,
        paused=state.paused,
        unwatched=_unwatched(state),
        judged_rows=state.judged_rows,
        blind=_blind(state),
        step=intake.clock.step and intake.clock.step / 1e9,
    )


def _unwatched(state: StreamState) -> dict[str, str]:
    intake, learning = state.intake, state.learning
    if learning.watch is None:
        return dict.fromkeys(intake.names, "warming up")
    reasons = {}
    for column in learning.idle(len(intake.names), constants=False).tolist():
        waiting = "frozen baseline" if state.given.freeze else "warming up"
        seen = not np.isnan(intake.health.last[column])
        reasons[intake.names[column]] = waiting if seen else "no values"
    if intake.faults.present.any():
        for fault, reason in ((SILENT, "silent"), (STUCK, "stuck")):
            reasons |= dict.fromkeys(intake.faults.named(intake.names, fault), reason)
    return reasons


def _blind(state: StreamState) -> str | None:
    if state.learning.watch is None:
        restarted = state.learning.restarts > 0
        return "the warm-up keeps starting again, since no sensor moves" if restarted else None
    if state.unjudged_run >= STRIDE:
        return "the rows hold no usable value of a watched sensor"
    return None
