"""PSS/E cases that ship with ANDES: the simple model against the detailed one, and a study with a split."""

import time
from importlib.resources import files

import numpy as np

from benchmarks.harness import hardware, run, table
from inertia.arrays import Array
from inertia.grids import Grid, load_grid
from inertia.planning import StudySettings, rank_by_covariance, study

CASES = ("kundur", "npcc", "wecc")
SETTINGS = StudySettings(pmus=2, events=6, converter_shares=())
SLOW_MODES, SLOW_BAND_HZ, MAX_DAMPING = 4, (0.2, 1.2), 0.5


def loaded(name: str, model: str) -> Grid:
    """A case, with one of its models."""
    folder = files("andes") / "cases" / name
    return load_grid(str(folder / f"{name}.raw"), dyr=str(folder / f"{name}_full.dyr"), model=model)


def _modes(grid: Grid) -> tuple[Array, Array]:
    """The eigenvalues in the band, and their shapes in the machines' speeds, weighted by inertia and of size 1."""
    poles, vectors = np.linalg.eig(grid.state_matrix)
    machines = sorted(grid.machines, key=lambda machine: machine.name)
    shapes = np.array([np.sqrt(machine.inertia_s) * vectors[machine.speed] for machine in machines])
    kept = np.flatnonzero((poles.imag > 2 * np.pi * SLOW_BAND_HZ[0]) & (poles.imag < 2 * np.pi * SLOW_BAND_HZ[1]))
    kept = kept[-poles[kept].real < MAX_DAMPING * np.abs(poles[kept])]
    kept = kept[np.argsort(poles[kept].imag)]
    return poles[kept], shapes[:, kept] / np.linalg.norm(shapes[:, kept], axis=0)


def _mode(pole: complex) -> str:
    return f"{pole.imag / (2 * np.pi):.2f} Hz, {-100 * pole.real / abs(pole):.1f} %"


def _comparison() -> dict[str, str]:
    places, modes = [], []
    for name in CASES:
        simple, detailed = loaded(name, "simple"), loaded(name, "detailed")
        reference = rank_by_covariance(detailed)
        ranks = [
            f"{reference[area].channels.index(own.best) + 1} of {len(own.channels)}"
            for area, own in rank_by_covariance(simple).items()
        ]
        places.append((name, len(simple.buses), ", ".join(ranks)))
        (ours, our_shapes), (theirs, their_shapes) = _modes(simple), _modes(detailed)
        for pole, shape in list(zip(ours, our_shapes.T, strict=True))[:SLOW_MODES]:
            likeness = np.abs(shape.conj() @ their_shapes) ** 2
            modes.append((name, _mode(pole), _mode(theirs[np.argmax(likeness)]), f"{likeness.max():.2f}"))
    return {
        "psse-rankings": table(("case", "buses", "place of each area's best bus in the detailed ranking"), places),
        "psse-modes": table(("case", "simple", "detailed, of the likest shape", "likeness (MAC)"), modes),
    }


def _cells(errors: Array, refusals: Array) -> list[str]:
    return [
        "refused" if refused == 100 else f"{error:.1f}" + f" ({refused:.0f} % refused)" * bool(refused)
        for error, refused in zip(errors, refusals, strict=True)
    ]


def tables() -> dict[str, str]:
    """Compare the models, and then study WECC's areas and the parts proposed for them."""
    compared, started = _comparison(), time.perf_counter()
    found, rows = study(loaded("wecc", "detailed"), SETTINGS, workers=2), []
    for area in found["area"].values:
        own = found.sel(area=area, pmus=found["chosen_pmus"].sel(area=area))
        cells = _cells(own["set_error_percent"].values, own["set_refused_percent"].values)
        units = own["unit_error_percent"].dropna("unit_pmus").values
        by_units = f"{units[-1]:.1f}, with {units.size}"
        rows.append(
            (area, f"{own['inertia_s']:.0f}", f"{own['disunity']:.2f}", own["set_buses"].item(), *cells, by_units)
        )
        for part in (found.sel(part=name) for name in found["part"].values[found["part_area"] == area]):
            cells = _cells(part["part_error_percent"].values, part["part_refused_percent"].values)
            figures = f"{part['part_inertia_s']:.0f}", f"{part['part_disunity']:.2f}"
            rows.append((part["part"].item(), *figures, part["part_pilots"].item(), *cells, ""))
    header = ("area or part", "true H, s", "disunity", "pilots", "mean error on events, %", "on ambient data, %")
    return compared | {
        "wecc-study": f"{table((*header, 'by PMUs on generators, %'), rows)}\n\nThe study is shortened to "
        f"{SETTINGS.pmus} pilots and {SETTINGS.events} records of each kind, with no converter scenarios. With two "
        f"workers it takes {time.perf_counter() - started:.0f} s. {hardware()}."
    }


if __name__ == "__main__":
    run(tables, __doc__)
