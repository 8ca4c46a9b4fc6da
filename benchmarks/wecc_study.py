"""A shortened placement study of the WECC 179-bus case that ships with ANDES, from its PSS/E files."""

import time
from importlib.resources import files

from benchmarks.harness import hardware, run, table
from inertia.grids import load_grid
from inertia.planning import StudySettings, study

SETTINGS = StudySettings(pmus=3, events=3, ambient_records=1, converter_shares=())


def tables() -> dict[str, str]:
    """Study the case's own areas in one process."""
    started, folder = time.process_time(), files("andes") / "cases" / "wecc"
    grid = load_grid(str(folder / "wecc.raw"), dyr=str(folder / "wecc_full.dyr"))
    found = study(grid, SETTINGS, workers=1)
    cpu_s = time.process_time() - started
    rows = []
    for area, buses in grid.areas.items():
        for pmus in found["pmus"].values:
            own = found.sel(area=area, pmus=pmus)
            scores = zip(own["set_error_percent"].values, own["set_refused_percent"].values, strict=True)
            cells = (_cell(error, refused) for error, refused in scores)
            rows.append((area, len(buses), f"{grid.inertia_s(area):.0f}", own["set_buses"].item(), *cells))
    header = ("area", "buses", "true H, s", "PMUs at", "mean error on events, %", "on ambient data, %")
    return {
        "wecc-study": f"{table(header, rows)}\n\nThe study is shortened to {SETTINGS.events} load steps and "
        f"{SETTINGS.ambient_records} ambient record, with no converter scenarios; each error is over "
        f"{SETTINGS.events} fresh records. From the files, with one worker, it takes {cpu_s:.0f} s of CPU. "
        f"{hardware()}."
    }


def _cell(error_percent: float, refused_percent: float) -> str:
    if refused_percent == 100:
        return "refused"
    return f"{error_percent:.1f}" + (f" ({refused_percent:.0f} % refused)" if refused_percent else "")


if __name__ == "__main__":
    run(tables, __doc__)
