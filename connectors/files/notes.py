"""What the user is told about how a file was read."""

from collections import Counter


class Notes:
    """Sentences in order. A fault is told when it first occurs, and its total at the end."""

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.assembly: Counter[str] = Counter()
        """What assembly counted, where the rows were made from readings."""
        self._faults: Counter[str] = Counter()

    def add(self, sentence: str) -> None:
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def fault(self, kind: str, first: str, count: int = 1) -> None:
        """Count faults. ``kind`` completes "In all, 3 ..." and ``first`` describes one."""
        if not self._faults[kind]:
            self.add(first)
        self._faults[kind] += count

    def add_totals(self) -> None:
        for kind, count in self._faults.items():
            if count > 1:
                self.add(f"In all, {count:,} {kind}.")


def quote(text: object) -> str:
    """A piece of a file, short and with control characters escaped."""
    if isinstance(text, bytes):
        text = text[:200].decode(errors="replace")
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")
