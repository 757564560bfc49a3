"""Packet captures as recordings, with tshark as the oracle."""

import random
import re
import shutil
import subprocess
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

from connectors.c37118 import alignment
from connectors.c37118.capture import Capture
from connectors.files.notes import Notes
from detector.errors import InputError
from tests.support.c37118 import (
    FLOAT_PHASORS,
    Pmu,
    configuration,
    data,
    datagrams,
    ipv4,
    ipv6,
    pcap,
    ramp,
    tcp,
    udp,
)

FRAMES = configuration(Pmu()) + ramp(Pmu(), range(40))
RAMP = list(range(1000, 1040))
wireshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def read(path):
    """The columns by name, with the times under "time", and the notes."""
    notes = Notes()
    with path.open("rb") as file, closing(Capture(file, notes)) as capture:
        blocks = list(capture.blocks())
    table = dict(zip(capture.sensors, np.vstack([block.values for block in blocks]).T, strict=True))
    return table | {"time": np.concatenate([b.times for b in blocks])}, " ".join(notes.sentences)


def magnitudes(path):
    return read(path)[0]["North.VA.mag"].tolist()


def dissected(path):
    """(milliseconds, sensor, value) for each value that tshark shows."""
    command = ["tshark", "-n", "-r", path, "-O", "synphasor", "-Y", "synphasor.frtype == 0"]
    text = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    for line in map(str.strip, text.splitlines()):
        if found := re.match(r"SOC time stamp: (.*)\.0+ UTC", line):
            second = datetime.strptime(found[1], "%b %d, %Y %H:%M:%S").replace(tzinfo=UTC)
        elif found := re.match(r"Fraction of second: (\S+)", line):
            time = round(1000 * second.timestamp() + float(found[1]))
        elif found := re.match(r'Station: "(.*?) *"', line):
            station = found[1]
        elif found := re.match(r'Phasor #\d+: "(.*?) *", *(\S+)[VA] ∠ *(\S+)°', line):
            yield time, f"{station}.{found[1]}.mag", float(found[2])
            yield time, f"{station}.{found[1]}.angle", float(found[3])
        elif found := re.search(r"[Aa]ctual frequency(?: value)?: ([\d.]+)", line):
            yield time, f"{station}.freq", float(found[1])
        elif found := re.match(r"Rate of change of frequency: ([-\d.]+)", line):
            yield time, f"{station}.rocof", float(found[1])
        elif found := re.match(r'Analog value #\d+: "(.*?) *", *([-\d.]+)', line):
            yield time, f"{station}.{found[1]}", float(found[2])


def assert_like_tshark(path):
    table, _ = read(path)
    rows = {time // 10**6: row for row, time in enumerate(table.pop("time").tolist())}
    theirs = {name: np.full(len(rows), np.nan) for name in table}
    for time, name, value in dissected(path):
        theirs[name][rows[time]] = value
    for name, ours in table.items():
        if name.endswith(".angle"):
            theirs[name] += 360 * np.round((ours - theirs[name]) / 360)
        np.testing.assert_allclose(ours, theirs[name], rtol=1e-6, atol=6e-4, err_msg=name)


@wireshark
@pytest.mark.slow
@pytest.mark.parametrize("name", ["1PMU_TCP", "1PMU_UDP", "2PMUsInSync_TCP"])
def test_every_value_of_a_real_capture_is_tsharks(recordings, name):
    assert_like_tshark(recordings / f"c37118/C37.118_{name}.pcap")


@wireshark
@pytest.mark.parametrize("cfg3", [False, True])
def test_every_format_is_read_as_tshark_reads_it(tmp_path, cfg3):
    rng, pmus = np.random.default_rng(0), []
    for form in range(16):
        # tshark corrects only integers, though the standard's rule covers floats too.
        offset = 0.3 if cfg3 and not form & FLOAT_PHASORS else 0
        pmus.append(Pmu(f"S{form}", form, analogs=("P",), digitals=form % 2, angle_offset=offset))
    frames = configuration(*pmus, cfg3=cfg3)
    for k in range(5):
        phasors, hz = rng.uniform(-9000, 9000, (2, 2)) @ [1, 1j], rng.uniform(59, 61)
        parts = (pmu.measure(phasors, hz, hz - 60, [k - 2]) for pmu in pmus)
        frames.append(data(k, *parts, version=1 + cfg3))
    assert_like_tshark(pcap(tmp_path / "x.pcap", datagrams(frames)))


def test_tcp_segments_may_be_cut_anywhere_repeated_swapped_and_wrap(tmp_path):
    whole, start = b"".join(FRAMES), 2**32 - 700
    packets = [ipv4(tcp(whole[at : at + 75], start + at)) for at in range(0, len(whole), 60)]
    packets[3], packets[7] = packets[7], packets[3]
    packets = [ipv4(tcp(b"", start - 1, flags=2)), *packets[:12], *packets[9:]]
    table, notes = read(pcap(tmp_path / "x.pcap", packets))
    assert table["North.VA.mag"].tolist() == RAMP
    assert "left out" not in notes


def test_a_segment_that_the_capture_missed_costs_only_its_frames(tmp_path):
    whole = b"".join(FRAMES)
    packets = [ipv4(tcp(whole[at : at + 50], at)) for at in range(0, len(whole), 50) if at != 500]
    table, notes = read(pcap(tmp_path / "x.pcap", packets))
    assert table["North.VA.mag"].tolist() == [v for v in RAMP if v not in (1009, 1010)]
    assert "34 bytes between the frames" in notes


def test_a_new_connection_continues_the_same_sensors_and_a_second_client_adds_nothing(tmp_path):
    first, second = b"".join(FRAMES[:31]), b"".join(FRAMES[:1] + FRAMES[21:])
    packets = [ipv4(tcp(first, 5)), ipv4(tcp(second, 9, port=50_001))]
    table, notes = read(pcap(tmp_path / "x.pcap", packets))
    assert table["North.VA.mag"].tolist() == RAMP
    assert "10 repeat a time" in notes


@pytest.mark.parametrize("ip", [ipv4, ipv6])
def test_a_datagram_is_joined_from_its_fragments(tmp_path, ip):
    packets = []
    for number, one in enumerate(FRAMES):
        protocol, whole = udp(one)
        parts = [
            ip((protocol, whole[at : at + 24]), number=number, offset=at, more=at + 24 < len(whole))
            for at in range(0, len(whole), 24)
        ]
        packets += parts[:: -1 if number % 2 else 1]
    assert magnitudes(pcap(tmp_path / "x.pcap", packets)) == RAMP


@pytest.mark.parametrize(
    ("link", "head"),
    [
        (1, bytes(12) + b"\x08\0"),
        (1, bytes(12) + b"\x81\0\0\5\x08\0"),
        (113, bytes(14) + b"\x08\0"),
        (276, b"\x08\0" + bytes(18)),
        (0, b"\2\0\0\0"),
    ],
    ids=["ethernet", "vlan", "linux any", "linux any 2", "loopback"],
)
def test_the_usual_link_layers_are_read(tmp_path, link, head):
    packets = [head + packet for packet in datagrams(FRAMES)]
    assert magnitudes(pcap(tmp_path / "x.pcap", [b"junk", *packets], link)) == RAMP


@wireshark
def test_a_pcapng_file_may_have_interfaces_of_different_kinds(tmp_path):
    bare, ethernet = (
        datagrams(FRAMES[:20]),
        [bytes(12) + b"\x08\0" + p for p in datagrams(FRAMES[20:])],
    )
    parts = pcap(tmp_path / "a.pcap", bare), pcap(tmp_path / "b.pcap", ethernet, 1)
    subprocess.run(["mergecap", "-a", "-F", "pcapng", "-w", tmp_path / "x", *parts], check=True)
    assert magnitudes(tmp_path / "x") == RAMP


def test_pmus_are_aligned_by_their_own_times_at_any_rate_and_delay(tmp_path, monkeypatch):
    monkeypatch.setattr(alignment, "_CELLS_A_BLOCK", 100)
    timing = {"rate": 25, "time_base": 2**24 - 1}
    slow = configuration(Pmu(), **timing) + ramp(Pmu(), range(2, 22), **timing)
    table, notes = read(pcap(tmp_path / "x.pcap", datagrams(FRAMES) + datagrams(slow, host=2)))
    assert np.diff(table["time"]).tolist() == [20_000_000] * 40 + [40_000_000]
    np.testing.assert_equal(table["North.VA.mag"], [*RAMP, np.nan, np.nan])
    np.testing.assert_equal(
        table["North#2.VA.mag"][2:8], [np.nan, np.nan, 1002, np.nan, 1003, np.nan]
    )
    assert "aligned by time" in notes


def test_a_source_whose_clock_is_apart_is_named(tmp_path):
    late = configuration(Pmu()) + ramp(Pmu(), range(180_000, 180_040))
    packets = datagrams(FRAMES) + datagrams(FRAMES, host=2) + datagrams(late, host=3)
    notes = read(pcap(tmp_path / "x.pcap", packets))[1]
    assert re.findall(r"any of the times of ID code 1 at (\S+)\.", notes) == ["192.0.2.3"]


def test_a_channel_that_a_new_configuration_adds_is_missing_before(tmp_path):
    wider = Pmu(phasors=("VA", "VB", "IA"))
    frames = FRAMES[:3] + configuration(wider) + ramp(wider, [2])
    table, notes = read(pcap(tmp_path / "x.pcap", datagrams(frames)))
    assert table["North.VA.mag"].tolist() == RAMP[:3]
    np.testing.assert_equal(table["North.VB.mag"], [np.nan, np.nan, 20])
    assert "configuration of ID code 1 at 192.0.2.1 changes" in notes


def test_a_file_that_is_cut_short_is_read_as_far_as_it_goes(tmp_path):
    path = pcap(tmp_path / "x.pcap", datagrams(FRAMES))
    path.write_bytes(path.read_bytes()[:-5])
    table, notes = read(path)
    assert table["North.VA.mag"].tolist() == RAMP[:-1]
    assert "as far as packet 40" in notes


@pytest.mark.parametrize(
    ("packets", "link", "cause"),
    [
        (datagrams(FRAMES[1:]), 101, "must include the configuration"),
        (datagrams([b"other traffic"]), 101, "no readable C37.118 data"),
        (datagrams(FRAMES), 127, "link type 127"),
    ],
)
def test_a_capture_without_rows_says_why(tmp_path, packets, link, cause):
    with pytest.raises(InputError, match=cause):
        read(pcap(tmp_path / "x.pcap", packets, link))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["pcap", pytest.param("pcapng", marks=wireshark)])
def test_a_fuzzed_capture_gives_true_rows_or_a_clear_error(tmp_path, form):
    protocol, whole = udp(FRAMES[3])
    packets = [ipv4(tcp(b"".join(FRAMES[:3]), 0)), ipv6((protocol, whole[:16]), more=True)]
    packets += [ipv6((protocol, whole[16:]), offset=16), *datagrams(FRAMES[4:6])]
    types = {4: b"\x08\0", 6: b"\x86\xdd"}
    path = pcap(tmp_path / "x", [bytes(12) + types[one[0] >> 4] + one for one in packets], 1)
    if form == "pcapng":
        subprocess.run(["editcap", "-F", form, path, path := tmp_path / "y"], check=True)
    rng, sound, refused = random.Random(0), path.read_bytes(), 0
    for _ in range(1500):
        damaged = bytearray(sound)
        for _ in range(rng.randint(1, 5)):
            damaged[rng.randrange(4, len(sound))] = rng.choice([0, 255, rng.randrange(256)])
        path.write_bytes(damaged)
        try:
            assert set(magnitudes(path)) <= set(RAMP)
        except InputError:
            refused += 1
    assert 0 < refused < 1500
