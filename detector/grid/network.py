"""What is known of the grid's lines: an optional list of them, and whether every bus has a PMU."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from detector.errors import InputError

Line = tuple[str, str]
COVERAGES = ("auto", "all", "some")
_NUMBERED = re.compile(r"(.*?)(\d+)")


def as_lines(pairs: Iterable[Iterable[object]]) -> tuple[Line, ...]:
    lines = []
    for pair in pairs:
        is_pair = isinstance(pair, Iterable) and not isinstance(pair, str)
        ends = [str(end).strip() for end in pair] if is_pair else []
        if len(ends) != 2 or not all(ends) or ends[0] == ends[1]:
            raise InputError(f"a line of the grid joins two buses, unlike {pair!r:.80}")
        lines.append((ends[0], ends[1]))
    return tuple(lines)


class Network:
    """``places`` have PMUs. A listed bus is one of them by its name, in any case, or its number.

    >>> Network(["bus1", "bus3"], [("1", "2"), ("2", "3")]).lines
    [('bus1', 'bus2'), ('bus2', 'bus3')]
    """

    def __init__(
        self, places: Iterable[str], lines: Sequence[Line] = (), coverage: str = "auto"
    ) -> None:
        self.places = set(places)
        numbered = [match for place in self.places if (match := _NUMBERED.fullmatch(place))]
        prefixes = Counter(match[1] for match in numbered)
        prefix = next(iter(prefixes)) if len(prefixes) == 1 else ""
        known = {place.casefold(): place for place in self.places}
        if prefix:
            known = {str(int(match[2])): match[0] for match in numbered} | known

        def find(name: str) -> str:
            return known.get(name.casefold(), prefix + name if name.isdecimal() else name)

        self.lines = list(dict.fromkeys((find(a), find(b)) for a, b in lines))
        self._neighbours: dict[str, set[str]] = {}
        for a, b in self.lines:
            self._neighbours.setdefault(a, set()).add(b)
            self._neighbours.setdefault(b, set()).add(a)
        self.unlisted = sorted(self.places - set(self._neighbours)) if lines else []
        if coverage == "auto" and self.lines:
            self.complete = set(self._neighbours) <= self.places
        elif coverage == "auto":
            numbers = sorted(int(match[2]) for match in numbered)
            self.complete = (
                "bus" in prefix.lower()
                and len(numbers) == len(self.places)
                and numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
            )
        else:
            self.complete = coverage == "all"

    def surrounded(self, place: str, seen: Collection[str]) -> bool:
        """Whether all the neighbours of a place are among those ``seen`` by a working PMU."""
        if place in self._neighbours:
            return all(other in seen for other in self._neighbours[place])
        return self.complete and len(seen) == len(self.places)

    def suspects(self, a: str, b: str, seen: Collection[str]) -> list[Line]:
        """The listed lines whose opening could move ``a`` and ``b`` most, of the places seen.

        A jump fades with distance from the line's end, so it is largest at that end or, if the
        end has no PMU, at one of the first PMUs on the ways out from it.
        """
        near_a, near_b = self._behind(a, seen), self._behind(b, seen)
        found = {
            frozenset((u, v)): (u, v)
            for u, v in self.lines
            if (u in near_a and v in near_b) or (v in near_a and u in near_b)
        }
        return list(found.values())

    def _behind(self, place: str, seen: Collection[str]) -> set[str]:
        reached, edge = {place}, [place]
        while edge:
            hidden = {n for n in self._neighbours.get(edge.pop(), ()) if n not in seen} - reached
            reached |= hidden
            edge += hidden
        return reached
