"""``inertia replay`` as tshark sees it, and ``inertia info`` on a stream."""

import contextlib
import json
import re
import shutil
import socket
import subprocess
import sys

import dpkt
import numpy as np
import pandas as pd
import pytest

import inertia
from inertia.io.c37118 import Command, Splitter, command_frame
from inertia.live.settings import read_settings
from inertia.live.stream.client import Source
from inertia.live.stream.discovery import starting_file
from inertia.live.stream.replay_server import ReplaySource
from inertia.recording import Channel, Recording

TIME_S = np.arange(250) / 50
FREQUENCY_HZ, POWER_MW = 50 + 0.05 * np.sin(TIME_S), 400 + 9 * np.cos(TIME_S)
TABLE = pd.DataFrame({"time": 1_700_000_000 + TIME_S, "north f (Hz)": FREQUENCY_HZ, "gen P (MW)": POWER_MW})


@contextlib.contextmanager
def replay(tmp_path, *options):
    TABLE.to_csv(path := tmp_path / "record.csv", index=False)
    arguments = [sys.executable, "-m", "inertia", "replay", path, "--port", "0", "--json", *options]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            text = ""
            for line in process.stdout:
                text += line
                if line.rstrip().endswith("}"):
                    break
            yield json.loads(text)["url"]
        finally:
            process.kill()


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.parametrize("command", [Command.SEND_CFG2, Command.SEND_CFG3])
def test_tshark_decodes_what_replay_sends(tmp_path, command):
    with (
        replay(tmp_path, "--speed", "100") as url,
        socket.create_connection(("127.0.0.1", Source.parse(url).port), 20) as peer,
    ):
        peer.sendall(b"".join(command_frame(each, 1) for each in (Command.SEND_HEADER, command, Command.DATA_ON)))
        data = b"".join(iter(lambda: peer.recv(65536), b""))
    frames = Splitter().feed(data)
    assert b"".join(frames) == data
    with (path := tmp_path / "replay.pcap").open("wb") as file:
        writer, sent = dpkt.pcap.Writer(file), 0
        for frame in frames:
            segment = dpkt.tcp.TCP(sport=4712, dport=50000, seq=sent, flags=16, data=frame)
            writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=dpkt.ip.IP(p=6, data=segment))), 1.0)
            sent += len(frame)
    text = subprocess.run(["tshark", "-nr", path, "-O", "synphasor"], capture_output=True, text=True, check=True).stdout
    assert not re.search("(?i)malformed|incorrect|expert info", text)
    assert len(re.findall(r"Checksum Status: Good", text)) == 252
    assert "north f (Hz)" in text
    frequencies = re.findall(r"Actual frequency value: ([\d.]+)", text)[::2]
    np.testing.assert_allclose(np.array(frequencies, float), FREQUENCY_HZ, 0, 1e-4)
    powers = re.findall(r'Analog value #1: "gen P \(MW\) *", ([\d.]+)', text)
    np.testing.assert_allclose(np.array(powers, float), POWER_MW, 0, 1e-3)
    np.testing.assert_allclose(inertia.read(path).values(["ANALOGS:gen P (MW)"])[0], POWER_MW, 1e-6)


@pytest.mark.parametrize(("serving", "asking"), [((), ()), (("--udp",), ("--cfg3",))])
def test_info_lists_a_stream_and_drafts_a_file_that_the_monitor_accepts(tmp_path, cli, serving, asking):
    draft = tmp_path / "grid.toml"
    with replay(tmp_path, "--speed", "10", "--loop", "--idcode", "7", *serving) as url:
        listed = cli("info", url, "--idcode", 7, "--out", draft, "--json", *asking).json
        text = draft.read_text()
        again = cli("info", url, "--out", draft)
    assert (again.code, draft.read_text()) == (2, text)
    assert set(listed) == {"rate_hz", "samples", "start", "nominal_hz", "channels", "warnings"}
    assert (listed["rate_hz"], listed["nominal_hz"], listed["start"][:19]) == (50, 50, "2023-11-14T22:13:20")
    power = next(each for each in listed["channels"] if each["quantity"] == "power")
    assert (power["unit"], power["mean"]) == ("MW", pytest.approx(np.resize(POWER_MW, listed["samples"]).mean(), 1e-3))
    settings = read_settings(draft)
    assert (settings.areas[0].frequency, settings.areas[0].power) == (("north f (Hz):FREQ",), (power["name"],))
    assert (settings.sources[0].idcode, settings.sources[0].configuration) == (7, 3 if asking else 2)


def test_any_name_stays_text_in_the_draft(tmp_path):
    name = 'a"\\\n[server]\x7f\x01é😀 f (Hz)'
    recording = Recording.from_arrays(FREQUENCY_HZ[None], [Channel(name, "frequency", "Hz")], 50)
    (path := tmp_path / "grid.toml").write_text(starting_file(Source.parse("tcp://127.0.0.1:1"), recording), "utf-8")
    assert read_settings(path).areas[0].frequency == (name,)


def test_a_record_of_frequencies_alone_can_be_played():
    source = ReplaySource(inertia.read({"time": TIME_S, "f (Hz)": FREQUENCY_HZ}))
    assert sum(map(len, source.batches(1e9))) == TIME_S.size


@pytest.mark.parametrize("listening", [False, True])
def test_info_exits_2_if_nothing_answers(tmp_path, cli, listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        outcome = cli("info", f"tcp://127.0.0.1:{silent.getsockname()[1]}", "--wait", 0.3, "--out", tmp_path / "a.toml")
    assert (outcome.code, "No C37.118 stream answers" in outcome.err) == (2, True)
    assert not list(tmp_path.iterdir())
