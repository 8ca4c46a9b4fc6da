"""The time and memory of reading a wide CSV, beside bare ``pyarrow.csv`` in the same run."""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

import inertia
from benchmarks.harness import hardware, run, table

CHANNELS, RATE_HZ = 100, 60
MINUTES = (6, 60)
REPEATS = 3


def write_record(path: Path, minutes: int) -> None:
    """Write frequencies and powers with the digits that a concentrator exports."""
    frames, rng = 60 * minutes * RATE_HZ, np.random.default_rng(0)
    columns = {"time_s": (np.arange(frames) / RATE_HZ).round(6)}
    for bus in range(CHANNELS // 2):
        columns[f"f_bus{bus}_hz"] = rng.normal(60, 0.002, frames).round(6)
        columns[f"p_bus{bus}_mw"] = rng.normal(900, 1, frames).round(4)
    csv.write_csv(pa.table(columns), path)


def measure(path: Path, small: Path, bare: bool) -> tuple[float, float]:
    """Return the least CPU time of a read in seconds, and how far the first raised the peak memory, in bytes."""
    read = csv.read_csv if bare else inertia.read
    read(small)  # pays for imports
    before, times, peaks = _peak_bytes(), [], []
    for _ in range(REPEATS):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
        peaks.append(_peak_bytes())
    return min(times), peaks[0] - before


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss starts from the parent's peak
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def tables() -> dict[str, str]:
    """Measure each size and reader in a process of its own, as a peak of memory never falls."""
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        small, path = Path(folder, "small.csv"), Path(folder, "record.csv")
        small.write_text("time_s,f_hz\n" + "".join(f"{frame / 10},60.0{frame}\n" for frame in range(50)))
        for minutes in MINUTES:
            write_record(path, minutes)
            bare_s = pool.apply(measure, (path, small, True))[0]
            seconds, peak = pool.apply(measure, (path, small, False))
            arrays = 8 * CHANNELS * 60 * minutes * RATE_HZ
            sizes = [f"{minutes} min", f"{path.stat().st_size / 1e6:.0f}"]
            rows.append(
                [*sizes, f"{seconds:.2f}", f"{seconds / bare_s:.2f}", f"{peak / 1e6:.0f}", f"{peak / arrays:.1f}"]
            )
    header = ["record", "file, MB", "CPU time, s", "over `pyarrow.csv`", "peak memory, MB", "over the arrays"]
    return {"reading-cost": f"{table(header, rows)}\n\n{CHANNELS} channels at {RATE_HZ} frames/s. {hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
