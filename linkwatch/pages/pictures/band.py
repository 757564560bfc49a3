"""A signal in its expected band."""

import numpy as np

from detector.arrays import Floats
from detector.expectation import Band
from linkwatch.pages import plain
from linkwatch.pages.envelope import Envelope
from linkwatch.pages.pictures.subject import Subject
from linkwatch.pages.recent import Chunk

_POINTS = 500
_FEWEST_AROUND = 60


def draw(subject: Subject) -> plain.Document | None:
    story = subject.story
    if not story.lead.sensors:
        return None
    sensor, expectation = story.lead.sensors[0], None if story.is_fault else subject.expectation
    names = expectation.sensors if expectation and sensor in expectation.sensors else (sensor,)
    rows = subject.rows(names, *span(subject))
    if np.isnan(values := rows.values[:, names.index(sensor)]).all():
        return None
    onset = subject.onset - rows.first
    band = expectation.band(sensor, rows.values, rows.times, onset) if expectation else None
    if band and band.basis == "others":
        # Such a band moves with every row, which would hide the signal's place in it.
        middle = (band.low + band.high) / 2
        values, band = values - middle, Band(band.low - middle, band.high - middle, band.basis)
    return document(subject, rows, values, band)


def span(subject: Subject) -> tuple[int, int]:
    """A spike is seen from near, and a lasting change from afar. A fault is told once it lasts."""
    onset, reach = subject.onset, subject.reach
    length = min(subject.end - onset, 2 * reach)
    before = reach if subject.story.is_fault else min(max(length, _FEWEST_AROUND), reach)
    return onset - before, onset + length + max(length // 4, _FEWEST_AROUND)


def document(subject: Subject, rows: Chunk, values: Floats, band: Band | None) -> plain.Document:
    """The leading sensor's ``values`` in these ``rows``."""

    def reduced(series: Floats) -> Envelope:
        return Envelope(_POINTS).extended(rows.first, rows.times, series)

    lead, signal = subject.story.lead, reduced(values)
    picture = {"type": "band", "sensor": subject.label(lead.sensors[0]), "band": None}
    if band and np.isfinite(band.low).any():
        digits = plain.digits_for(np.r_[band.low, band.high])
        picture["band"] = {
            "basis": band.basis,
            "low": plain.numbers(reduced(band.low).low, digits),
            "high": plain.numbers(reduced(band.high).high, digits),
        }
    return picture | plain.clock(signal) | plain.signal(signal) | {"onset": lead.onset_row}
