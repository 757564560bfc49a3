"""A signal's spectrum, before and during an oscillation."""

import numpy as np
from scipy.signal import welch

from detector.arrays import Floats
from linkwatch.pages import plain
from linkwatch.pages.pictures.subject import Subject

_FEWEST_ROWS = 32
_CYCLES = 12
"""A segment this many periods long shows the peak apart from its surroundings."""
_SHOWN_MULTIPLE = 3.5
"""The axis runs to this multiple of the oscillation's frequency."""
_BINS_A_ROW = 4


def draw(subject: Subject) -> plain.Document | None:
    lead, onset, span = subject.story.lead, subject.onset, 2 * subject.reach
    stop = min(subject.end, subject.story.named_at + subject.reach)
    before, after = (
        _filled(subject.rows(lead.sensors[:1], *part).values[:, 0])
        for part in ((onset - span, onset), (max(onset, stop - span), stop))
    )
    if len(after) < _FEWEST_ROWS:
        return None
    hz, rate = lead.diagnosis.get("hz"), 1 / (subject.step or 1)
    peak = hz or _strongest(after) * rate
    length = min(max(round(_CYCLES * rate / peak), _FEWEST_ROWS), len(after))
    frequencies, during = _amplitudes(after, length, rate)
    shown = (frequencies >= 2 * rate / length) & (frequencies <= _SHOWN_MULTIPLE * peak)
    if not (during[shown] > 0).any():
        return None
    usual = _amplitudes(before, length, rate)[1][shown] if len(before) >= length else None
    return {
        "type": "spectrum",
        "sensor": subject.label(lead.sensors[0]),
        "timed": subject.step is not None,
        "peak": hz,
        "frequencies": plain.numbers(frequencies[shown]),
        "before": None if usual is None else plain.numbers(usual, 3),
        "after": plain.numbers(during[shown], 3),
    }


def _amplitudes(values: Floats, length: int, rate: float) -> tuple[Floats, Floats]:
    """Scaled so that a sine's peak is its amplitude."""
    frequencies, power = welch(
        values,
        rate,
        nperseg=length,
        nfft=_BINS_A_ROW * length,
        detrend="linear",
        scaling="spectrum",
    )
    return frequencies, np.sqrt(2 * power)


def _strongest(values: Floats) -> float:
    """In cycles a row. The steps have no slow drift that could outweigh the peak."""
    return float(np.abs(np.fft.rfft(np.diff(values)))[1:].argmax() + 1) / (len(values) - 1)


def _filled(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < _FEWEST_ROWS:
        return values[:0]
    return np.interp(np.arange(len(values)), known, values[known])
