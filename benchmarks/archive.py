"""Tracking through days of hourly CSV files with the real command, and what that implies for a year of 1,000 PMUs."""

import contextlib
import io
import math
import subprocess
import sys
import tempfile
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import csv, parquet

import inertia
from benchmarks.harness import ROOT, as_installed, cpu_seconds, hardware, run, table
from benchmarks.headline import rows as table_rows
from inertia.grids import Scenario, Sensors

RATE_HZ, FIRST_UNIX_S = 30, 1_704_067_200
RELEASE, TODAY = "faeef15", "today"
# The code, the days and the workers. Those that are compared follow one another.
RUNS = ((RELEASE, 1, 1), (TODAY, 1, 1), (RELEASE, 1, 2), (TODAY, 1, 2), (TODAY, 10, 2), (TODAY, 10, 1))
FREQUENCIES = ["f_bus24_hz", "f_bus1_hz", "f_bus5_hz", "f_bus9_hz"]
AREA_PMUS, AREA_GENERATORS, COLUMNS_A_PMU = 50, 9, 6
YEAR_H, FLEET_PMUS, MACHINE_CORES = 8760, 1000, 32
FLEET_UNITS = FLEET_PMUS // AREA_PMUS * AREA_GENERATORS


@dataclass(frozen=True)
class Cost:
    """Of one command and all its processes. ``reads`` is the bytes that they read, over the size of the files."""

    windows: int
    wall_s: float
    peak_mb: float
    reads: float


def write_hour(path: Path, hour: int, columns: dict[str, np.ndarray]) -> None:
    """Write one file, with Unix time first."""
    stamps = (FIRST_UNIX_S + 3600 * hour + np.arange(3600 * RATE_HZ) / RATE_HZ).round(4)
    csv.write_csv(pa.table({"timestamp": stamps, **columns}), path)


def released_source(folder: Path) -> Path | None:
    """Unpack the release from git's history, if this checkout has it."""
    try:
        call = ["git", "-C", str(ROOT), "archive", "--format=zip", RELEASE, "inertia"]
        packed = subprocess.run(call, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    zipfile.ZipFile(io.BytesIO(packed)).extractall(folder / RELEASE)
    return folder / RELEASE


def timed_track(source: Path, files: list[Path], workers: int) -> Cost:
    """Run the command of the package in ``source``."""
    out, environment = files[0].with_name("track.parquet"), as_installed(files[0].parent, source)
    channels = [word for name in FREQUENCIES for word in ("--frequency", name)] + ["--power", "p_nets_mw"]
    call = [sys.executable, "-m", "inertia", "track", *map(str, files), *channels, "--workers", str(workers)]
    out.unlink(missing_ok=True)
    start, peak, read = time.perf_counter(), 0, 0
    with subprocess.Popen([*call, "--out", str(out)], stdout=subprocess.DEVNULL, env=environment) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
                family = (parent := psutil.Process(process.pid)), *parent.children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in family))
                if psutil.LINUX:  # where a parent's count takes in those of its children as they end
                    read = max(read, sum(each.io_counters().read_chars for each in family))
                process.wait(0.25)
    if process.returncode:
        raise SystemExit(f"inertia track ended with {process.returncode}.")
    wall_s, size = time.perf_counter() - start, sum(file.stat().st_size for file in files)
    return Cost(parquet.read_metadata(out).num_rows, wall_s, peak / 1e6, read / size or math.nan)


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
    hour_s = read_s + (track_s - read_s) * 12 / tracked.sizes["time"]  # within an archive, an hour has 12 windows
    core_h = hour_s * YEAR_H * FLEET_PMUS / AREA_PMUS / 3600
    rows: list[list[object]] = [
        [
            f"measured: CPU time for one hour of an area of {AREA_PMUS} PMUs, of which reading",
            f"{hour_s:.1f} s, {read_s:.1f} s",
        ],
        [f"projected: {FLEET_PMUS // AREA_PMUS} such areas for a year", f"{core_h:.0f} core-hours"],
        ["projected: on 2 cores", f"{core_h / 48:.1f} days"],
        [f"projected: on one machine of {MACHINE_CORES} cores", f"{core_h / MACHINE_CORES:.0f} hours"],
        ["projected: such machines to finish in two hours", math.ceil(core_h / MACHINE_CORES / 2)],
        ["projected: CSV stored", f"{path.stat().st_size * YEAR_H * FLEET_PMUS / AREA_PMUS / 1e12:.0f} TB"],
    ]
    for learned in table_rows("fleet-cost", ROOT)[:1]:
        units_h = float(learned["CPU s a unit-hour"]) * YEAR_H * FLEET_UNITS / 3600
        rows.append([f"projected: `inertia units` on their {FLEET_UNITS} units, besides", f"{units_h:.0f} core-hours"])
    return table(["quantity", "value"], rows)


def ratios(costs: dict[tuple[str, int, int], Cost]) -> str:
    """What the runs show of one another."""
    day, ten = ({workers: costs[TODAY, days, workers] for workers in (1, 2)} for days in (1, 10))
    against = f"This checkout has no history, so {RELEASE} was not run."
    if (RELEASE, 1, 1) in costs:
        one, two = (day[workers].wall_s / costs[RELEASE, 1, workers].wall_s for workers in (1, 2))
        against = f"A day takes {two:.2f} of the time of {RELEASE} with two workers, and {one:.2f} with one."
    return (
        f"{against} On ten days, two workers are {ten[1].wall_s / ten[2].wall_s:.2f} times as fast as one. "
        f"Ten days take {ten[2].peak_mb / day[2].peak_mb:.2f} times the memory of one day with two workers, and "
        f"{ten[1].peak_mb / day[1].peak_mb:.2f} with one."
    )


def tables() -> dict[str, str]:
    """Every file holds the same simulated hour, under its own stamps."""
    recording = inertia.simulate("ieee68", Scenario(3600, RATE_HZ, 5, 2, sensors=Sensors(0.1, 0.1))).recording
    names = [*FREQUENCIES, "p_nets_mw"]
    columns = {name: row.round(6) for name, row in zip(names, recording.values(names), strict=True)}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = [folder / f"{hour:04}.csv" for hour in range(24 * max(days for _, days, _ in RUNS))]
        for hour, path in enumerate(files):
            write_hour(path, hour, columns)
        sources = {code: path for code, path in ((RELEASE, released_source(folder)), (TODAY, ROOT)) if path}
        for source in sources.values():
            timed_track(source, files[:3], 2)  # compiles it
        costs = {
            (code, days, workers): timed_track(sources[code], files[: 24 * days], workers)
            for code, days, workers in RUNS
            if code in sources
        }
        projected = projection(folder, recording)
    rows = [
        [*which, cost.windows, f"{cost.wall_s:.1f}", f"{cost.peak_mb:.0f}", f"{cost.reads:.2f}"]
        for which, cost in costs.items()
    ]
    header = ["code", "days", "workers", "windows", "wall time, s", "peak memory of all processes, MB"]
    measured = table([*header, "bytes read, over the files' size"], rows)
    return {"archive-cost": f"{measured}\n\n{ratios(costs)} {hardware()}.", "archive-projection": projected}


if __name__ == "__main__":
    run(tables, __doc__)
