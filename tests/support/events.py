"""Events written by hand."""

from detector.events import Event, format_time

EPISODE = "0123456789abcdef"
_KINDS = {"link": "coupling", "line-trip": "coupling", "noise": "noise", "stuck": "sensor"}


def event(row, diagnosis, *at, state="firing", **changes):
    """Of the episode that began at row 100, with ten rows a second. Each kind is one incident."""
    kind = changes.pop("kind", _KINDS.get(diagnosis, "residual"))
    if state in ("recovered", "adopted", "retired"):
        state, changes = "resolved", {"reason": state, **changes}
    time, onset_time = (format_time((17_672_256_000 + k) * 10**8) for k in (row, 100))
    fields = Event(
        id=kind,
        episode=EPISODE,
        stream="default",
        kind=kind,
        state=state,
        row=row,
        time=time,
        onset_row=100,
        onset_time=onset_time,
        summary=f"what the {kind} test saw",
        score=1.0,
        severity="warning",
        diagnosis={"type": diagnosis, "at": list(at)},
        sensors=list(at),
        pairs=[],
    )
    return Event(fields | changes)
