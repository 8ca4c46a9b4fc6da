"""Loading a PSS/E case: with ANDES's detailed models where they serve, and otherwise with the simple one."""

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from inertia.errors import InertiaError, InputError
from inertia.grids.backends.andes_psse import DetailedModel
from inertia.grids.backends.simple_case import simple_model
from inertia.grids.linear_algebra import UNSTABLE_PER_S, growth_per_s
from inertia.grids.model import Grid, Variation
from inertia.grids.psse.case import Case
from inertia.grids.psse.machines import Fleet, fleet_of
from inertia.grids.psse.power_flow import operating_point
from inertia.grids.psse.raw import read_raw
from inertia.grids.wording import counted
from inertia.io.psse.dyr import dyr_beside, read_dyr

# The detailed model is dense. Past these it takes minutes to study, where the simple one takes seconds.
MAX_DETAILED_BUSES, MAX_DETAILED_RECORDS = 500, 400
DETAILED_MACHINES = ("GENCLS", "GENROU", "GENSAL")


def load_psse(raw: Path, dyr: Path | None, governors: bool, model: str) -> Grid:
    """Read both files, balance the case, and linearise it. ``model`` is auto, detailed or simple."""
    case = operating_point(read_raw(raw))
    dyr = dyr or dyr_beside(raw)
    fleet = fleet_of(case, read_dyr(dyr), dyr.name)
    detailed, reason = DetailedModel(raw.stem, case, fleet, governors), _lacking(fleet)
    if model == "detailed":
        if reason:
            raise InputError(f"{raw.name} has no detailed model, as {reason}; use --model simple.")
        return _grid(detailed, *case.notes, *fleet.notes)
    if model == "auto" and not (reason := reason or _needless(case, fleet)):
        try:
            grid = _grid(detailed, *case.notes, *fleet.notes)
            if (growth := growth_per_s(grid)) <= UNSTABLE_PER_S:
                return grid
            reason = f"the detailed one is unstable, with an eigenvalue at {growth:+.2g} /s"
        except InertiaError as error:
            reason = f"the detailed one failed: {str(error).rstrip('.')}"
    said = (
        f"The simple electromechanical model is used, as {reason if model == 'auto' else 'asked'}. It has each "
        "machine's H, D and reactances and its governor's droop and lags, with loads as impedances, and no saturation "
        "or limits."
    )
    return _grid(simple_model(raw.stem, case, fleet, governors), *case.notes, *fleet.notes, said)


def _grid(build: Callable[[Variation], Grid], *notes: str) -> Grid:
    grid = build(Variation())
    return replace(grid, notes=(*notes, *grid.notes), rebuild=build)


def _lacking(fleet: Fleet) -> str:
    """Why ANDES would get the inertia wrong, if it would."""
    models = [fleet.model(at, "machine") for at in fleet.rotors]
    if unknown := [
        each.name if each else "a user's" for each in models if not each or each.name not in DETAILED_MACHINES
    ]:
        return f"ANDES lacks these machine models: {counted(unknown)}"
    return "" if all(rotor.inertia_s for rotor in fleet.rotors.values()) else "the case has an infinite bus"


def _needless(case: Case, fleet: Fleet) -> str:
    """Why the detailed model is not worth trying, if it is not."""
    records = [model for own in fleet.models for model in own]
    if len(case.buses) > MAX_DETAILED_BUSES or len(records) > MAX_DETAILED_RECORDS:
        return f"the case is too large for the detailed one, with {len(case.buses):,} buses and {len(records):,} models"
    if all(model.name == "GENCLS" for model in records):
        return "the case has only classical machines"
    return "" if find_spec("andes") else "the detailed one needs the andes extra"
