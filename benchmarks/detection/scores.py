"""How well each detector's score ranks the labelled rows, whatever its threshold."""

from benchmarks.detection import measures
from benchmarks.detection.losses import losses
from benchmarks.detection.peers import PEERS, peer_variants
from benchmarks.detection.recordings import load
from benchmarks.detection.watching import watched
from benchmarks.page import table

_PRECISION = "AP", measures.mean_precision
_OWN_PROTOCOLS = {"TEP": ("found", measures.faulty_rows_found), "SKAB": ("F1", measures.pooled_f1)}
_OURS = {
    "linkwatch": {"freeze": False},
    "linkwatch `--freeze`": {"freeze": True},
    "linkwatch `--freeze --delta 0.001`": {"freeze": True, "delta": 0.001},
}


def scores(data_sets: list[str]) -> str:
    figures: dict[str, dict[str, float]] = {name: {} for name in (*_OURS, *PEERS)}
    for data_set in data_sets:
        title, measure = _OWN_PROTOCOLS.get(data_set, _PRECISION)
        runs, column = load(data_set), f"{data_set} {title}"
        for name, settings in _OURS.items():
            own = [one.scores for one in watched(data_set, **settings)]
            figures[name][column] = measure(runs, own)
        for name in PEERS:
            figures[name][column] = max(measure(runs, own) for own in peer_variants(name, data_set))
    rows = ([name, *(f"{x:.3f}" for x in own.values())] for name, own in figures.items())
    lost = losses(figures["linkwatch"], {name: figures[name] for name in PEERS}, ".3f")
    return f"{table(['Detector', *figures['linkwatch']], rows)}\n\n{lost}"
