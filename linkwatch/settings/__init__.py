"""Settings, each declared once as a field of a frozen dataclass. Loads no heavy library.

>>> from dataclasses import dataclass
>>> @dataclass(frozen=True)
... class PollSettings:
...     poll_every: Duration = setting(Duration(1), "Time between two polls.", above=0)

That gives ``--poll-every``, ``LINKWATCH_POLL_EVERY`` and the key ``poll-every``, in that order of
precedence, to every command with a parameter of that type (see `linkwatch.cli`). Checks across
fields go in ``__post_init__`` and raise InputError.
"""

from linkwatch.settings.declare import REQUIRED, describe, setting
from linkwatch.settings.groups import DetectionSettings, LogSettings, OutputSettings
from linkwatch.settings.values import Address, Duration, Secret, rows_or_duration

__all__ = [
    "REQUIRED",
    "Address",
    "DetectionSettings",
    "Duration",
    "LogSettings",
    "OutputSettings",
    "Secret",
    "describe",
    "rows_or_duration",
    "setting",
]
