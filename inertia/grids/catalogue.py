"""The bundled grids, each described by a TOML file in ``models/``."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from inertia.errors import InputError
from inertia.grids.model import Grid
from inertia.grids.tops_backend import build_system, expand, linearise

# A wheel holds the files inside the package; a checkout has them at its top.
_PACKED = Path(__file__).with_name("cases")
FOLDER = _PACKED if _PACKED.is_dir() else Path(__file__).parents[2] / "models"


def case_names() -> list[str]:
    """The names of the bundled grids."""
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def read_case(name: str) -> dict[str, Any]:
    """A bundled grid's description."""
    if name not in case_names():
        raise InputError(f'There is no bundled grid "{name}"; choose one of {", ".join(case_names())}.')
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def load_grid(name: str, governors: bool = True) -> Grid:
    """Return a bundled grid, linearised, with its governors on or off."""
    case = read_case(name)
    areas = {area: expand(ranges) for area, ranges in case["areas"].items()}
    grid = linearise(build_system(case, governors), name, areas)
    if governors or "damping_without_governors" not in case:
        return grid
    damping = np.array([machine.inertia_s for machine in grid.machines])
    for area, total in case["damping_without_governors"].items():
        damping[grid.members(area)] *= total / grid.inertia_s(area)
    return grid.with_damping(damping)
