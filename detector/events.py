"""Events: the JSON objects that tell of an incident's life."""

from typing import Any, Literal, get_args

import numpy as np

from detector.arrays import NO_TIME

SCHEMA = 1
Kind = Literal["coupling", "noise", "residual", "sensor"]
KINDS: tuple[Kind, ...] = get_args(Kind)


class Record(dict[str, Any]):
    """A JSON object whose fields also read as attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class Pair(Record):
    """One changed link.

    Fields: ``a``, ``b``, ``measure``, ``baseline``, ``current``, ``change``, ``epsilon``,
    ``theorem2_epsilon`` (None where the theorem gives none) and ``certified``.
    """


class Event(Record):
    """One step in an incident's life, ready for ``json.dumps``.

    Fields: ``schema``, ``id``, ``stream``, ``kind``, ``state``, ``row``, ``time``, ``summary``,
    ``score``, ``sensors``, ``sensors_total``, ``pairs``, ``pairs_total``, ``episode``,
    ``severity``, ``diagnosis``, ``onset_row`` and ``onset_time``. A
    resolved event also has a ``reason``.
    """


def format_time(nanoseconds: int) -> str | None:
    """ISO 8601 in UTC, to the nearest millisecond."""
    if nanoseconds == NO_TIME:
        return None
    return f"{np.datetime64((int(nanoseconds) + 500_000) // 1_000_000, 'ms')}Z"
