"""The stream of results, as tshark sees it."""

import asyncio
import copy
import json
import logging
import re
import shutil
import socket
import subprocess
import time
from pathlib import Path

import dpkt
import numpy as np
import pytest

import inertia
from inertia.errors import InputError
from inertia.io.c37118 import Command, Decoder, Splitter, command_frame
from inertia.live.publishing import ResultFrames, publish
from inertia.live.settings import Publishing, read_settings
from tests.live.peers import HOST, PATIENCE_S, in_loop, running, until

AREAS = ("North", "South")


@pytest.fixture
def status():
    status = json.loads((Path(__file__).parent / "server" / "status.json").read_text("utf-8"))
    status["areas"] = [copy.deepcopy(status["areas"][0]) | {"name": name} for name in AREAS]
    status["system"] |= {"kinetic_energy_mws": 56_900.0, "kinetic_energy_interval_mws": [52_000.0, 61_000.0]}
    return status


def settings(folder, table):
    areas = "".join(f'[area.{name}]\nfrequency = "f"\npower = "p"\n' for name in AREAS)
    (path := folder / "grid.toml").write_text(f'{areas}[source.pdc]\nurl = "tcp://{HOST}:4712"\n{table}')
    return read_settings(path)


def dissect(frames, path):
    """What tshark says of each frame."""
    with path.open("wb") as file:
        writer, sent = dpkt.pcap.Writer(file), 0
        for frame in frames:
            segment = dpkt.tcp.TCP(sport=4712, dport=50000, seq=sent, flags=16, data=frame)
            writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=dpkt.ip.IP(p=6, data=segment))), 1.0)
            sent += len(frame)
    text = subprocess.run(["tshark", "-nr", path, "-O", "synphasor"], capture_output=True, text=True, check=True).stdout
    assert not re.search("(?i)malformed|incorrect", text)
    assert text.count("Checksum Status: Good") == len(frames)
    return re.split(r"(?m)^Frame \d+:", text)[1:]


def stations(text):
    """Whether each station of a dissected data frame is good, and its analogs."""
    return {
        part.split('"')[0].strip(): (
            re.search(r"([01]{2})\.\. \.{4} \.{4} \.{4} = Data error", part)[1] == "00",
            {
                name: float(value)
                for name, value in re.findall(r'Analog value #\d+: "([\w/]+) *", (-?nan|[-\d.]+)', part)
            },
        )
        for part in text.split('Station: "')[1:]
    }


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@in_loop
async def test_tshark_reads_the_values_and_sees_a_stale_area_and_its_total_marked_bad(tmp_path, status, caplog):
    caplog.set_level(logging.INFO)
    chosen, splitter, frames = settings(tmp_path, "[publish]\nport = 0\nrate_hz = 10\nidcode = 7"), Splitter(), []
    async with running(publish(chosen, lambda: copy.deepcopy(status))), asyncio.timeout(PATIENCE_S):
        found = await until(lambda: re.search(r"at 127\.0\.0\.1, TCP port (\d+)", caplog.text))
        began_s = time.time()
        reader, writer = await asyncio.open_connection(HOST, int(found[1]))
        writer.write(command_frame(Command.SEND_CFG2, 7) + command_frame(Command.DATA_ON, 7))
        while len(frames) < 2:
            frames += splitter.feed(await reader.read(4096))
        status["areas"][1]["state"] = "stale"
        while frames[-1][14] == 0:  # the first station's STAT
            frames += splitter.feed(await reader.read(4096))
        writer.close()
    assert began_s - 2 <= int.from_bytes(frames[1][6:10]) <= time.time()
    layout, first, *_, last = dissect(frames, tmp_path / "results.pcap")
    assert "10 frame(s) per second" in layout
    expected = {"ENERGY_MWS": 28451.8, "ENERGY_LOW_MWS": 24717.629, "ENERGY_HIGH_MWS": 31608.661, "AGE_S": 1.998}
    expected |= {"H_S": 284.518, "RESPONSE": 2343.499, "ROCOF_HZ/S": 0.738, "MARGIN_HZ/S": 0.15}
    expected |= {"LARGEST_LOSS_MW": 823.921, "MODE_CYCLES/S": 0.632, "MODE_DAMPING_PCT": 4.601, "ALARM_LEVEL": 0}
    total = {"ENERGY_MWS": 56_900, "ENERGY_LOW_MWS": 52_000, "ENERGY_HIGH_MWS": 61_000, "AGE_S": 1.998}
    good = True, pytest.approx(expected, 1e-5)
    assert stations(first) == {"SYSTEM": (True, pytest.approx(total)), "North": good, "South": good}
    assert stations(last) == {
        "SYSTEM": (False, pytest.approx(dict.fromkeys(total, np.nan), nan_ok=True)),
        "North": good,
        "South": (False, pytest.approx(dict.fromkeys(expected, np.nan), nan_ok=True)),
    }
    capture = inertia.read(tmp_path / "results.pcap")
    assert capture.values([f"North:{name}" for name in expected])[:, 0] == pytest.approx(list(expected.values()), 1e-5)


def decoded(frames, status):
    return Decoder(frames.configuration).decode(frames.encode(status, range(5, 6)))


@pytest.mark.parametrize(
    "fault",
    [{"state": "refused"}, {"state": "waiting", "latest": None, "age_s": None}, {"lag_s": 1500.0}, {"age_s": 70.0}],
    ids=str,
)
def test_what_is_not_of_the_present_is_never_sent_as_good(status, fault):
    status["areas"][0] |= fault
    sent = decoded(ResultFrames(AREAS, Publishing(), 5), status)
    assert sent.status.tolist() == [[0x8000, 0x8000, 0]]
    assert np.isnan(sent.analogs[0]).tolist() == [True] * 16 + [False] * 12


def test_areas_that_overlap_have_no_total(status):
    status["system"] |= {"kinetic_energy_mws": None, "kinetic_energy_interval_mws": None, "overlapping": True}
    assert decoded(ResultFrames(AREAS, Publishing(), 5), status).status.tolist() == [[0x8000, 0, 0]]


def test_a_grid_of_50_hz_changes_the_configuration_once_and_says_so(status):
    frames = ResultFrames(AREAS, Publishing(), 5)
    for area in status["areas"]:
        area["frequency_hz"] = 49.98
    assert [decoded(frames, status).status[0, 1] for _ in range(2)] == [0x0400, 0]
    assert {(each.nominal_hz, each.change_count) for each in frames.configuration.stations} == {(50, 1)}


def test_names_that_are_alike_in_their_first_16_bytes_are_numbered():
    frames = ResultFrames(["Southern interconnection A", "Southern interconnection B"], Publishing(), 5)
    assert [each.name[:5] for each in frames.configuration.stations] == ["SYSTE", "1 Sou", "2 Sou"]


def test_the_stream_is_off_unless_asked_for_and_then_on_loopback(tmp_path):
    assert settings(tmp_path, "").publishing is None
    assert settings(tmp_path, "[publish]").publishing.host == "127.0.0.1"
    with pytest.raises(InputError, match=r"(?s)publish\.rate_hz.*publish\.host"):
        settings(tmp_path, '[publish]\nhost = "tcp://pdc"\nrate_hz = 0.2')


def test_a_taken_port_is_reported_by_its_key(tmp_path):
    with socket.create_server((HOST, 0)) as taken, pytest.raises(InputError, match=r"publish\.port"):
        asyncio.run(publish(settings(tmp_path, f"[publish]\nport = {taken.getsockname()[1]}"), dict))
