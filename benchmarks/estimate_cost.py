"""The time and memory of one estimate on ten minutes of data, beside the published method in the same run."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import inertia
from benchmarks.harness import cpu_seconds, hardware, run, table
from inertia.grids import Scenario, Sensors


def tables() -> dict[str, str]:
    """Measure each way of calling the estimator."""
    recording = inertia.simulate("ieee68", Scenario(600, 30, 5, 2, sensors=Sensors(0.1, 0.1))).recording
    five = [f"f_bus{bus}_hz" for bus in (24, 1, 5, 9, 13)]
    calls: dict[str, Callable[[], object]] = {
        "published method": partial(inertia.estimate, recording, five[0], "p_nets_mw", method="armax"),
        "refined, one PMU, with the published estimate": partial(inertia.estimate, recording, five[0], "p_nets_mw"),
        "refined, five PMUs, with the published estimate": partial(inertia.estimate, recording, five, "p_nets_mw"),
        "refined, five PMUs, as in `track`": partial(inertia.track, recording, five, "p_nets_mw"),
    }
    rows, peer_s = [], 0.0
    for name, call in calls.items():
        seconds = cpu_seconds(call)[0]
        peer_s = peer_s or seconds
        tracemalloc.start()
        call()
        rows.append(
            [name, f"{seconds:.3f}", f"{seconds / peer_s:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"]
        )
        tracemalloc.stop()
    header = ["call", "CPU time, s", "over the published method", "peak allocation, MB"]
    return {"estimate-cost": f"{table(header, rows)}\n\n{hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
