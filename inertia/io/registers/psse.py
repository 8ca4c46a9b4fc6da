"""A register from a PSS/E case: each generator's rating and area from the raw file, and its H from the dyr file."""

from pathlib import Path

from inertia.errors import InputError
from inertia.io.ingest.describe_channels import listed
from inertia.io.overwriting import Place
from inertia.io.psse.dyr import MACHINES, Model, dyr_beside, read_dyr
from inertia.io.psse.fields import Record
from inertia.io.psse.sections import RawFile, read_sections
from inertia.io.registers.typed_table import TypedTable

HEADER = ["name", "area", "rating_mva", "inertia_s", "terminal", "status", "bus_name", "model"]
MAX_OWN_INERTIA_S = 15.0


def psse_table(raw: Path, dyr: Place | None) -> TypedTable:
    """List a case's generators. One with no machine model, such as a converter, has H = 0."""
    models = read_dyr(Path(dyr) if dyr else dyr_beside(raw))
    machines = {(model.bus, model.unit): (model.name, _inertia_s(model)) for model in models if model.role == "machine"}
    case = read_sections(raw)
    names, columns = case.area_names, case.bus_columns
    names = names if len(set(names.values())) == len(names) else {}
    buses = {}
    for row in case.sections["bus"]:
        area = row.whole(columns.area, "AREA", 1)
        buses[abs(row.whole(0, "the bus's number", None))] = row.text(columns.name), names.get(area) or f"area{area}"
    rows = [HEADER, *(_row(row, case, buses, machines) for row in case.sections["generator"])]
    if len(bare := [row[0] for row in rows[1:] if not row[-1]]) == len(rows) - 1:
        raise InputError(
            f"No generator of {raw.name} has a machine model in its dyr file; give the right one with --dyr."
        )
    note = (
        f"{raw.name} has no synchronous machine model for {listed(bare)}, so H is 0 there, as for a converter; "
        "correct any that is a machine."
    )
    return TypedTable(rows, 0, raw.name, path=raw, warnings=(note,) * bool(bare))


def _row(
    row: Record, case: RawFile, buses: dict[int, tuple[str, str]], machines: dict[tuple[str, str], tuple[str, float]]
) -> list[str]:
    bus, unit, shift = row.whole(0, "the bus's number", None), row.text(1, "1"), case.generator_shift
    if bus not in buses:
        raise row.error(f"there is no bus {bus}", "add it to the bus data, or correct the number")
    rating = row.number(8 + shift, "MBASE") or case.base_mva
    model, inertia = machines.get((str(bus), unit.upper()), ("", 0.0))
    if inertia > MAX_OWN_INERTIA_S:  # an equivalent on a nominal base; its energy is kept
        rating, inertia = rating * inertia / 5, 5.0
    status = "" if row.whole(14 + shift, "STAT", 1) else "off"
    return [f"{bus}-{unit}", buses[bus][1], f"{rating:.4f}", f"{inertia:.4f}", "", status, buses[bus][0], model]


def _inertia_s(model: Model) -> float:
    if model.name not in MACHINES:
        raise model.data.error(
            f"cannot read H from this {model.name} record", f"write it as one of {', '.join(MACHINES)}"
        )
    return model.data.number(MACHINES[model.name].split().index("H"), f"H of {model.name}", None)
