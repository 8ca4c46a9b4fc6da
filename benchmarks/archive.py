"""Tracking through days of hourly CSV files with the real command, and what that implies for a year of 1,000 PMUs."""

import contextlib
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import csv

import inertia
from benchmarks.harness import cpu_seconds, hardware, run, table
from inertia.grids import Scenario, Sensors

RATE_HZ, FIRST_UNIX_S = 30, 1_704_067_200
RUNS = ((1, 2), (10, 2), (2, 2), (2, 1))  # days, workers
FREQUENCIES = ["f_bus24_hz", "f_bus1_hz", "f_bus5_hz", "f_bus9_hz"]
AREA_PMUS, AREA_GENERATORS, COLUMNS_A_PMU = 50, 9, 6
YEAR_H, FLEET_PMUS, MACHINE_CORES = 8760, 1000, 32


def write_hour(path: Path, hour: int, columns: dict[str, np.ndarray]) -> None:
    """Write one file, with Unix time first."""
    stamps = (FIRST_UNIX_S + 3600 * hour + np.arange(3600 * RATE_HZ) / RATE_HZ).round(4)
    csv.write_csv(pa.table({"timestamp": stamps, **columns}), path)


def timed_track(folder: Path, days: int, workers: int) -> tuple[float, float, int]:
    """Return the wall time in seconds, the peak resident memory of all its processes in MB, and the windows."""
    files, out = sorted(folder.glob("*.csv"))[: 24 * days], folder / "track.parquet"
    channels = [word for name in FREQUENCIES for word in ("--frequency", name)] + ["--power", "p_nets_mw"]
    call = [sys.executable, "-m", "inertia", "track", *map(str, files), *channels, "--workers", str(workers)]
    start, peak = time.perf_counter(), 0
    with psutil.Popen([*call, "--out", str(out)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.25)
    if process.returncode:
        raise SystemExit(f"inertia track ended with {process.returncode}.")
    from pyarrow import parquet

    return time.perf_counter() - start, peak / 1e6, parquet.read_metadata(out).num_rows


def projection(folder: Path, recording: inertia.Recording) -> str:
    """Scale up from one hour of a large area, whose file holds phasors that are not needed too."""
    buses, powers = recording.select("f_bus*")[:AREA_PMUS], recording.select("p_g*")[:AREA_GENERATORS]
    buses.sort(key=lambda name: name != FREQUENCIES[0])
    columns = {name: row.round(6) for name, row in zip(buses + powers, recording.values(buses + powers), strict=True)}
    spare = columns[powers[0]].round(3)
    columns |= {f"spare{number}": spare for number in range(AREA_PMUS * COLUMNS_A_PMU - len(columns))}
    write_hour(path := folder / "wide.csv", 0, columns)
    read_s = cpu_seconds(lambda: inertia.read(path, channels=buses + powers), 1)[0]
    track_s, tracked = cpu_seconds(lambda: inertia.track_files(path, buses, powers, workers=1), 1)
    # An archive's files are read to survey them, and again by the blocks, which also overlap by about a file.
    hour_s = 3 * read_s + (track_s - read_s) * 12 / tracked.sizes["time"]
    core_h = hour_s * YEAR_H * FLEET_PMUS / AREA_PMUS / 3600
    rows: list[list[object]] = [
        [
            f"measured: CPU time for one hour of an area of {AREA_PMUS} PMUs, of which reading three times",
            f"{hour_s:.1f} s, {3 * read_s:.1f} s",
        ],
        [f"projected: {FLEET_PMUS // AREA_PMUS} such areas for a year", f"{core_h:.0f} core-hours"],
        ["projected: on 2 cores", f"{core_h / 48:.1f} days"],
        [f"projected: on one machine of {MACHINE_CORES} cores", f"{core_h / MACHINE_CORES:.0f} hours"],
        ["projected: such machines to finish in two hours", math.ceil(core_h / MACHINE_CORES / 2)],
        ["projected: CSV stored", f"{path.stat().st_size * YEAR_H * FLEET_PMUS / AREA_PMUS / 1e12:.0f} TB"],
    ]
    return table(["quantity", "value"], rows)


def tables() -> dict[str, str]:
    """Every file holds the same simulated hour, under its own stamps."""
    recording = inertia.simulate("ieee68", Scenario(3600, RATE_HZ, 5, 2, sensors=Sensors(0.1, 0.1))).recording
    names = [*FREQUENCIES, "p_nets_mw"]
    columns = {name: row.round(6) for name, row in zip(names, recording.values(names), strict=True)}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for hour in range(24 * max(days for days, _ in RUNS)):
            write_hour(folder / f"{hour:04}.csv", hour, columns)
        measured = {each: timed_track(folder, *each) for each in RUNS}
        projected = projection(folder, recording)
    rows = [
        [days, workers, windows, f"{seconds:.1f}", f"{workers * seconds / windows:.3f}", f"{memory:.0f}"]
        for (days, workers), (seconds, memory, windows) in measured.items()
    ]
    ratios = (
        f"Ten days take {measured[10, 2][0] / measured[1, 2][0]:.1f} times as long as one. "
        f"Two workers are {measured[2, 1][0] / measured[2, 2][0]:.2f} times as fast as one."
    )
    header = [
        "days",
        "workers",
        "windows",
        "wall time, s",
        "a window on each core, s",
        "peak memory of all processes, MB",
    ]
    return {"archive-cost": f"{table(header, rows)}\n\n{ratios} {hardware()}.", "archive-projection": projected}


if __name__ == "__main__":
    run(tables, __doc__)
