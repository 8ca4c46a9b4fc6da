"""Finding a grid: a bundled one, described by a TOML file in ``models/``, or a user's own case."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from inertia.areas import read_buses
from inertia.errors import InputError
from inertia.grids.backends.andes_case import load_case
from inertia.grids.backends.psse_case import load_psse
from inertia.grids.backends.tops_case import build_system, expand, linearise
from inertia.grids.hydro import WATER_TIME_S, with_hydro_governors
from inertia.grids.model import Grid, Variation

MODELS = ("auto", "detailed", "simple")
CASE_ENDINGS = (".raw", ".xlsx", ".json")
# A wheel holds the files inside the package; a checkout has them at its top.
_PACKED = Path(__file__).with_name("cases")
FOLDER = _PACKED if _PACKED.is_dir() else Path(__file__).parents[2] / "models"


def case_names() -> list[str]:
    """List the bundled grids.

    Returns
    -------
    list of str
        The names that `load_grid` accepts, in order.

    Examples
    --------
    >>> from inertia.grids import case_names
    >>> case_names()
    ['ieee39', 'ieee68', 'kundur', 'nordic44']
    """
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def read_case(name: str) -> dict[str, Any]:
    """A bundled grid's description."""
    if name not in case_names():
        raise InputError(
            f'There is no bundled grid "{name}"; choose one of {", ".join(case_names())}, or give a .raw file.'
        )
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def load_grid(
    name: str | os.PathLike[str],
    governors: bool = True,
    *,
    dyr: str | os.PathLike[str] | None = None,
    areas: Mapping[str, Sequence[str]] | str | os.PathLike[str] | None = None,
    hydro: Sequence[str] | str = (),
    water_time_s: float = WATER_TIME_S,
    model: str = "auto",
) -> Grid:
    """Load a grid, solve its power flow and linearise it.

    Parameters
    ----------
    name : str or path
        A bundled grid; a PSS/E ``.raw`` file; or, with the ``andes`` extra, an ANDES ``.xlsx`` or ``.json`` one.
    governors : bool
        Whether its governors act.
    dyr : path, optional
        A raw file's dynamic data. By default, the ``.dyr`` file of the same name.
    areas : mapping or path, optional
        Each area's buses, or a TOML file whose ``[area.NAME]`` tables list ``buses``, in place of the case's own.
    hydro : sequence of str, or "all"
        The machines that get a hydro turbine and governor in place of their own; see `with_hydro_governors`.
    water_time_s : float
        Their water starting time, in seconds.
    model : {"auto", "detailed", "simple"}
        A raw file's model: ANDES's detailed one, or the simple electromechanical one. By default, the detailed one
        unless it fails, is unstable or is too large.

    Returns
    -------
    Grid
        The linear model, with its areas. Its ``notes`` say what was simplified.

    Raises
    ------
    InputError
        The case, a file or an area is wrong, or the ``andes`` extra is missing.
    RefusalError
        The case has no operating point that can be used.

    Examples
    --------
    >>> from inertia.grids import load_grid
    >>> load_grid("kundur")
    <Grid kundur: 11 buses, 4 machines; area1 (H 117.0 s), area2 (H 111.1 s)>
    """
    if hydro and not governors:
        raise InputError("--hydro gives machines governors, and --no-governors takes them away; leave one out.")
    path = Path(name)
    if model not in MODELS:
        raise InputError(f'--model is one of {", ".join(MODELS)}, not "{model}".')
    if path.suffix.lower() != ".raw" and (dyr or model == "simple"):
        raise InputError(f"{'--dyr' if dyr else '--model simple'} goes with a PSS/E .raw file.")
    if path.suffix.lower() in CASE_ENDINGS and (
        absent := [each for each in (path, dyr) if each and not Path(each).is_file()]
    ):
        raise InputError(f"There is no file {absent[0]}; check its name and folder.")
    if path.suffix.lower() == ".raw":
        grid = load_psse(path, Path(dyr) if dyr else None, governors, model)
    else:
        own = path.suffix.lower() in CASE_ENDINGS
        rebuild = (
            partial(load_case, path.resolve(), governors) if own else partial(_bundled, os.fspath(name), governors)
        )
        grid = replace(rebuild(Variation()), rebuild=rebuild)
    grid = with_hydro_governors(grid, hydro, water_time_s) if hydro else grid
    return grid if areas is None else _with_areas(grid, areas if isinstance(areas, Mapping) else read_buses(areas))


def _with_areas(grid: Grid, areas: Mapping[str, Sequence[str]]) -> Grid:
    """A bus is a name, or a range such as ``"1-9"``, of which those that exist are taken."""
    own: dict[str, tuple[str, ...]] = {}
    for area, listed in areas.items():
        names = set()
        for entry in map(str, listed):
            if span := entry not in grid.places and re.fullmatch(r"(\d+)-(\d+)", entry):
                within = {bus for bus in grid.buses if bus.isdigit() and int(span[1]) <= int(bus) <= int(span[2])}
                if not within:
                    raise InputError(f'{grid.name} has no bus in the range "{entry}" of area "{area}"; correct it.')
                names |= within
            else:
                names.add(grid.buses[grid.bus_index(entry)])
        if twice := [bus for buses in own.values() for bus in buses if bus in names]:
            raise InputError(f'Bus "{twice[0]}" is in area "{area}" and in another; keep it in one.')
        if not any(machine.bus in names for machine in grid.machines):
            raise InputError(f'Area "{area}" has no machine, and so no inertia; list its generators\' own buses too.')
        own[area] = tuple(bus for bus in grid.buses if bus in names)
    return replace(grid, areas=own, area_names={})


@lru_cache(maxsize=16)
def _bundled(name: str, governors: bool, variation: Variation) -> Grid:
    case = read_case(name)
    areas = {area: expand(ranges) for area, ranges in case["areas"].items()}
    grid = linearise(build_system(case, governors, variation), name, areas)
    if governors or "damping_without_governors" not in case:
        return grid
    damping = np.array([machine.inertia_s for machine in grid.machines])
    for area, total in case["damping_without_governors"].items():
        damping[grid.members(area)] *= total / grid.inertia_s(area)
    return grid.with_damping(damping)
