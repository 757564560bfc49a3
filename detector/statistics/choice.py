"""Which tests a stream gets, beside that of its single rows."""

from typing import Any

from detector.model.innovations import WIDE, Innovations
from detector.rows import STRIDE, Rows
from detector.statistics.base import Scene
from detector.statistics.gain import TIED, Gains
from detector.statistics.instant import STRONG, InstantLinks, Ties, partners
from detector.statistics.lag import LagLinks
from detector.statistics.line_fit import FEWEST_BUSES, LineFit
from detector.statistics.noise import NoiseLevels
from detector.statistics.proved import ProvedLinks

_PARTNERS = 4
"""Strong links within a row are followed to so many partners of each sensor."""
_MOST_DIRECTED = 2000
"""Above so many sensors, A is tested as if symmetric, which halves the memory."""


def fitted_tests(
    scene: Scene, innovations: Innovations, rows: Rows, has_load_buses: bool
) -> list[Any]:
    """``rows`` are the normal ones."""
    n = len(scene.names)
    look, regression = innovations.look, scene.paper.regression
    if len(rows) <= look:
        rows = Rows.missing(look + 1 - len(rows), n).followed_by(rows)
    starts = range((len(rows) - 1) % look, len(rows) - 1, STRIDE)
    normal = [innovations.looks(rows[start : start + STRIDE + 1]) for start in starts]
    sequential: list[Any] = []
    windowed: list[Any] = [ProvedLinks()]
    if regression and regression.buses.shape[1] >= FEWEST_BUSES:
        # In a grid, a line moves many entries of A at once.
        if not has_load_buses:
            windowed.append(LineFit.fit(regression, rows, scene.settings.window))
    else:
        symmetric = scene.paper.fit.asymmetry <= 1 or n > _MOST_DIRECTED
        sequential.append(LagLinks(innovations, symmetric=symmetric))
    if 1 < n <= WIDE:
        sequential.append(InstantLinks(innovations))
    strong, tied = partners(normal, _PARTNERS, (STRONG, TIED))
    sequential += [Ties(innovations, strong)] * bool(strong.size)
    sequential += [Gains(innovations, tied)] * bool(tied.size)
    noise = NoiseLevels(innovations).fitted(scene, normal)
    return [
        noise,
        *(test.fitted(scene, normal, noise.unrest) for test in sequential),
        *windowed,
    ]
