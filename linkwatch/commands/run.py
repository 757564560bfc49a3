"""`linkwatch run`."""

import gc
import logging
import signal

from linkwatch.settings import DetectionSettings, OutputSettings
from linkwatch.settings.kafka import ClusterSettings
from linkwatch.settings.messages import MessageSettings
from linkwatch.settings.service import ServiceSettings

_OBJECTS_A_COLLECTION = 50_000
_log = logging.getLogger(__name__)


def run(
    kafka: ClusterSettings,
    messages: MessageSettings,
    settings: ServiceSettings,
    detection: DetectionSettings,
    output: OutputSettings,
) -> None:
    """Watch Kafka topics, with one detector for each stream.

    Example:
        linkwatch run --bootstrap-servers localhost:9092 --topic pmu --state-dir state
    """
    from linkwatch.service.loop import Service
    from linkwatch.terminal import EventPrinter

    service = Service(kafka, messages, settings, detection, EventPrinter(output.json).print)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: service.stop.set())
    if hasattr(signal, "SIGHUP"):
        text = "SIGHUP changes nothing: new settings take a restart, which keeps the baselines"
        signal.signal(signal.SIGHUP, lambda *_: _log.warning(text))
    # A poll makes thousands of short-lived objects, and collecting that often only slows it.
    gc.freeze()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    with service.serve() as server:
        _log.info("serving on %s/", server.url)
        service.run()
    _log.info("stopped")
