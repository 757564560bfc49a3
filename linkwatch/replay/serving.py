"""The service's metrics and status page, for the length of a replay."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry

from connectors.http import HttpServer
from connectors.metrics import Metrics
from detector.events import Event
from linkwatch.pages.site import Site
from linkwatch.pipeline import Pipeline
from linkwatch.settings import Address

_log = logging.getLogger(__name__)


@contextmanager
def serving(address: Address, pipeline: Pipeline) -> Iterator[Callable[[list[Event]], None]]:
    """Gives the function to call with each batch's events."""
    registry = CollectorRegistry()
    metrics = Metrics(registry)
    site = Site(lambda: [pipeline.recorder] if pipeline.recorder else [])

    def observe(events: list[Event]) -> None:
        if pipeline.recorder:
            pipeline.recorder.flush()
        status = pipeline.detector.status() if pipeline.detector else None
        metrics.observe(
            pipeline.stream, status, events, counts=pipeline.counts, last_time=pipeline.last_time
        )

    observe([])
    with HttpServer(str(address), registry, pages=site.respond) as server:
        _log.info("the status page is at %s/ and the metrics at %s/metrics", server.url, server.url)
        yield observe
