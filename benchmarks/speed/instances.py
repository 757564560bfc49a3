"""`linkwatch run` processes in one group, on a topic of their own."""

import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection

import psutil
from kafka import KafkaProducer

from benchmarks.speed.workload import COMMAND
from connectors.kafka.embedded import free_port
from tests.support.brokers import create_topic
from tests.support.waiting import wait_for

Messages = Iterable[tuple[int, bytes]]
"""Each with the number of its stream."""


@dataclass
class Group:
    topic: str
    producer: KafkaProducer
    processes: list[psutil.Popen]
    ports: list[int]

    def send(self, stream: int, message: bytes) -> None:
        self.producer.send(self.topic, message, b"%d" % stream, partition=stream % len(self.ports))

    def metric(self, name: str) -> list[list[float]]:
        """For each instance, the values of the metric's series."""
        found = []
        for process, port in zip(self.processes, self.ports, strict=True):
            if process.poll() is not None:
                raise RuntimeError(f"linkwatch run ended with status {process.returncode}")
            connection, lines = HTTPConnection("127.0.0.1", port, timeout=30), []
            with suppress(ConnectionError):
                connection.request("GET", "/metrics")
                lines = connection.getresponse().read().decode().splitlines()
            connection.close()
            found.append([float(x.split()[-1]) for x in lines if x.startswith(f"linkwatch_{name}")])
        return found

    def catch_up(self, messages: Messages, rows: int) -> tuple[float, float]:
        """The CPU and wall seconds for a backlog, which piles up while the instances are held."""
        goal = self._snapshots() + rows
        for process in self.processes:
            process.suspend()
        try:
            for stream, message in messages:
                self.send(stream, message)
            self.producer.flush()
            cpu, started = self._cpu(), time.monotonic()
        finally:
            for process in self.processes:
                process.resume()
        wait_for(lambda: self._snapshots() >= goal, pause=0.2)
        return self._cpu() - cpu, time.monotonic() - started

    def _snapshots(self) -> float:
        return sum(map(sum, self.metric("snapshots_total")))

    def _cpu(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self.processes)


@contextmanager
def running(broker: str, *flags: str, instances: int = 1) -> Iterator[Group]:
    """Instances that each hold one partition."""
    topic = create_topic(broker, instances)
    command = [*COMMAND, "run", "--bootstrap-servers", broker, "--topic", topic, "--group", topic]
    command += ["--from-beginning", "--log-level", "error", *flags]
    with ExitStack() as stack:
        producer = KafkaProducer(bootstrap_servers=broker, batch_size=2**18, linger_ms=0)
        stack.callback(producer.close)
        group = Group(topic, producer, [], [free_port() for _ in range(instances)])
        for port in group.ports:
            listen = ["--listen", f"127.0.0.1:{port}"]
            process = psutil.Popen([*command, *listen], stdout=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)  # it has no state to save
            group.processes.append(process)
        wait_for(lambda: all(len(partitions) == 1 for partitions in group.metric("consumer_lag")))
        yield group
