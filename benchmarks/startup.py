"""How soon the command answers, beside the bare import of the libraries that it needs."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import inertia
from benchmarks.harness import as_installed, hardware, run, table
from inertia.grids import Scenario, Sensors
from inertia.io import write
from inertia.io.ingest.select_channels import keep_channels

REPEATS = 7
LIBRARIES = "import scipy.signal, scipy.optimize, xarray, pandas"


def wall_seconds(arguments: list[str], environment: dict[str, str]) -> float:
    """The time that Python takes with these arguments."""
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


def tables() -> dict[str, str]:
    """Time each in a process of its own, in turns, so that a busy spell slows them alike."""
    recording = inertia.simulate("ieee68", Scenario(600, 30, 5, 2, sensors=Sensors(0.1, 0.1))).recording
    with tempfile.TemporaryDirectory() as folder:
        write(keep_channels(recording, ["f_bus24_hz", "p_nets_mw"]), path := Path(folder, "record.csv"))
        calls = {
            f"`{LIBRARIES}`": ["-c", LIBRARIES],
            "`inertia --help`": ["-m", "inertia", "--help"],
            "`inertia estimate`, ten minutes at 30 frames/s": ["-m", "inertia", "estimate", str(path)],
        }
        environment = as_installed(Path(folder))
        turns = [{name: wall_seconds(call, environment) for name, call in calls.items()} for _ in range(REPEATS)]
    times = {name: min(turn[name] for turn in turns) for name in calls}
    bare_s = next(iter(times.values()))
    rows = ([name, f"{seconds:.2f}", f"{seconds / bare_s:.2f}"] for name, seconds in times.items())
    return {"startup": f"{table(['command', 'wall time, s', 'over the bare import'], rows)}\n\n{hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
