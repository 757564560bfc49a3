"""What can happen to an `AcGrid`. ``at`` is the first row that shows it; powers are per unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LineTrip:
    """The line between two buses opens, and closes again at row ``until``."""

    at: int
    line: tuple[int, int]
    until: int | None = None


@dataclass(frozen=True)
class GeneratorTrip:
    """A plant loses this share of its units, with their power and their inertia."""

    at: int
    bus: int
    share: float = 1.0


@dataclass(frozen=True)
class LoadStep:
    """A bus draws this much more power at nominal voltage, or less if it is negative."""

    at: int
    bus: int
    power: float = 0.3


@dataclass(frozen=True)
class ShortCircuit:
    """A three-phase fault at a bus. It clears by itself, or by the opening of ``line``."""

    at: int
    bus: int
    line: tuple[int, int] | None = None
    seconds: float = 0.1
    reactance: float = 0.02


@dataclass(frozen=True)
class ForcedOscillation:
    """A sine on a generator's turbine or, at a bus without one, on its load.

    Its amplitude grows to ``power`` over ``ramp`` seconds, and it stops at row ``until``.
    """

    at: int
    bus: int
    hz: float = 0.7
    power: float = 0.05
    ramp: float = 0.0
    until: int | None = None


Disturbance = LineTrip | GeneratorTrip | LoadStep | ShortCircuit | ForcedOscillation
