"""Write the lists and the stored files of release faeef15. They are never written again by later code.

Run as ``PYTHONPATH=CHECKOUT python tests/released/record.py``, with that release in CHECKOUT.
"""

import asyncio
import contextlib
import json
import os
import shutil
import sqlite3
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import surface

import inertia
from inertia.grids import LoadStep, Scenario
from inertia.io import write

HERE = Path(__file__).resolve().parent
CHANNELS = ["f_bus6_hz", "f_bus10_hz", "p_area1_mw", "p_area2_mw", "tie_area1_mw", "v_bus7_pu"]
START = pd.Timestamp("2024-03-01T12:00:00Z")
TRACK = "track recording.nc --areas grid.toml --window 30 --workers 1"


def write_recording():
    scenario = Scenario(30, 10, 0, events=(LoadStep("9", 100, 10),))
    values = inertia.simulate("kundur", scenario).recording.values(CHANNELS)
    frame = pd.DataFrame(values.T, columns=CHANNELS)
    frame.insert(0, "time", START + pd.to_timedelta(np.arange(len(frame)) / 10, "s"))
    write(inertia.read(frame.drop(index=250)), "recording.nc")


def write_results():
    for method in ("armax", "refined"):
        surface.run_json(f"estimate recording.nc {surface.AREA} --method {method} --save estimate-{method}.json")
    for ending in ("csv", "parquet", "xlsx", "nc"):
        surface.run_json(f"{TRACK} --out track.{ending}")
    inertia.track_files("recording.nc", areas=inertia.read_areas("grid.toml"), window_s=30, checkpoint="track.progress")
    surface.run_json("study kundur --pmus 1 --events 1 --ambient-records 1 --workers 1 --out study.nc")
    surface.run_json("simulate kundur --step-bus 9 --rate 10 --out truth.csv")
    os.remove("truth.csv")


async def write_history():
    """Monitor a replay on loopback until there is an update, an event and an alarm."""
    from inertia.live.history import TABLES, History
    from inertia.live.monitor import Monitor
    from inertia.live.replay import Playlist, StreamServer

    from inertia.live.settings import read_settings

    simulated = inertia.simulate("kundur", Scenario(150, 30, 0.5, events=(LoadStep("9", 150, 70),))).recording
    playlist, settings = Playlist(inertia.read(simulated, channels=CHANNELS)), read_settings("grid.toml")
    server = StreamServer(playlist.configuration)
    source = replace(settings.sources[0], port=await server.listen("127.0.0.1", 0))
    with contextlib.closing(History(settings.history)) as history:
        monitor = asyncio.create_task(Monitor(replace(settings, sources=(source,), webhook=None), history).run())
        playing = asyncio.create_task(server.play(lambda: playlist.batches(int(START.timestamp()), False), 10))
        while not all(list(history.records(table)) for table in TABLES):
            await asyncio.sleep(0.5)
        for task in (monitor, playing):
            task.cancel()
        await asyncio.gather(monitor, playing, return_exceptions=True)
        await server.close()
    with contextlib.closing(sqlite3.connect(settings.history)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    shutil.rmtree(settings.events, ignore_errors=True)


def write_lists():
    from inertia.live.history import History
    from inertia.live.web import create_app

    from inertia.live.settings import read_settings

    settings = read_settings("grid.toml")
    routes = surface.route_lines(create_app(settings, dict, History(settings.history)))
    for name, lines in (("python", surface.python_lines()), ("flags", surface.flag_lines()), ("routes", routes)):
        (HERE / f"{name}.txt").write_text("".join(f"{line}\n" for line in dict.fromkeys(lines)), encoding="utf-8")
    keys = {line: sorted(surface.key_paths(surface.run_json(line))) for line in surface.COMMAND_LINES}
    (HERE / "json_keys.json").write_text(json.dumps(keys, indent=0) + "\n", encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(HERE / "files" / "grid.toml", folder)
        write_recording()
        write_results()
        asyncio.run(asyncio.wait_for(write_history(), 90))
        shutil.copytree(folder, HERE / "files", dirs_exist_ok=True)
        write_lists()
