"""Says in words where a peer does better, so that the prose cannot fall behind the tables."""

from collections.abc import Mapping


def losses(ours: Mapping[str, float], peers: Mapping[str, Mapping[str, float]], form: str) -> str:
    """Figures are by case, and higher is better. ``form`` formats one as its table does."""
    lines = []
    for case, own in ours.items():
        ahead = {
            name: f"{name} ({figures[case]:{form}})"
            for name, figures in peers.items()
            if figures[case] > own and f"{figures[case]:{form}}" != f"{own:{form}}"
        }
        best_first = sorted(ahead, key=lambda name: -peers[name][case])
        if ahead:
            lines.append(f"- {case}: {own:{form}}, behind {', '.join(map(ahead.get, best_first))}.")
    return "\n".join(["**Where linkwatch loses:**", "", *lines]) if lines else "No peer is ahead."
