"""A signal's noise, in the band that held it before."""

import numpy as np

from detector.expectation import SIGMAS, Band
from linkwatch.pages import plain
from linkwatch.pages.pictures import band
from linkwatch.pages.pictures.errors import earlier, errors
from linkwatch.pages.pictures.subject import Subject


def draw(subject: Subject) -> plain.Document | None:
    if not (names := subject.story.lead.sensors[:1]):
        return None
    rows = subject.rows(names, *band.span(subject))
    past, usual = (
        np.c_[earlier(rows.values, 1), earlier(rows.values, 2)],
        subject.onset - rows.first,
    )
    if (left := errors(rows.values, past, max(usual, 0))) is None:
        return None
    reach = np.full(len(left), SIGMAS * np.nanstd(left[:usual]))
    return band.document(subject, rows, left[:, 0], Band(-reach, reach, "noise"))
