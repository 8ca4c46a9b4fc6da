"""The whole monitor, fed over loopback, with real worker processes and a real history."""

import asyncio
import contextlib
import json
import multiprocessing
import sqlite3
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pytest

import inertia
from inertia.areas import Area
from inertia.grids import LoadStep, Scenario, Sensors, simulate
from inertia.io import write
from inertia.io.c37118 import encode_configuration
from inertia.io.ingest.select_channels import keep_channels
from inertia.live.monitoring.history import History
from inertia.live.monitoring.loop import Monitor
from inertia.live.settings import Settings
from inertia.live.stream.client import Source
from inertia.live.stream.replay_server import ReplaySource
from tests.live.peers import HOST, PATIENCE_S, RATE, START_S, Peer, in_loop, running, until

AREA = Area("New England", ("f_bus24_hz", "f_bus1_hz", "f_bus5_hz"), ("p_nets_mw",), loss_mw=700)
WINDOW_S, EVENT_S = 120, 200


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    scenario = Scenario(300, RATE, 4, 2, (LoadStep("24", 400, EVENT_S),), Sensors(0.1, 0.1))
    path = tmp_path_factory.mktemp("record") / "record.nc"
    write(keep_channels(simulate("ieee68", scenario).recording, [*AREA.frequency, *AREA.power]), path)
    return inertia.read(path)


class Player(Peer):
    """Sends a record in steps, so that no test depends on how fast the monitor is."""

    def __init__(self, record):
        super().__init__()
        replay, self.sent = ReplaySource(record), 0
        [self.configuration] = encode_configuration(replay.configuration)
        self.frames = [frame for batch in replay.batches(START_S) for frame in batch]

    async def advance(self, end_s, status):
        """Send just enough for the update at ``end_s``, and return that."""
        await self.started()
        stop = (end_s + 1) * RATE
        self.write(b"".join(self.frames[self.sent : stop]))
        self.sent = stop
        await until(lambda: (status()["areas"][0]["latest"] or {}).get("time") == START_S + end_s)
        return status()["areas"][0]["latest"]


@contextlib.asynccontextmanager
async def monitoring(record, folder, stale_s=PATIENCE_S):
    async with Player(record).tcp() as player:
        source = Source("pdc", "tcp", HOST, player.port, silence_s=PATIENCE_S)
        settings = Settings(
            (AREA,), (source,), folder / "h.sqlite", folder / "events", window_s=WINDOW_S, stale_s=stale_s
        )
        with contextlib.closing(History(settings.history)) as history:
            monitor = Monitor(settings, history)
            async with running(monitor.run()):
                yield monitor, lambda end_s: player.advance(end_s, monitor.status)


@in_loop
async def test_a_replay_gives_the_values_of_track_on_the_file(record, tmp_path):
    tracked = inertia.track(record, areas=AREA, window_s=WINDOW_S, step_s=30).isel(area=0)
    async with monitoring(record, tmp_path) as (monitor, advance):
        for end_s in (180, 210, 240):  # ambient data, an event too young to use, and the whole event
            update, row = await advance(end_s), tracked.sel(time=end_s)
            assert update["refusal"] == row["refusal"].item() == ""
            for key in ("inertia_s", "inertia_interval_s", "kinetic_energy_mws", "rocof_hz_per_s", "fit_percent"):
                # A float32 frequency has steps of 4 µHz, against an ambient signal of a few mHz.
                np.testing.assert_allclose(update[key], row[key], rtol=1e-3, err_msg=key)
            for key in ("window_start", "window_end"):
                assert update[key] - START_S == pytest.approx(row[f"{key}_s"].item(), abs=1e-3)
            least = min(update["modes"], key=lambda mode: mode["damping_percent"])
            assert least["frequency_hz"] == pytest.approx(row["least_damped_hz"].item(), rel=1e-3)
            assert least["damping_percent"] == pytest.approx(row["least_damping_percent"].item(), abs=0.05)
        assert json.loads(json.dumps(monitor.status(), allow_nan=False))["areas"][0]["state"] == "fresh"


@in_loop
async def test_an_event_is_captured_once_even_across_a_restart_and_reads_back(record, tmp_path):
    for ends_s in ((220, 235, 240), (130, 245, 280)):  # the second time, the stream starts over
        async with monitoring(record, tmp_path) as (monitor, advance):
            for end_s in ends_s:
                await advance(end_s)
            [event] = monitor.history.records("events")
    assert event["time"] == pytest.approx(START_S + EVENT_S, abs=0.2)
    assert event["frequency_change_hz"] < 0 < event["power_change_mw"]
    [path] = (tmp_path / "events").iterdir()
    assert path.name == event["file"]
    saved = inertia.read(path)
    first = round((saved.origin.timestamp() + saved.time_s[0] - START_S) * RATE)
    assert (first / RATE, saved.time_s.size / RATE) == pytest.approx((EVENT_S - 15, 45), abs=0.2)
    original = record.values(["f_bus24_hz", "p_nets_mw"])[:, first : first + saved.time_s.size]
    np.testing.assert_allclose(saved.values(["f_bus24_hz:FREQ", "ANALOGS:p_nets_mw"]), original, rtol=2e-7)
    np.testing.assert_allclose(event["trace"]["power_mw"], original[1, ::3][:450], atol=0.01)
    assert event["fit"]["kinetic_energy_mws"] == pytest.approx(28_260, rel=0.2)
    assert np.corrcoef(event["fit"]["measured"], event["fit"]["model"])[0, 1] > 0.95


@in_loop
async def test_a_recording_that_cannot_be_written_costs_an_alarm_and_no_estimate(record, tmp_path):
    (tmp_path / "events").write_text("a file, where the folder should be")
    async with monitoring(record, tmp_path) as (monitor, advance):
        assert (await advance(235))["inertia_s"] > 0
        [event] = monitor.history.records("events")
        assert (event["file"], monitor.alarms.level("", "storage")) == (None, "alarm")


@in_loop
async def test_a_full_disk_raises_an_alarm_while_updates_go_on_and_it_clears(record, tmp_path):
    async with monitoring(record, tmp_path) as (monitor, advance):
        await advance(120)
        run = monitor.history.connection.execute
        run("PRAGMA max_page_count = 1").fetchall()  # SQLite takes this as: no more pages than now
        for end_s in range(125, 165, 5):
            assert (await advance(end_s))["inertia_s"] > 0
        [alarm] = [each for each in monitor.status()["alarms"] if each["kind"] == "storage"]
        assert alarm["level"] == "alarm"
        assert "full" in alarm["message"]
        run("PRAGMA max_page_count = 1000000").fetchall()
        for end_s in (165, 170, 175):
            await advance(end_s)
        assert monitor.alarms.level("", "storage") == "normal"
        assert [each["time"] - START_S for each in monitor.history.records("updates", limit=3)] == [165, 170, 175]


@in_loop
async def test_silence_makes_the_estimate_stale_and_a_dead_worker_is_replaced(record, tmp_path):
    others = set(multiprocessing.active_children())
    async with monitoring(record, tmp_path, stale_s=0.3) as (monitor, advance):
        update = await advance(120)
        await until(lambda: any(each["kind"] == "stale_data" for each in monitor.history.records("alarms")))
        area = await until(lambda: (area := monitor.status()["areas"][0])["state"] == "stale" and area)
        assert (area["level"], area["frequency_hz"], area["last_good"]) == ("alarm", None, update)
        [worker] = set(multiprocessing.active_children()) - others
        worker.kill()
        assert "The estimate failed" in (await advance(125))["refusal"]
        assert (await advance(130))["inertia_s"] > 0


def living():
    """Each running process, with its parent."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, parent = path.read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                found[int(path.parent.name)] = int(parent)
    return found


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")
@in_loop
async def test_after_kill_9_the_history_has_all_that_was_shown_and_no_worker_lingers(record, tmp_path, monkeypatch):
    monkeypatch.delenv("INERTIA_TOKEN", raising=False)
    async with Player(record).tcp() as player:
        (tmp_path / "grid.toml").write_text(
            f'[area.a]\nfrequency = ["f_bus24_hz"]\npower = ["p_nets_mw"]\n[monitor]\nwindow_s = {WINDOW_S}\n'
            f'[source.pdc]\nurl = "tcp://{HOST}:{player.port}"\nsilence_s = {PATIENCE_S}\n'
        )
        command = ("-m", "inertia", "monitor", tmp_path / "grid.toml", "--port", "0", "--json")
        process = await asyncio.create_subprocess_exec(sys.executable, *command, stdout=asyncio.subprocess.PIPE)
        try:
            url = json.loads(await asyncio.wait_for(process.stdout.readuntil(b"}"), PATIENCE_S))["url"].rstrip("/")
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def status():
                with opener.open(f"{url}/api/status", timeout=PATIENCE_S) as reply:
                    return json.load(reply)

            shown = [await player.advance(end_s, status) for end_s in (120, 125, 130, 135)]
            workers = {pid for pid, parent in living().items() if parent == process.pid}
        finally:
            process.kill()
        assert workers
        await until(lambda: not workers & living().keys())
        await process.wait()
    with contextlib.closing(History(tmp_path / "grid-history.sqlite")) as history:
        assert [each for each in history.records("updates") if each["time"] >= START_S + 120] == shown
    assert all(each["inertia_s"] > 0 for each in shown)
    with contextlib.closing(sqlite3.connect(history.path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
