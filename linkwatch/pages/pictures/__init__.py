"""The one picture that shows an episode, made from the rows around its onset."""

import logging

import numpy as np

from linkwatch.pages.pictures import band, jump, noise, scatter, spectrum
from linkwatch.pages.pictures.subject import Subject
from linkwatch.pages.plain import Document

_BY_DIAGNOSIS = {
    "link": [scatter.draw],
    "loose-sensor": [scatter.draw],
    "noise": [noise.draw],
    "oscillation": [spectrum.draw],
    "line-trip": [jump.draw, scatter.draw],
    "injection": [jump.draw],
    "clock-jump": [jump.draw],
}
_log = logging.getLogger(__name__)


def draw(subject: Subject) -> Document | None:
    """The diagnosis's own picture. Where the rows cannot give it, the leading signal."""
    attempts = *_BY_DIAGNOSIS.get(subject.story.type, ()), band.draw
    try:
        # Any value at all may have arrived; what overflows is left out of the picture.
        with np.errstate(all="ignore"):
            return next(filter(None, (attempt(subject) for attempt in attempts)), None)
    except Exception:
        # This runs on the detector's thread, and no picture is worth its alarms.
        _log.exception("episode %s could not be drawn", subject.story.id)
        return None
