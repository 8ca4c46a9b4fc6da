"""The placement study of the 68-bus grid: its time, its two rankings, and its advice on fresh records."""

import json
import os
import time

import numpy as np

from benchmarks.harness import hardware, run, table
from inertia.grids import load_grid
from inertia.parallel import start_workers
from inertia.planning import StudySettings, study
from inertia.planning.trials import Choice, Trial, run_trial, scenarios

FRESH_SEED, FRESH_RECORDS = 500_000, 20  # of each kind


def tables() -> dict[str, str]:
    """Run the default study, and then try its choices on records that it has not seen."""
    started, cpu_before = time.perf_counter(), sum(os.times()[:4])
    grid = load_grid("ieee68")
    found = study(grid, workers=2)
    wall_s, cpu_s = time.perf_counter() - started, sum(os.times()[:4]) - cpu_before

    rankings, choices = [], []
    for area in grid.areas:
        own = found.sel(area=area).isel(bus=found["bus_area"].values == area)
        by_idir, by_covariance, by_cost = (
            own.sortby(key)["bus"].values.tolist() for key in ("idir", "covariance_index", "cost")
        )
        rankings.append((area, " ".join(by_idir[:4]), " ".join(by_covariance[:4]), f"{own['rank_agreement']:.2f}"))
        one, *_, largest = (tuple(buses.split()) for buses in own["set_buses"].values)
        choices += [Choice(area, buses) for buses in (one, largest, (by_cost[len(by_cost) // 2],))]

    buses = np.resize(json.loads(found.attrs["settings"])["event_buses"], FRESH_RECORDS).tolist()
    records = scenarios(grid, StudySettings(), buses, FRESH_RECORDS)
    with start_workers(2) as pool:
        trials = (Trial(grid, record, FRESH_SEED + at, choices) for at, record in enumerate(records))
        scores = dict(pool.unordered(run_trial, trials))
    errors = np.abs([scores[at][:, 0] for at in sorted(scores)]).reshape(2, FRESH_RECORDS, -1)
    rows = []
    for at, choice in enumerate(choices):
        is_median = at % 3 == 2
        own = found.sel(area=choice.area, bus=choice.buses[0], pmus=len(choice.buses))
        predicted = own["error_percent" if is_median else "set_error_percent"].values
        cells = [
            f"{said:.2f} / {seen:.2f} = {said / seen:.2f}"
            for said, seen in zip(predicted, np.nanmean(errors[..., at], axis=1), strict=True)
        ]
        label = ("best bus", "largest set", "median bus")[at % 3]
        rows.append((choice.area, label, " ".join(choice.buses), *cells, np.isnan(errors[..., at]).sum()))

    quick_s, idir_s = found.attrs["covariance_s"], found.attrs["idir_s"]
    header = ("area", "choice", "buses", "events: predicted / measured, %", "ambient: the same", "refused")
    return {
        "study-rankings": table(("area", "best by IDIR", "best by covariance", "rank correlation"), rankings)
        + f"\n\nThe covariance takes {quick_s:.2f} s of CPU, and IDIR {idir_s:.2f} s.",
        "study-errors": f"{table(header, rows)}\n\nWith two workers the study takes {wall_s:.0f} s, "
        f"and {cpu_s:.0f} s of CPU. {hardware()}.",
    }


if __name__ == "__main__":
    run(tables, __doc__)
