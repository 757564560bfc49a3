"""The demo: a simulated grid, a broker, the service and its metrics."""

import logging
import signal
import socket
import threading
import time
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from pathlib import Path

from connectors.block import Block
from connectors.kafka.clients import Clients
from connectors.kafka.embedded import BrokerUnavailable, embedded_broker
from connectors.kafka.publisher import publish_blocks
from detector.events import Event
from detector.simulation.scenario import scenario
from linkwatch.outputs import check_outputs
from linkwatch.pages.report import Source, write_report
from linkwatch.service.loop import Service
from linkwatch.service.share import Share
from linkwatch.settings import Address, DetectionSettings
from linkwatch.settings.kafka import ClusterSettings
from linkwatch.settings.messages import MessageSettings
from linkwatch.settings.service import ServiceSettings
from linkwatch.terminal import EventPrinter

_BUSES, _ROWS, _TRIP = 14, 12_000, 10_500
_TOPIC = "grid"
_PATIENCE = 45
_SHOWN = ("linkwatch_snapshots_total", "linkwatch_incident", "linkwatch_pair")


def show(listen: Address | None, report: Path, *, keep: bool) -> None:
    check_outputs({"--report": report}, [])
    logging.getLogger("linkwatch.service").setLevel(logging.ERROR)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    grid = scenario("ac-grid", 3 * _BUSES, _ROWS, "cut", _TRIP, seed=1)
    feed = Block(grid.sensors, grid.values, grid.times)
    print(f"A simulated grid of {_BUSES} buses, 30 frames a second, in which {grid.truth}.")
    events: list[Event] = []
    printer = EventPrinter(json=False)

    def tell(news: list[Event]) -> None:
        events.extend(news)
        printer.print(news)

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        try:
            broker = stack.enter_context(embedded_broker())
            print(f"Its frames go through an embedded Kafka broker at {broker}.")
        except BrokerUnavailable as error:
            broker = ""
            print(f"No Kafka here ({error}), so its frames go to the same pipeline in process.")
        kafka = ClusterSettings(bootstrap_servers=(broker,))
        settings = ServiceSettings((_TOPIC,), from_beginning=True, listen=listen or _free_address())
        detection = DetectionSettings(window=900, baseline=9000)
        service = Service(kafka, MessageSettings(), settings, detection, tell)
        intake = service.streams.intake
        server = stack.enter_context(service.serve())
        print(f"The live page is at {server.url}/\n", flush=True)
        if broker:
            publish_blocks(Clients(kafka.client_config()), [feed], _TOPIC, None, intake.format)
            thread = threading.Thread(target=service.run)
            thread.start()
            stack.callback(thread.join)
            stack.callback(service.stop.set)
            _wait_for_rows(service)
        else:
            service.streams.process(Share(_TOPIC, 0), intake.decode(intake.format.encode(feed)))
            service.streams.finish()
        _conclude(events, settings.listen.host, server.port)
        (recorder,) = service.streams.recorders()
        recorder.flush()
        write_report(report, recorder, Source(name="a simulated grid"))
        print(f"\nThe report is in {report}.", flush=True)
        if keep:
            print(f"Still serving {server.url}/ until Ctrl-C.", flush=True)
            threading.Event().wait()


def _free_address() -> Address:
    usual = ServiceSettings.listen
    try:
        socket.create_server(usual).close()
    except OSError:
        return usual._replace(port=0)
    return usual


def _wait_for_rows(service: Service) -> None:
    deadline, count = time.monotonic() + _PATIENCE, service.registry.get_sample_value
    while count("linkwatch_snapshots_total", {"stream": "default"}) != _ROWS:
        if time.monotonic() > deadline:
            raise OSError(f"the feed did not come through the broker within {_PATIENCE} s")
        time.sleep(0.1)


def _conclude(events: list[Event], host: str, port: int) -> None:
    trips = (event for event in events if event.diagnosis["type"] == "line-trip")
    if (first := next(trips, None)) is None:
        raise OSError("the trip was not diagnosed")
    a, b = first.diagnosis["at"]
    print(f"\nlinkwatch names the line {a} - {b}, {(first.row - _TRIP) / 30:.1f} s after the trip.")
    connection = HTTPConnection(host, port, timeout=10)
    connection.request("GET", "/metrics")
    lines = connection.getresponse().read().decode().splitlines()
    connection.close()
    print("\nFrom /metrics:")
    for line in lines:
        if line.startswith(_SHOWN) and not line.endswith(" 0.0"):
            print(f"  {line}")
