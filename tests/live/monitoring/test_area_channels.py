"""Areas of units, from a station's phasors: in a capture, and through the monitor."""

import contextlib

import numpy as np
import pytest

import inertia
from inertia.areas import Area
from inertia.io.c37118 import Configuration, Decoder, Frames, Phasor, Station, encode_configuration, encode_data
from inertia.live.monitoring.history import History
from inertia.live.monitoring.loop import Monitor
from inertia.live.settings import Settings
from inertia.live.stream.client import Source
from inertia.live.stream.replay_server import ReplaySource
from tests.estimation.units.plant import MACHINE_MWS, plant, table
from tests.live.peers import HOST, PATIENCE_S, RATE, START_S, Peer, in_loop, running, until


@pytest.fixture(scope="module")
def frame():
    return table(A=plant(62), B=plant(62, machines=3))


def from_stations(frame):
    """Two stations. The second sends a phase's voltage too, which must not be taken for the positive sequence."""
    phasors = (Phasor("V1"), Phasor("I1", True))
    stations = (
        Station("A", 1, phasors=phasors, nominal_hz=50.0),
        Station("B", 2, phasors=(*phasors, Phasor("VB")), nominal_hz=50.0),
    )
    layout, n, nothing = Configuration(1, stations, RATE), np.arange(len(frame)), np.empty((len(frame), 0))
    sizes = frame[["A:VM (kV)", "A:IM (A)", "B:VM (kV)", "B:IM (A)", "B:VM (kV)"]].to_numpy() * [1e3, 1, 1e3, 1, 1e3]
    angles = np.radians(frame[["A:VA (deg)", "A:IA (deg)", "B:VA (deg)", "B:IA (deg)", "A:IA (deg)"]].to_numpy())
    hertz = frame[["A:F (Hz)", "B:F (Hz)"]].to_numpy()
    frames = Frames(
        START_S + n // RATE, n % RATE / RATE, 0 * n, 0 * hertz, hertz, 0 * hertz, sizes, angles, nothing, nothing
    )
    return encode_configuration(layout), encode_data(Decoder(layout), frames)


def replayed(frame):
    replay = ReplaySource(inertia.read(frame, voltage_kind="phase"))
    return encode_configuration(replay.configuration), [each for batch in replay.batches(START_S) for each in batch]


def test_a_captures_stations_are_units(frame, tmp_path):
    (path := tmp_path / "capture.dat").write_bytes(b"".join(each for part in from_stations(frame) for each in part))
    result = inertia.estimate(inertia.read(path), units=["A", "B"])
    assert [unit.kinetic_energy_mws for unit in result.units] == pytest.approx(
        [2 * MACHINE_MWS, 3 * MACHINE_MWS], rel=0.1
    )


@pytest.mark.parametrize("stream", [from_stations, replayed])
@in_loop
async def test_the_monitor_sums_an_areas_units(frame, tmp_path, stream):
    peer = Peer()
    [peer.configuration], frames = stream(frame)
    async with peer.tcp():
        source = Source("pdc", "tcp", HOST, peer.port, silence_s=PATIENCE_S)
        area = Area("north", (), units=("?",))
        settings = Settings(
            (area,),
            (source,),
            tmp_path / "h.sqlite",
            tmp_path / "events",
            window_s=60,
            power_unit="MW",
            stale_s=PATIENCE_S,
        )
        with contextlib.closing(History(settings.history)) as history:
            monitor = Monitor(settings, history)
            async with running(monitor.run()):
                await peer.started()
                peer.write(b"".join(frames))
                await until(lambda: (monitor.status()["areas"][0]["latest"] or {}).get("time") == START_S + 60)
                latest = monitor.status()["areas"][0]["latest"]
    assert latest["refusal"] == ""
    assert latest["kinetic_energy_mws"] == pytest.approx(5 * MACHINE_MWS, rel=0.1)
