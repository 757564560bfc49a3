"""How the input was read, the settings and the fit checks, in plain words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypedDict

from detector.arrays import NO_TIME
from detector.settings import DEFAULT_DELTA
from detector.status import Fit, Notice
from linkwatch.pages.plain import clipped
from linkwatch.pages.recorder import StreamRecord
from linkwatch.pipeline.coverage import Coverage
from linkwatch.wording import counted, duration, pace

_MOST_LISTED = 30
_THRESHOLDS = {
    "calibrated": "Thresholds (ε) are calibrated on the baseline, not proved.",
    "sharp": "A link's threshold (ε) is the sharp bound, proved for the symmetric model.",
    "theorem2": "A link's threshold (ε) is Theorem 2's, proved for the symmetric model.",
}
_ESTIMATORS = {
    "moments": "Links are estimated from lagged moments and have no direction.",
    "least-squares": "Links are estimated by least squares and have a direction.",
}


@dataclass(frozen=True)
class Source:
    """Where the rows came from, and how they were read."""

    name: str
    time_column: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    ignored: Mapping[str, str] = field(default_factory=dict)
    """Columns that were left out, each with its reason."""
    notes: Sequence[str] = ()
    coverage: Coverage | None = None
    """Where the reader has dropped rows that the recorder never heard of."""


class Section(TypedDict):
    title: str
    warnings: list[str]
    lines: list[str]
    more: list[str]
    """Lines that the reader unfolds."""


def sections(record: StreamRecord, notices: Sequence[Notice], source: Source) -> list[Section]:
    step = record.status.step
    return [_input(record, source, step), _settings(record, step), _fit(record, notices)]


def _input(record: StreamRecord, source: Source, step: float | None) -> Section:
    status = record.status
    size = f"{counted(status.rows, 'row')} of {counted(len(record.sensors), 'sensor')}"
    if step:
        size += f", at {pace(1 / step)}"
    lines = [f"{size}."]
    if source.time_column:
        lines.append(f"Time comes from the column “{clipped(source.time_column)}”.")
    elif set(record.score.times.tolist()) == {NO_TIME}:
        lines.append("There are no timestamps, so the charts count rows.")
    missing = counted(status.missing_values, "missing value")
    lines.append(f"{missing} and {counted(status.gaps, 'gap')} in time.".capitalize())
    if source.ignored:
        lines.append(f"{counted(len(source.ignored), 'column')} left out.")
    left_out = [f"Left out “{name}”: {reason}" for name, reason in source.ignored.items()]
    more = _sentences(source.notes) + _sentences(left_out)
    return Section(title="Input", warnings=[], lines=lines, more=more)


def _settings(record: StreamRecord, step: float | None) -> Section:
    def span(rows: int) -> str:
        return counted(rows, "row") + (f" ({duration(rows * step)})" if step else "")

    settings, delta = record.settings, record.settings.delta or DEFAULT_DELTA
    usual, critical = settings.adoption_spans(step and step * 1e9)
    adoption = span(usual) + f", or {span(critical)} if it is critical" * (critical > usual)
    lines = [
        f"The baseline has {span(settings.baseline)}. Every {span(settings.hop)}, A is estimated "
        f"from the latest {span(settings.window)}.",
        _THRESHOLDS[settings.threshold],
        f"A quiet window opens an episode with a chance of {delta:.2g} (δ).",
    ]
    more = [
        "The baseline is frozen."
        if settings.freeze
        else f"The baseline follows slow drift, and adopts a change that lasts {adoption}."
    ]
    if record.status.estimator:
        more.append(_ESTIMATORS[record.status.estimator])
    if settings.rho is not None:
        more.append(f"ρ is given as {settings.rho:g}.")
    return Section(title="Settings", warnings=[], lines=lines, more=more)


def _fit(record: StreamRecord, notices: Sequence[Notice]) -> Section:
    fit = record.status.fit
    lines = _fit_lines(fit) if fit else ["The checks run once the baseline is complete."]
    if fit and not fit.holds and record.settings.threshold == "calibrated":
        lines.insert(1, "The calibrated alarms do not rest on them.")
    warnings = [notice.text for notice in notices if notice.level == "warning"]
    # The warm-up's progress is shown elsewhere, and is soon out of date.
    told = [one.text for one in notices if one.level == "info" and "warming up" not in one.text]
    return Section(
        title="Fit checks", warnings=_sentences(warnings), lines=lines, more=_sentences(told)
    )


def _fit_lines(fit: Fit) -> list[str]:
    verdict = (
        "The baseline fits the symmetric model that the proved bounds assume."
        if fit.holds
        else "The baseline does not fit the symmetric model, so the proved bounds do not apply."
    )
    checks = (
        ("Links are symmetric", "Links are not symmetric", fit.asymmetry),
        ("noise is independent", "noise is shared between sensors", fit.noise_correlation),
        ("disturbances die out", "disturbances persist", fit.rho),
    )
    found = ", ".join(f"{good if x < 1 else bad} ({x:,.2f})" for good, bad, x in checks)
    return [verdict, f"{found}. A number below 1 is a pass."]


def _sentences(texts: Iterable[str]) -> list[str]:
    lines = [clipped(text).rstrip(".") + "." for text in texts]
    # A sentence may start with a name, whose case must stay.
    lines = [line[0].upper() + line[1:] if line.startswith("the ") else line for line in lines]
    rest = len(lines) - _MOST_LISTED
    return lines[:_MOST_LISTED] + [f"And {rest:,} more."] * (rest > 0)
