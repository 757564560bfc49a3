"""A small plant, a row a second, and its way through a pipeline."""

import numpy as np

from connectors import archive
from connectors.block import Block
from linkwatch.pipeline import Pipeline
from linkwatch.settings import DetectionSettings

SMALL = DetectionSettings(window=50, baseline=500, delta=1e-5)
START = 1_767_225_600 * 10**9


def columns(rows, names="abcd", seed=0):
    """Independent readings around 50."""
    noise = np.random.default_rng(seed).standard_normal((len(names), rows))
    return dict(zip(names, 50 + noise, strict=True))


def block(named, start=0, stop=None):
    values = np.column_stack(list(named.values()))
    times = START + np.arange(len(values)) * 10**9
    return Block(tuple(named), values[start:stop], times[start:stop])


def restarted(pipeline, settings=None):
    tree = archive.loads(archive.dumps(pipeline.state()))
    return Pipeline.from_state(tree, settings or pipeline.settings)


def played(blocks, settings=SMALL, *, restarts=False):
    """The events, and the pipeline."""
    pipeline, events = Pipeline("default", settings), []
    for one in blocks:
        events += pipeline.feed(one).events
        pipeline = restarted(pipeline) if restarts else pipeline
    return events, pipeline


def firing(events):
    """The first row and the leading sensor of each episode that is not about a sensor's fault."""
    firsts = {
        e["episode"]: e
        for e in reversed(events)
        if e["state"] == "firing" and e["kind"] != "sensor"
    }
    return sorted((event["row"], event["sensors"][0]) for event in firsts.values())
