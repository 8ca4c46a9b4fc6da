"""How the cost of a study grows with the grid, up to 20,000 buses, against the same model in dense matrices."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.harness import hardware, run, table
from inertia.grids import Scenario, load_grid
from inertia.planning.summary import quick_summary
from inertia.planning.trials import recorded

SIZES, MAX_DENSE = (200, 600, 2000, 6000, 20_000), 2000
BUSES_A_MACHINE, BUSES_AN_AREA, LOAD_MW, RECORD_S = 6, 500, 30.0, 60


def write_case(folder: Path, count: int) -> Path:
    """A thinned lattice with 1.6 lines a bus and a machine at every sixth, as unsolved raw and dyr files."""
    random, side = np.random.default_rng(count), int(np.sqrt(count))
    span, every = int(np.sqrt(BUSES_AN_AREA)) + 1, np.arange(count)
    areas = 1 + every // side // span * (side // span + 1) + every % side // span
    machines = np.sort(random.choice(count, count // BUSES_A_MACHINE, replace=False))
    kinds = np.where(np.isin(every, machines), 2, 1)
    kinds[machines[0]] = 3
    along = [(bus, bus + 1) for bus in every[:-1] if (bus + 1) % side]
    across = [(bus, bus + side) for bus in every[:-side] if bus % side == 0 or random.random() < 0.6]
    output_mw = LOAD_MW * count / machines.size
    sections = [
        [f"{bus + 1},'BUS {bus + 1}',345,{kinds[bus]},{areas[bus]},1,1,1,0" for bus in every],
        [f"{bus + 1},'1',1,1,1,{LOAD_MW},3" for bus in every],
        [],
        [f"{bus + 1},'1',{output_mw},0,999,-999,1.02,0,{1.5 * output_mw},0,0.25" for bus in machines],
        [f"{one + 1},{other + 1},'1',0,{random.uniform(0.003, 0.009):.5f},0.02" for one, other in along + across],
        [],
    ]
    lines = ["0, 100, 33, 0, 0, 60", "", "", *(line for section in sections for line in (*section, "0")), "Q"]
    (folder / "lattice.raw").write_text("\n".join(lines))
    (folder / "lattice.dyr").write_text(
        "".join(
            f"{bus + 1} 'GENROU' 1 8 0.03 0.4 0.05 {random.uniform(3, 7):.2f} 0 1.8 1.7 0.3 0.55 0.25 0.2 0 0 /\n"
            f"{bus + 1} 'TGOV1' 1 0.05 0.5 1.2 0 2.1 7 0 /\n"
            for bus in machines
        )
    )
    return folder / "lattice.raw"


def measured(raw: Path, dense: bool) -> tuple[int, float, float, float]:
    """The states; the CPU seconds of the quick study from the files, and its peak MB; and those of one record."""
    started = time.process_time()
    grid = load_grid(raw, model="simple")
    grid = grid.dense() if dense else grid
    quick_summary(grid, lambda done: None)
    ranked, peak_mb = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    recorded(grid, Scenario(RECORD_S, 30, 0.1, 2), 0, ["f_bus1_hz", "p_area1_mw"])
    return grid.order, ranked - started, peak_mb, time.process_time() - ranked


def tables() -> dict[str, str]:
    """Each size in a process of its own, so that its peak memory is its own."""
    rows = []
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for count in SIZES:
            raw = write_case(Path(folder), count)
            order, *ours = pool.submit(measured, raw, False).result()
            dense = pool.submit(measured, raw, True).result()[1:] if count <= MAX_DENSE else None
            ratios = (
                ", ".join(f"{own / other:.2f}" for own, other in zip(ours, dense, strict=True)) if dense else "not run"
            )
            rows.append((f"{count:,}", f"{order:,}", f"{ours[0]:.1f}", f"{ours[1]:.0f}", f"{ours[2]:.1f}", ratios))
    header = ("buses", "states", "`--quick`, s", "its peak, MB", f"a record of {RECORD_S} s, s", "the three over dense")
    return {"grid-size": f"{table(header, rows)}\n\n{hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
