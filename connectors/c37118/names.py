"""The names of the sensors in a configuration."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from connectors.c37118.configuration import Station


def sensors_of(stations: Sequence[Station], names: Sequence[str]) -> dict[str, str]:
    """Each sensor's unit, in the order of a data frame. ``names`` are the stations'."""
    sensors, units = [], []
    for station, name in zip(stations, names, strict=True):
        for channel, unit in _channels(station):
            sensors.append(f"{name}.{channel}")
            units.append(unit)
    return dict(zip(numbered(sensors), units, strict=True))


def numbered(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """
    >>> numbered(["VA", "VB", "VA"], taken=["VB"])
    ['VA', 'VB#2', 'VA#2']
    """
    counts, result = Counter(taken), []
    for name in names:
        unique = name
        while unique in counts:
            counts[name] += 1
            unique = f"{name}#{counts[name]}"
        counts[unique] = 1
        result.append(unique)
    return result


def _channels(station: Station) -> Iterator[tuple[str, str]]:
    names = numbered(phasor.name for phasor in station.phasors)
    for name, phasor in zip(names, station.phasors, strict=True):
        yield f"{name}.mag", phasor.unit
        yield f"{name}.angle", "deg"
    yield "freq", "Hz"
    yield "rocof", "Hz/s"
    for analog in station.analogs:
        yield analog.name, analog.unit
