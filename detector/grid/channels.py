"""What each PMU channel measures and where, from its name and unit."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from detector.errors import InputError

ANGLE, MAGNITUDE, FREQUENCY = "angle", "magnitude", "frequency"
VOLTAGE, CURRENT = "voltage", "current"
ROLES = (
    *(f"{of}-{quantity}" for of in (VOLTAGE, CURRENT) for quantity in (ANGLE, MAGNITUDE)),
    *(VOLTAGE, CURRENT, FREQUENCY, "none"),
)

_MEANINGS: dict[str, tuple[str, str | None]] = {
    word: meaning
    for words, meaning in (
        ("angle ang theta phase", (ANGLE, None)),
        ("va vang vangle vpha uang", (ANGLE, VOLTAGE)),
        ("ia iang iangle ipha", (ANGLE, CURRENT)),
        ("mag magnitude", (MAGNITUDE, None)),
        ("vm vmag vphm umag v volt voltage", (MAGNITUDE, VOLTAGE)),
        ("im imag iphm i current", (MAGNITUDE, CURRENT)),
        ("f fq freq frequency rocof dfdt df", (FREQUENCY, None)),
    )
    for word in words.split()
}
_WEAK = {"va", "ia", "v", "i", "f", "volt", "voltage", "current", "phase", "df"}
"""These also occur in the labels of phasors, as in ``PMU1.VA.mag``."""
_UNITS = {
    **dict.fromkeys(("v", "kv", "vrms", "volt", "volts"), VOLTAGE),
    **dict.fromkeys(("a", "ka", "amp", "amps", "arms"), CURRENT),
}
_SEPARATORS = "._:-/ "
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_UNIT = re.compile(r"(?i)\s*[\[(]([^\])]*)[\])]$|_(deg|rad|pu|kv|hz)$")
_POINT_TAG = re.compile(r"(.+)-P([AM])(\d+)(?::.*?(?:([VI])(?:H|PH[AM])?)?)?")
_TAGGED_FREQUENCY = re.compile(r"(.+):[A-Z]*F")
_LABEL = re.compile(
    r"(?:^|(?<=[._:/ -]))(?:(?i:(volt(?:age)?|[vu]|^l(?=[123]$))|(current|i|^c(?=[123]$)))"
    r"(?:[ _]?(?:[ABCabcRST012+-]|(?i:pos|neg|zero))(?:[A-Z0-9]*|_\d+))?)$"
)
_OTHER_SEQUENCE = re.compile(r"(?i)(?:^|[^a-z])[vui][02-](?![0-9])|neg(?:ative|seq|\b|_)|zero")
_BAY = re.compile(r"(?i)(.+?)[:._](?:ln|line|gen|xf|xfmr|tr|ld|load|bay)[:._].+")
_GRID_WORDS = re.compile(r"(?i)(?<![a-z])(?:bus|pmu|sub|substation)(?![a-z])")


class Channel(NamedTuple):
    """``device`` is the PMU and ``place`` its bus or substation; ``label`` names the phasor.

    ``of`` is None where the name does not say whether a phasor is a voltage or a current.
    """

    quantity: str
    of: str | None
    device: str
    place: str
    label: str = ""

    @property
    def role(self) -> str:
        return f"{self.of}-{self.quantity}" if self.of else self.quantity


class Correction(NamedTuple):
    pattern: str
    role: str
    place: str

    @classmethod
    def parse(cls, text: str) -> "Correction":
        """From ``NAME=ROLE``, ``NAME=ROLE@PLACE`` or ``NAME=@PLACE``. The name may be a glob."""
        pattern, _, rest = text.rpartition("=")
        role, _, place = (part.strip() for part in rest.partition("@"))
        if not pattern.strip() or not (role in ROLES or (place and not role)):
            raise InputError(
                f"--pmu-channels {text!r} is not NAME=ROLE, NAME=ROLE@PLACE or NAME=@PLACE, "
                f"with a role from {', '.join(ROLES)}"
            )
        return cls(pattern.strip(), role, place)


def find_channels(
    sensors: Sequence[str], units: Mapping[str, str] | None = None, corrections: Sequence[str] = ()
) -> dict[str, Channel]:
    """The sensors that belong to a PMU.

    >>> found = find_channels(["Sub:2:Ln:3.VA", "Sub:2:Ln:3.IA", "elbow.angle"])
    >>> [(c.of, c.quantity, c.place) for c in found.values()]
    [('voltage', 'angle', 'Sub:2'), ('current', 'angle', 'Sub:2')]
    """
    known = set(sensors)
    read = {name: _read(name, (units or {}).get(name, ""), known) for name in sensors}
    channels = {name: channel for name, channel in read.items() if channel}
    for name in sensors:
        if name not in channels and (tag := _TAGGED_FREQUENCY.fullmatch(name)):
            channels[name] = Channel(FREQUENCY, None, tag[1], "")
    channels = _only_pmus(_with_devices(channels))
    counts: Counter[tuple[str, str]] = Counter()
    for pattern, role, place in map(Correction.parse, corrections):
        for name in sensors:
            if name != pattern and not fnmatchcase(name, pattern):
                continue
            old = channels.pop(name, None)
            of, _, quantity = role.partition("-")
            if old and role in ("", VOLTAGE, CURRENT):
                channels[name] = old._replace(of=role or old.of, place=place or old.place)
            elif quantity or role == FREQUENCY:
                # Opaque names at one place pair up in their order: first angle, first magnitude.
                counts[place, role] += 1
                home = place or name
                new = old or Channel("", None, home, home, str(counts[place, role]))
                channels[name] = new._replace(
                    quantity=quantity or role, of=of if quantity else None, place=place or new.place
                )
    return channels


def _read(name: str, unit: str, sensors: Collection[str]) -> Channel | None:
    """By the name alone: ``device`` may still end in a phasor's label."""
    if tag := _POINT_TAG.fullmatch(name):
        of = {"V": VOLTAGE, "I": CURRENT}.get(tag[4], _UNITS.get(unit.lower()))
        return Channel(ANGLE if tag[2] == "A" else MAGNITUDE, of, tag[1], "", f"P{tag[3]}")
    whole = name
    if written := _UNIT.search(name):
        name, unit = name[: written.start()], unit or written[1] or written[2] or ""
    words = [word for word in _WORD.finditer(name) if word[0].lower() in _MEANINGS]
    if not words or unit.lower() in ("va", "kva", "mva"):
        return None
    word = max(words, key=lambda word: (word[0].lower() not in _WEAK, word.start()))
    quantity, of = _MEANINGS[word[0].lower()]
    before, after = name[: word.start()], name[word.end() :]
    if word[0].lower() in ("va", "ia") and not unit.lower().startswith(("deg", "rad", "°")):
        # A meter's Va is phase A's voltage. A PMU's stands beside a Vm.
        letters = "MB" if word[0][1].isupper() else "mb"
        size, phase = (f"{before}{word[0][0]}{k}{whole[word.end() :]}" in sensors for k in letters)
        if unit.lower() in _UNITS or phase or not (size or _GRID_WORDS.search(name)):
            quantity = MAGNITUDE
    if word[0].lower() == "phase" and after:
        return None
    stem = (before + after.lstrip(_SEPARATORS)).strip(_SEPARATORS)
    return Channel(quantity, of or _UNITS.get(unit.lower()), stem, "")


def _with_devices(channels: dict[str, Channel]) -> dict[str, Channel]:
    """Part each phasor's label from its device, and let its two channels share what they know."""
    clocks = {c.device for c in channels.values() if c.quantity == FREQUENCY}
    parted = {}
    for name, channel in channels.items():
        device, label, of = channel.device, channel.label, channel.of
        if channel.quantity != FREQUENCY and not label and device not in clocks:
            named = _LABEL.search(device)
            cuts = [k for k, mark in enumerate(device) if mark in _SEPARATORS]
            cut = max((k for k in cuts if device[:k] in clocks), default=None)
            if cut is not None or named:
                cut = named.start() if cut is None and named else cut
                device, label = device[:cut].strip(_SEPARATORS), device[cut:].lstrip(_SEPARATORS)
            if named:
                of = of or (VOLTAGE if named[1] else CURRENT)
        bay = _BAY.fullmatch(device)
        device = device or "the PMU"
        parted[name] = Channel(channel.quantity, of, device, bay[1] if bay else device, label)
    kinds: dict[tuple[str, str], set[str]] = {}
    for channel in parted.values():
        if channel.of:
            kinds.setdefault((channel.device, channel.label), set()).add(channel.of)
    for name, channel in parted.items():
        if channel.quantity != FREQUENCY and not channel.of:
            known = kinds.get((channel.device, channel.label), set())
            if known or not channel.label:
                parted[name] = channel._replace(of=CURRENT if known == {CURRENT} else VOLTAGE)
    return parted


def _only_pmus(channels: dict[str, Channel]) -> dict[str, Channel]:
    """A lone angle may be a robot's. Negative and zero sequences say nothing of the flows."""
    quantities: dict[str, set[str]] = {}
    for channel in channels.values():
        quantities.setdefault(channel.device, set()).add(channel.quantity)
    named = {
        channel.device
        for name, channel in channels.items()
        if _GRID_WORDS.search(name) or _POINT_TAG.fullmatch(name) or "vpha" in name.lower()
    }
    # Phases 1, 2 and 3 are not sequences.
    numbered = {channel.device for channel in channels.values() if channel.label[1:2] == "3"}
    return {
        name: channel
        for name, channel in channels.items()
        if ANGLE in quantities[channel.device]
        and (len(quantities[channel.device]) > 1 or channel.device in named)
        and (channel.device in numbered or not _OTHER_SEQUENCE.search(channel.label))
    }
