"""A signal in its expected band."""

import numpy as np

from detector.arrays import Floats
from linkwatch.pages import plain
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.pictures.subject import Subject

_POINTS = 500
_FEWEST_AROUND = 60


def draw(subject: Subject) -> plain.Document | None:
    story, onset = subject.story, subject.onset
    if not story.lead.sensors:
        return None
    sensor, expectation = story.lead.sensors[0], None if story.is_fault else subject.expectation
    # A spike is seen from near, and a lasting change from afar. A fault is told only once it lasts.
    length = min(subject.end - onset, 2 * subject.reach)
    before = subject.reach if story.is_fault else min(max(length, _FEWEST_AROUND), subject.reach)
    stop = onset + length + max(length // 4, _FEWEST_AROUND)
    names = expectation.sensors if expectation and sensor in expectation.sensors else (sensor,)
    rows = subject.rows(names, onset - before, stop)
    if np.isnan(values := rows.values[:, names.index(sensor)]).all():
        return None
    band = expectation and expectation.band(sensor, rows.values, rows.times, onset - rows.first)

    def reduced(series: Floats) -> Envelope:
        return Envelope(_POINTS).extended(rows.first, rows.times, series)

    picture = {"type": "band", "sensor": subject.label(sensor), "band": None}
    if band and band.basis == "others":
        # Such a band moves with every row, which would hide the signal's place in it.
        middle = (band.low + band.high) / 2
        values, band = (
            values - middle,
            band._replace(low=band.low - middle, high=band.high - middle),
        )
    if band and np.isfinite(band.low).any():
        digits = plain.digits_for(np.r_[band.low, band.high])
        picture["band"] = {
            "basis": band.basis,
            "low": plain.numbers(reduced(band.low).low, digits),
            "high": plain.numbers(reduced(band.high).high, digits),
        }
    signal = reduced(values)
    return picture | plain.clock(signal) | plain.signal(signal) | {"onset": story.lead.onset_row}
