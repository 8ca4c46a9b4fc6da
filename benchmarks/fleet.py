"""``inertia units`` on a day of 50 units, and on a Dask cluster that loses a worker. Needs the ``dask`` extra."""

import contextlib
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import psutil
from distributed import LocalCluster, SchedulerPlugin

from benchmarks.harness import hardware, run, table
from inertia.grids import Scenario, Sensors, load_grid, simulate

AREAS, RATE_HZ, DAY_H, SHORT_H = 5, 30, 24, 2
PHASORS = ("VM (pu)", "VA (deg)", "IM (pu)", "IA (deg)")
BLOCK, FILE = "list", "Recording"  # the types of the two jobs' results
# As the guide advises. By Dask's own setting, the system maps every large array anew.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**27, "MALLOC_MMAP_THRESHOLD_": 2**25}


class Saboteur(SchedulerPlugin):
    """Counts how often each job ends, and kills the worker that has delivered the block of windows number ``after``."""

    def __init__(self, pids: dict[str, int], after: int) -> None:
        self.ended: dict[str, Counter[Any]] = {BLOCK: Counter(), FILE: Counter()}
        self.killed_after = 0
        self._pids, self._after, self._undelivered = pids, after, dict[Any, str]()

    def transition(self, key: Any, start: str, finish: str, *args: Any, **details: Any) -> None:
        kind = details.get("typename", "").rpartition(".")[2]
        if (start, finish) == ("processing", "memory") and kind in self.ended:
            self.ended[kind][key] += 1
            if kind == BLOCK:
                self._undelivered[key] = details["worker"]
        elif start == "memory" and (worker := self._undelivered.pop(key, None)):
            ended = len(self.ended[BLOCK])
            if not self.killed_after and ended >= self._after and not self._undelivered:
                self.killed_after = ended
                os.kill(self._pids[worker], signal.SIGKILL)

    def repeats(self, kind: str) -> int:
        """How many times a job of one kind that had ended was done again."""
        return self.ended[kind].total() - len(self.ended[kind])


@contextlib.contextmanager
def sabotaged_cluster(after: int) -> Iterator[tuple[str, Saboteur]]:
    """Two worker processes on loopback. Yield the scheduler's address, and what kills one of them."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    allocator = {f"distributed.nanny.pre-spawn-environ.{key}": value for key, value in ALLOCATOR.items()}
    with dask.config.set(allocator), LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        saboteur = Saboteur({nanny.worker_address: nanny.pid for nanny in cluster.workers.values()}, after)
        cluster.scheduler.add_plugin(saboteur)
        yield cluster.scheduler_address, saboteur


@dataclass(frozen=True)
class Outcome:
    wall_s: float
    cpu_s: float
    peak_mb: float
    units: list[dict[str, Any]]


def write_day(folder: Path) -> list[Path]:
    """Hourly files of five 39-bus grids, each the same hour under its own stamps; and a register of the truth."""
    columns, register = dict[str, Any](), ["name,area,rating_mva,inertia_s,terminal"]
    scenario = Scenario(3600, RATE_HZ, 2, 2.0, sensors=Sensors.typical_pmu(), currents=True, turbine_noise=5e-4)
    for area in range(AREAS):
        grid = load_grid("ieee39").with_random_inertia(area).with_load_exponent(1)
        recording = simulate(grid, scenario, seed=area).recording
        for machine in grid.machines:
            name, rows = f"A{area}G{machine.name}", recording.values([f"G{machine.name}:{each}" for each in PHASORS])
            columns |= {f"{name}:{each}": row.astype(np.float32) for each, row in zip(PHASORS, rows, strict=True)}
            register.append(f"{name},A{area},{20 * machine.inertia_s},5,{name}")
    (folder / "units.csv").write_text("\n".join(register))
    frame, files = pd.DataFrame(columns), [folder / f"20260101T{hour:02}.parquet" for hour in range(DAY_H)]
    for hour, file in enumerate(files):
        frame.index = pd.Timestamp(2026, 1, 1, hour) + pd.to_timedelta(np.arange(len(frame)) / RATE_HZ, "s")
        frame.reset_index(names="time").to_parquet(file, use_dictionary=False)
    return files


def learn(files: Sequence[Path], *options: str) -> Outcome:
    """Run the command. Time and memory are those of all that this process has started, a cluster's workers too."""
    register = files[0].with_name("units.csv")
    (out := register.with_name("learned.csv")).unlink(missing_ok=True)
    call = [sys.executable, "-m", "inertia", "units", *map(str, files), "--register", str(register), "--out", str(out)]
    start, peak, cpu_s = time.perf_counter(), 0, dict[int, float]()
    with (
        tempfile.TemporaryFile() as printed,
        subprocess.Popen(
            [*call, "--nominal-hz", "60", "--json", *options], stdout=printed, stderr=subprocess.DEVNULL
        ) as command,
    ):
        while command.poll() is None:
            with contextlib.suppress(psutil.Error):
                processes = psutil.Process().children(recursive=True)
                cpu_s |= {each.pid: sum(each.cpu_times()[:2]) for each in processes}
                peak = max(peak, sum(each.memory_info().rss for each in processes))
            time.sleep(0.25)
        wall_s, _ = time.perf_counter() - start, printed.seek(0)
        answer = json.load(printed)
    if command.returncode:
        raise SystemExit(f"inertia units failed: {answer['error']}")
    return Outcome(wall_s, sum(cpu_s.values()), peak / 1e6, answer["units"])


def row(label: str, hours: int, outcome: Outcome) -> list[object]:
    errors = [abs(unit["kinetic_energy_mws"] / unit["nameplate_mws"] - 1) for unit in outcome.units]
    return [
        hours,
        label,
        f"{sum(unit['windows'] for unit in outcome.units):,}",
        f"{outcome.wall_s:.0f}",
        f"{outcome.cpu_s / hours / len(outcome.units):.2f}",
        f"{outcome.peak_mb:,.0f}",
        f"{100 * np.median(errors):.1f} %",
    ]


def tables() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        files = write_day(Path(folder))
        day, short = (learn(files[:hours], "--workers", "2") for hours in (DAY_H, SHORT_H))
        with sabotaged_cluster(after=3 * SHORT_H) as (address, saboteur):
            clustered = learn(files[:SHORT_H], "--scheduler", address)
    rows = [
        row("2 local", DAY_H, day),
        row("2 local", SHORT_H, short),
        row("2 on Dask, one killed", SHORT_H, clustered),
    ]
    header = ["hours", "workers", "fits", "wall time, s", "CPU s a unit-hour", "peak memory, MB", "median error"]
    energies = np.array([[unit["kinetic_energy_mws"] for unit in each.units] for each in (short, clustered)])
    note = (
        f"The worker was killed after {saboteur.killed_after} of {len(saboteur.ended[BLOCK])} blocks of windows. "
        f"Finished blocks that were done again: {saboteur.repeats(BLOCK)}. "
        f"Files that it held, and that were read again: {saboteur.repeats(FILE)} of {len(saboteur.ended[FILE])}. "
        f"The largest relative difference from the local result is {np.abs(energies[1] / energies[0] - 1).max():.1g}."
    )
    return {"fleet-cost": f"{table(header, rows)}\n\n{note} {hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
