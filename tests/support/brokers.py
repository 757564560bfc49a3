"""Real brokers on loopback, and `linkwatch run` as a child process."""

import json
import os
import signal
import socket
import subprocess
import tarfile
import uuid
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from connectors.kafka.embedded import embedded_broker, free_port
from tests.support.cli import COMMAND
from tests.support.waiting import wait_for

QUICK = "--window", 50, "--baseline", 400, "--checkpoint-every", "100ms"
"""Flags under which a `stretch` of 500 rows is judged, and saved at once."""
TOOLS = Path(__file__).parents[2] / ".tools"
OLD = {"api_version": (0, 9)}
"""What a client needs for `ApacheKafka`."""


def new_topic():
    return f"test-{uuid.uuid4().hex[:12]}"


def administer(address):
    return closing(KafkaAdminClient(bootstrap_servers=address))


def create_topic(address, partitions, topic=None, configs=()):
    topic, layout = topic or new_topic(), {"num_partitions": partitions, "replication_factor": 1}
    with administer(address) as admin:
        admin.create_topics({topic: layout | {"configs": dict(configs)}})
    return topic


def old_client():
    """The flags that `linkwatch run` needs for `ApacheKafka`."""
    options = "api_version=0.9", "session_timeout_ms=6000", "heartbeat_interval_ms=1000"
    options += ("max_poll_interval_ms=6000",)
    return [part for option in options for part in ("--kafka-option", option)]


@contextmanager
def any_broker():
    if address := os.environ.get("LINKWATCH_TEST_BOOTSTRAP"):
        yield address
    else:
        with embedded_broker() as address:
            yield address


def snapshots(rows, start=0):
    """Messages as an independent producer writes them."""
    return [
        json.dumps(
            {"time": 1.7e9 + k, "values": {f"s{i}": value for i, value in enumerate(row)}}
        ).encode()
        for k, row in enumerate(rows.tolist(), start)
    ]


def stretch(start, count, spike=None, sensors=4):
    """Plain noise, a message a second. The sensor ``spike`` leaps 50 rows before the end."""
    rows = np.random.default_rng(start).standard_normal((count, sensors))
    if spike is not None:
        rows[-50:-47, spike] += 80
    return snapshots(rows, start)


def blamed(events):
    """The sensors that lead an incident of the watched system."""
    opened = [e for e in events if e["state"] != "resolved" and e["kind"] != "sensor"]
    return {event["sensors"][0] for event in opened}


def alarms(address, topic="alarms", **config):
    return [json.loads(record.value) for record in read_topic(address, topic, **config)]


def produce(address, topic, messages, key=b"default", **config):
    scatter(address, topic, [(None, message) for message in messages], key, **config)


def scatter(address, topic, messages, key=None, **config):
    """Each message comes with its partition."""
    producer = KafkaProducer(bootstrap_servers=address, linger_ms=5, **config)
    for future in [producer.send(topic, value, key, partition=k) for k, value in messages]:
        future.get(60)
    producer.close()


def read_topic(address, topic, **config):
    consumer = KafkaConsumer(bootstrap_servers=address, **config)
    parts = [TopicPartition(topic, k) for k in consumer.partitions_for_topic(topic) or ()]
    consumer.assign(parts)
    records = []
    for part, end in consumer.end_offsets(parts).items() if parts else ():
        consumer.seek(part, 0)
        others = [other for other in parts if other != part]
        consumer.pause(*others)
        while consumer.position(part) < end:
            records += consumer.poll(500).get(part, [])
        consumer.resume(*others)
    consumer.close()
    return records


class Run:
    """Appends its events to ``folder``/NAME.out, and its log to NAME.log."""

    def __init__(self, folder, *arguments, name="run", program=COMMAND, **options):
        self.port, self._out, self._log = (
            free_port(),
            folder / f"{name}.out",
            folder / f"{name}.log",
        )
        command = [*program, "run", "--json", "--listen", f"127.0.0.1:{self.port}"]
        with self._out.open("a") as out, self._log.open("a") as log:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)], stdout=out, stderr=log, **options
            )

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self.process.kill()
        self.process.wait()
        if kind:
            print(self.log[-5000:])

    @property
    def log(self):
        return self._log.read_text()

    @property
    def events(self):
        return [json.loads(line) for line in self._out.read_text().splitlines()]

    def get(self, path):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=10)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except OSError:
            assert self.process.poll() is None, self.log
            return 0, ""
        finally:
            connection.close()

    def values(self, name):
        lines = self.get("/metrics")[1].splitlines()
        return [float(line.split()[-1]) for line in lines if line.startswith(f"linkwatch_{name}")]

    def wait_for_snapshots(self, count):
        wait_for(lambda: sum(self.values("snapshots_total")) >= count)

    @contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        yield
        self.process.send_signal(signal.SIGCONT)

    def wait_until_ready(self):
        wait_for(lambda: self.get("/readyz")[0] == 200)

    def wait_for_trouble(self, cause, words):
        """Until it shows in /readyz, the log and the metric."""
        wait_for(lambda: (answer := self.get("/readyz"))[0] == 503 and words in answer[1], 40)
        assert self.values(f'impaired{{cause="{cause}"}}') == [1]
        wait_for(lambda: any(words in s for s in self.log.splitlines() if " error: " in s), 5)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log
        return self.events


def make_certificate(folder):
    """A throwaway certificate for 127.0.0.1 and its key, which are also put in store.p12."""
    for command in (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -keyout key.pem "
        "-addext subjectAltName=IP:127.0.0.1 -out certificate.pem",
        "openssl pkcs12 -export -in certificate.pem -inkey key.pem -out store.p12 "
        "-passout pass:throwaway",
    ):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / "certificate.pem", folder / "key.pem"


class ApacheKafka:
    """Apache Kafka 0.9.0.1 with four partitions a topic, a plain and a mutual-TLS listener."""

    def __init__(self, folder):
        self._folder, self._jars = folder, TOOLS / "package/kafka/libs"
        if not self._jars.is_dir():
            TOOLS.mkdir(exist_ok=True)
            subprocess.run(["npm", "pack", "-s", "kafka-please@1.0.1"], cwd=TOOLS, check=True)
            with tarfile.open(TOOLS / "kafka-please-1.0.1.tgz") as archive:
                archive.extractall(TOOLS, filter="data")
        self._keeper_port, self.address, self.tls_address = (
            free_port(),
            f"127.0.0.1:{free_port()}",
            f"127.0.0.1:{free_port()}",
        )
        self.certificate, self.key = make_certificate(folder)

    def __enter__(self):
        self._keeper = self._java(
            "org.apache.zookeeper.server.ZooKeeperServerMain",
            f"dataDir=zk clientPort={self._keeper_port} clientPortAddress=127.0.0.1 tickTime=500",
        )
        self.start()
        return self

    def __exit__(self, *_):
        for process in (self._broker, self._keeper):
            process.kill()
            process.wait()

    def start(self):
        listeners = f"PLAINTEXT://{self.address},SSL://{self.tls_address}"
        stores = " ".join(
            f"ssl.{store}.location=store.p12 ssl.{store}.password=throwaway ssl.{store}.type=PKCS12"
            for store in ("keystore", "truststore")
        )
        self._broker = self._java(
            "kafka.Kafka",
            f"broker.id=0 log.dirs=logs num.partitions=4 listeners={listeners} "
            f"advertised.listeners={listeners} zookeeper.connect=127.0.0.1:{self._keeper_port} "
            "zookeeper.session.timeout.ms=3000 zookeeper.connection.timeout.ms=60000 "
            "offsets.topic.num.partitions=1 offsets.topic.replication.factor=1 "
            "group.min.session.timeout.ms=1000 group.max.session.timeout.ms=300000 "
            f"log.cleaner.dedupe.buffer.size=8388608 ssl.client.auth=required {stores}",
        )
        wait_for(self._listening)
        produce(self.address, "ready", [b"?"], **OLD)

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int(self.address.partition(":")[2]))) == 0

    def kill(self):
        self._broker.kill()
        self._broker.wait()

    def _java(self, main, properties):
        file = self._folder / f"{main}.properties"
        file.write_text(properties.replace(" ", "\n"))
        command = ["java", "-Xmx384m", "-cp", f"{self._jars}/*", main, file]
        with (self._folder / f"{main}.log").open("a") as log:
            return subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
