"""Raw captures and pcap files, through ``inertia.read``."""

import json

import dpkt
import numpy as np
import pytest

import inertia
from inertia.errors import InputError
from inertia.io.c37118 import Configuration, Decoder, Frames, Phasor, Station, encode_configuration, encode_data

PHASORS = (Phasor("V1"), Phasor("I1", True))
POWER_MW = 3 * 2e5 * 500 * np.cos(0.3) / 1e6


def stream(names=("BUS",), first=0, count=100, idcode=1, status=0, rate=50):
    """A configuration and its frames, of a grid at 50.02 Hz."""
    stations = tuple(Station(name, 1, phasors=PHASORS, nominal_hz=50.0) for name in names)
    layout, n, width = Configuration(idcode, stations, rate), first + np.arange(count), len(names)
    ones, nothing, angle = np.ones((count, width)), np.empty((count, 0)), 2 * np.pi * 0.02 * n[:, None] / rate
    frames = Frames(
        1_700_000_000 + n // rate,
        n % rate / rate,
        0 * n,
        status * ones,
        50.02 * ones,
        0 * ones,
        np.tile([2e5, 500], (count, width)),
        np.tile(angle - [0, 0.3], width),
        nothing,
        nothing,
    )
    return encode_configuration(layout) + encode_data(Decoder(layout), frames)


def raw(tmp_path, frames):
    (path := tmp_path / "capture.dat").write_bytes(b"".join(frames))
    return inertia.read(path)


def ip(data, protocol, **fields):
    return dpkt.ip.IP(src=b"\x7f\0\0\2", dst=b"\x7f\0\0\1", p=protocol, data=data, **fields)


def pcap(tmp_path, packets, writer=dpkt.pcap.Writer):
    with (path := tmp_path / "capture").open("wb") as file:
        out = writer(file)
        for packet in packets:
            out.writepkt(bytes(dpkt.ethernet.Ethernet(data=packet)), 1.0)
    return path


def missing(recording):
    return {each["name"]: each["missing"] for each in recording.summary()["channels"]}


@pytest.mark.parametrize("name", ["1PMU_TCP", "1PMU_UDP", "4in1PMU_TCP"])
def test_real_captures_keep_every_live_frame_and_no_dead_one(shared, name):
    expected = json.loads((shared / "c37118" / f"{name}.expected.json").read_text())
    recording = inertia.read(shared / "c37118" / f"{name}.bin")
    assert recording.summary()["start"][:23] == expected["first_data_frame"]["utc"][:23]
    for station in expected["first_data_frame"]["stations"]:
        good = recording.time_s.size - missing(recording)[f"{station['name']}:FREQ"]
        assert good == (expected["n_data_frames"] if station["frequency_hz"] == 50 else 0)


def test_power_is_derived_once_and_frequency_from_the_angle(tmp_path):
    recording = raw(tmp_path, stream())
    assert [name for name, each in recording.channels.items() if "power" in each.quantity] == ["BUS:P", "BUS:Q"]
    assert recording["BUS:Q"].values == pytest.approx(POWER_MW * np.tan(0.3), rel=1e-4)
    np.testing.assert_allclose(recording.values(["BUS:P"]), POWER_MW, 1e-6)
    np.testing.assert_allclose(recording.values(["BUS:V1:F_ANGLE"]), 50.02, 0, 1e-5)
    chosen = inertia.read(tmp_path / "capture.dat", channels=["BUS:P", "*F_ANGLE"], power_unit="kW")
    np.testing.assert_allclose(chosen.values(["BUS:P"]), POWER_MW, 1e-6)


def test_a_bad_status_marks_only_its_own_station(tmp_path):
    status = np.zeros((100, 2))
    status[10:20, 0] = 0x8000
    counts = missing(raw(tmp_path, stream(("BUS", "BUS 2"), status=status)))
    assert (counts["BUS:FREQ"], counts["BUS:P"], counts["BUS 2:FREQ"]) == (10, 10, 0)


def test_channels_follow_their_names_through_a_changed_configuration(tmp_path):
    recording = raw(tmp_path, stream(("A", "B")) + stream(("A", "B"), 100) + stream(("C", "A"), 200))
    assert [missing(recording)[f"{name}:FREQ"] for name in "ABC"] == [0, 100, 200]
    assert "configuration changes" in " ".join(recording.warnings)


def test_frames_between_a_change_and_its_configuration_are_left_out(tmp_path):
    frames = stream(("A",), status=0x400) + stream(("B",), 100, 40)[1:] + stream(("B",), 140)
    assert [missing(raw(tmp_path, frames))[f"{name}:FREQ"] for name in "AB"] == [140, 140]


def test_streams_with_one_name_stay_apart_and_another_rate_is_reported(tmp_path):
    recording = raw(tmp_path, stream() + stream(idcode=2) + stream(("SLOW",), count=20, idcode=3, rate=10))
    assert recording.select(["*:FREQ"]) == ["BUS:FREQ", "2/BUS:FREQ"]
    assert "20 frames at 10 frames/s were left out" in " ".join(recording.warnings)


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_tcp_is_reassembled_through_retransmits_reordering_and_a_wrapped_sequence(tmp_path, writer):
    data = b"".join(stream())
    cuts = [(at, 70) for at in range(0, len(data), 70)]
    cuts[5], cuts[8] = cuts[8], cuts[5]
    cuts[20:20] = [cuts[3], (1000, 200)]
    packets = [ip(dpkt.tcp.TCP(seq=(at - 999) % 2**32, flags=16, data=data[at : at + n]), 6) for at, n in cuts]
    other = ip(dpkt.tcp.TCP(sport=80, flags=16, data=b"GET / \xaa\x01\x00\x20"), 6)
    recording = inertia.read(pcap(tmp_path, [other, *packets], writer))
    assert not recording.warnings
    assert recording.dataset["value"].equals(raw(tmp_path, [data]).dataset["value"])


def test_udp_is_read_with_a_late_and_fragmented_configuration_from_a_cut_file(tmp_path):
    first, *datagrams = (bytes(dpkt.udp.UDP(data=frame, ulen=8 + len(frame))) for frame in stream())
    packets = [ip(datagram, 17) for datagram in datagrams]
    packets[30:30] = [ip(first[48:], 17, id=5, offset=6), ip(first[:48], 17, id=5, mf=1)]
    path = pcap(tmp_path, packets)
    path.write_bytes(path.read_bytes()[:-10])
    recording = inertia.read(path)
    assert (recording.time_s.size, missing(recording)["BUS:P"]) == (99, 0)


def test_captures_that_cannot_be_read_say_why(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no configuration frame"):
        raw(tmp_path, stream()[1:])
    with pytest.raises(InputError, match=r"no C37\.118 data frame"):
        inertia.read(pcap(tmp_path, []))
    with pytest.raises(InputError, match="damaged pcap"):
        raw(tmp_path, [b"\xd4\xc3\xb2\xa1\0"])
    monkeypatch.setattr("inertia.io.formats.c37118_capture.MAX_CAPTURE_BYTES", 100)
    with pytest.raises(InputError, match="the limit is"):
        raw(tmp_path, stream())
