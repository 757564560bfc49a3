"""`python -m benchmarks.bridge [--write]`: the bridge on one core, behind 100 PMUs.

A real bridge process reads the frames over TCP and writes to the embedded broker. The peer is
pyc37, which also writes the frames; it only decodes them.
"""

import os
import socket
import struct
import subprocess
import sys
import time
from binascii import crc_hqx
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import numpy as np
import psutil
from pyc37.frame import ConfigFrame2, DataFrame

from benchmarks.page import DOCS, fill, hardware, table
from connectors.c37118.frames import Framer
from connectors.c37118.stream import Stream
from connectors.kafka.embedded import embedded_broker, free_port

PMUS, PHASORS, RATE = 100, 10, 60
LIVE_SECONDS, BURST_FRAMES, PEER_FRAMES = 20, 1200, 5


class Concentrator:
    def __init__(self) -> None:
        def each(value: object) -> list[object]:
            return [value] * PMUS

        rng, channels = np.random.default_rng(0), [f"V{k}" for k in range(PHASORS)]
        names, codes = [f"Station {k}" for k in range(PMUS)], list(range(1, PMUS + 1))
        layout = each((True,) * 4), each(PHASORS), each(0), each(0), [[*channels] for _ in names]
        units = each([(1, "v")] * PHASORS), each([]), each([]), each(60), each(1)
        self.configuration = ConfigFrame2(1, 10**6, PMUS, names, codes, *layout, *units, RATE)
        self._samples = []
        for _ in range(RATE):
            drawn = rng.uniform([2e5, -3], [2.1e5, 3], (PMUS, PHASORS, 2)).tolist()
            phasors = [list(map(tuple, station)) for station in drawn]
            hz, rocof = rng.normal(0, 0.01, (2, PMUS)).tolist()
            frame = DataFrame(
                1, each(0), phasors, hz, rocof, each([]), each([]), self.configuration
            )
            self._samples.append(frame.convert2bytes())

    def frame(self, number: int) -> bytes:
        second, k = divmod(number, RATE)
        stamp = struct.pack(">II", 1_767_225_600 + second, round(k * 1e6 / RATE))
        frame = self._samples[k][:6] + stamp + self._samples[k][14:-2]
        return frame + crc_hqx(frame, 0xFFFF).to_bytes(2)


class Bridge:
    def __init__(self, process: psutil.Process, link: socket.socket, port: int) -> None:
        self.process, self.link, self._port = process, link, port

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])

    def metric(self, name: str) -> float:
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=30)) as connection:
            connection.request("GET", "/metrics")
            lines = connection.getresponse().read().decode().splitlines()
        name = f"linkwatch_bridge_{name}"
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def wait_for(self, frames: int) -> None:
        deadline = time.monotonic() + 120
        while self.metric("snapshots_published") + self.metric("snapshots_dropped") < frames:
            if time.monotonic() > deadline:
                raise TimeoutError("the bridge did not publish its frames")
            time.sleep(0.1)


@contextmanager
def running(source: Concentrator, form: str) -> Iterator[Bridge]:
    with embedded_broker() as broker, socket.create_server(("127.0.0.1", 0)) as server:
        port = free_port()
        command = [
            sys.executable,
            "-m",
            "linkwatch",
            "bridge",
            f"127.0.0.1:{server.getsockname()[1]}",
        ]
        command += ["--id-code", "1", "--topic", "pmu", "--bootstrap-servers", broker]
        command += ["--format", form, "--listen", str(port), "--log-level", "error"]
        core = {max(os.sched_getaffinity(0))}
        with subprocess.Popen(command, preexec_fn=lambda: os.sched_setaffinity(0, core)) as child:
            try:
                server.settimeout(60)
                with server.accept()[0] as link:
                    link.sendall(source.configuration.convert2bytes() + source.frame(0))
                    bridge = Bridge(psutil.Process(child.pid), link, port)
                    bridge.wait_for(1)
                    yield bridge
            finally:
                child.terminate()


def measure(source: Concentrator, form: str) -> list[str]:
    with running(source, form) as bridge:
        live, behind = LIVE_SECONDS * RATE, 0.0
        start, cpu = time.monotonic(), bridge.cpu_seconds()
        for number in range(1, live + 1):
            time.sleep(max(start + number / RATE - time.monotonic(), 0))
            if number % RATE == 0:
                behind = max(behind, number - bridge.metric("snapshots_published"))
            bridge.link.sendall(source.frame(number))
        bridge.wait_for(live + 1)
        share = (bridge.cpu_seconds() - cpu) / LIVE_SECONDS
        published, memory = (
            bridge.metric("snapshots_published") - 1,
            bridge.process.memory_info().rss,
        )
        cpu = bridge.cpu_seconds()
        bridge.link.sendall(b"".join(source.frame(live + 1 + k) for k in range(BURST_FRAMES)))
        bridge.wait_for(live + 1 + BURST_FRAMES)
        fastest = BURST_FRAMES / (bridge.cpu_seconds() - cpu)
    kept_up = f"{published:,.0f} of {live:,}", f"{behind:.0f}", f"{share:.0%}"
    return [f"`{form}`", *kept_up, f"{memory / 2**20:.0f} MB", f"{fastest:,.0f}"]


def decoding(source: Concentrator) -> str:
    frames = [source.frame(number) for number in range(5 * RATE)]
    framer, stream = Framer(), Stream(lambda reason, cause: sys.exit(cause))
    stream.push(*framer.feed(source.configuration.convert2bytes()))
    start = time.process_time()
    for frame in frames:
        stream.push(*framer.feed(frame))
        stream.take()
    ours, start = len(frames) / (time.process_time() - start), time.process_time()
    for frame in frames[:PEER_FRAMES]:
        DataFrame.convert2frame(frame, source.configuration).get_measurements()
    theirs = PEER_FRAMES / (time.process_time() - start)
    return (
        f"Decoding alone takes {1000 / ours:.2f} ms a frame, and {1000 / theirs:.0f} ms in pyc37."
    )


def main() -> None:
    source = Concentrator()
    head = "Format", "Frames published", "Most frames behind", "Share of the core", "Memory"
    rows = [measure(source, form) for form in ("json", "packed")]
    figures = table([*head, "Backlog: frames a CPU second"], rows)
    text = f"{figures}\n\n{decoding(source)}\n{hardware()}."
    print(text)
    if "--write" in sys.argv:
        fill("speed", text, DOCS / "bridge.md")


if __name__ == "__main__":
    main()
