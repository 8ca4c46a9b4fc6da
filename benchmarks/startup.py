"""How soon the command answers, beside the bare import of the libraries that it needs."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import inertia
from benchmarks.harness import hardware, run, table
from inertia.grids import Scenario, Sensors
from inertia.io import write
from inertia.io.ingest.select_channels import keep_channels

REPEATS = 5
LIBRARIES = "import click, numpy, pandas, pyarrow.compute, pyarrow.csv, scipy.signal, xarray"


def wall_seconds(*arguments: str) -> float:
    """The least time that Python takes with these arguments."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
        times.append(time.perf_counter() - start)
    return min(times)


def tables() -> dict[str, str]:
    """Time each in a process of its own."""
    recording = inertia.simulate("ieee68", Scenario(600, 30, 5, 2, sensors=Sensors(0.1, 0.1))).recording
    with tempfile.TemporaryDirectory() as folder:
        write(keep_channels(recording, ["f_bus24_hz", "p_nets_mw"]), path := Path(folder, "record.csv"))
        times = {
            f"`{LIBRARIES}`": wall_seconds("-c", LIBRARIES),
            "`inertia --help`": wall_seconds("-m", "inertia", "--help"),
            "`inertia estimate`, ten minutes at 30 frames/s": wall_seconds("-m", "inertia", "estimate", str(path)),
        }
    bare_s = next(iter(times.values()))
    rows = ([name, f"{seconds:.2f}", f"{seconds / bare_s:.2f}"] for name, seconds in times.items())
    return {"startup": f"{table(['command', 'wall time, s', 'over the bare import'], rows)}\n\n{hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
