"""Writes C37.118 frames and packet captures, field by field and apart from the product's code."""

import cmath
import socket
import struct
from binascii import crc_hqx
from dataclasses import dataclass

from connectors.c37118.frames import Framer
from connectors.c37118.stream import Stream

SECOND = 1_767_225_600
POLAR, FLOAT_PHASORS, FLOAT_ANALOGS, FLOAT_FREQUENCY = 1, 2, 4, 8
FLOATS = 15


@dataclass(frozen=True)
class Pmu:
    name: str = "North"
    form: int = FLOATS
    phasors: tuple = ("VA", "IA")
    """Those that start with I are currents."""
    analogs: tuple = ()
    digitals: int = 0
    hz: int = 60
    step: float = 0.5
    """Volts or amperes a step of an integer phasor."""
    angle_offset: float = 0.0
    analog_line: tuple = (1.0, 0.0)
    """Like `angle_offset`, only CFG-3 can say it."""

    def describe(self, cfg3):
        def name(text):
            raw = text.encode()
            return bytes([len(raw)]) + raw if cfg3 else raw.ljust(16)

        counts = len(self.phasors), len(self.analogs), self.digitals
        out = name(self.name) + b"\0\7" + bytes(16 * cfg3) + struct.pack(">4H", self.form, *counts)
        out += b"".join(map(name, [*self.phasors, *self.analogs, *["bit"] * 16 * self.digitals]))
        for phasor in self.phasors:
            current = phasor.startswith("I")
            if cfg3:
                step = 1 if self.form & FLOAT_PHASORS else self.step
                out += struct.pack(">HBBff", 0, 8 * current + 4, 0, step, self.angle_offset)
            else:
                out += struct.pack(">I", current << 24 | round(self.step * 1e5))
        out += len(self.analogs) * (struct.pack(">ff", *self.analog_line) if cfg3 else b"\0\0\0\1")
        out += self.digitals * b"\0\0\xff\xff"
        if cfg3:
            out += struct.pack(">fffcii", 48.0, 11.0, 500.0, b"P", 40_000, 20_000)
        return out + struct.pack(">HH", self.hz == 50, 1)

    def measure(self, phasors=(1000, 20j), hz=None, rocof=0.25, analogs=(), status=0):
        """Its part of a data frame. Phasors are complex, in volts and amperes."""
        out, hz = struct.pack(">H", status), self.hz + 0.125 if hz is None else hz
        for phasor, _ in zip(phasors, self.phasors, strict=True):
            sent = phasor * cmath.rect(1, self.angle_offset)
            a, b = cmath.polar(sent) if self.form & POLAR else (sent.real, sent.imag)
            if self.form & FLOAT_PHASORS:
                out += struct.pack(">ff", a, b)
            elif self.form & POLAR:
                out += struct.pack(">Hh", round(a / self.step), round(b * 1e4))
            else:
                out += struct.pack(">hh", round(a / self.step), round(b / self.step))
        if self.form & FLOAT_FREQUENCY:
            out += struct.pack(">ff", hz, rocof)
        else:
            out += struct.pack(">hh", round((hz - self.hz) * 1000), round(rocof * 100))
        for value in analogs:
            sent = (value - self.analog_line[1]) / self.analog_line[0]
            is_float = self.form & FLOAT_ANALOGS
            out += struct.pack(">f", sent) if is_float else struct.pack(">h", round(sent))
        return out + self.digitals * b"\x12\x34"


def frame(kind, body, *, id_code=1, version=1, second=SECOND, fraction=0):
    size = 16 + len(body)
    head = struct.pack(">BBHHII", 0xAA, 16 * kind + version, size, id_code, second, fraction)
    return head + body + struct.pack(">H", crc_hqx(head + body, 0xFFFF))


def configuration_body(pmus, *, cfg3=False, rate=50, time_base=10**6):
    stations = b"".join(pmu.describe(cfg3) for pmu in pmus)
    return struct.pack(">IH", time_base, len(pmus)) + stations + struct.pack(">h", rate)


def configuration(*pmus, cfg3=False, id_code=1, fragments=1, **options):
    """A list of frames."""
    body = configuration_body(pmus, cfg3=cfg3, **options)
    if not cfg3:
        return [frame(3, body, id_code=id_code)]
    numbers = [*range(1, fragments), 0xFFFF] if fragments > 1 else [0]
    size = -(-len(body) // fragments)
    return [
        frame(5, number.to_bytes(2) + body[k * size : (k + 1) * size], id_code=id_code, version=2)
        for k, number in enumerate(numbers)
    ]


def data(number, *parts, rate=50, time_base=10**6, **options):
    """The data frame of that number, counted from `SECOND`."""
    second, fraction = SECOND + number // rate, round(number % rate * time_base / rate)
    return frame(0, b"".join(parts), second=second, fraction=fraction, **options)


def ramp(pmu, numbers, status=0, **options):
    """Data frames whose first magnitude is 1,000 plus their number."""
    rest = [20j] * (len(pmu.phasors) - 1)
    return [data(k, pmu.measure([1000 + k, *rest], status=status), **options) for k in numbers]


def decode(frames):
    """The batches of rows in these bytes, and the reasons of the frames that were rejected."""
    reasons = []
    stream = Stream(lambda reason, cause: reasons.append(reason))
    for one in Framer().feed(b"".join(frames), last=True):
        stream.push(one)
    stream.stop_waiting()
    return stream.take(), reasons


def udp(payload):
    return 17, struct.pack(">4H", 4713, 50_000, 8 + len(payload), 0) + payload


def tcp(payload, sequence, flags=0x18, port=50_000):
    head = struct.pack(">HHIIBBHHH", 4712, port, sequence % 2**32, 1, 0x50, flags, 9000, 0, 0)
    return 6, head + payload


def ipv4(segment, host=1, number=0, offset=0, more=False):
    protocol, payload = segment
    sizes = 20 + len(payload), number, more << 13 | offset // 8
    head = struct.pack(">BB3HBBH", 0x45, 0, *sizes, 64, protocol, 0)
    return head + bytes([192, 0, 2, host, 192, 0, 2, 200]) + payload


def ipv6(segment, number=0, offset=0, more=False):
    protocol, payload = segment
    if offset or more:
        protocol, payload = 44, struct.pack(">BBHI", protocol, 0, offset | more, number) + payload
    ends = (socket.inet_pton(socket.AF_INET6, f"2001:db8::{k}") for k in (1, 2))
    return struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64) + b"".join(ends) + payload


def pcap(path, packets, link=101):
    """By default the packets are bare IP."""
    records = (struct.pack("<4I", SECOND, 0, len(one), len(one)) + one for one in packets)
    path.write_bytes(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 2**18, link) + b"".join(records))
    return path


def datagrams(frames, host=1):
    return [ipv4(udp(one), host) for one in frames]
