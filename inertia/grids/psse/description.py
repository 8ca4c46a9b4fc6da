"""What a `Grid` says of a case, whichever model gives its dynamics."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from inertia.grids.model import Branch, BusLabel
from inertia.grids.psse.case import Case


def machine_names(case: Case, machines: Collection[int]) -> dict[int, str]:
    """A machine is named after its bus; where a bus has several, with its place among them as given."""
    buses = {at: case.buses[case.generators[at].bus] for at in machines}
    counts, seen, names = Counter(buses.values()), Counter[str](), {}
    for at, bus in buses.items():
        seen[bus] += 1
        names[at] = bus if counts[bus] == 1 else f"{bus}-{seen[bus]}"
    return names


def described(case: Case, machines: Collection[int]) -> dict[str, Any]:
    """The grid's network and areas. An area with none of ``machines`` has no inertia, and is left out."""
    with_inertia = {case.area[case.generators[at].bus] for at in machines}
    areas: dict[int, list[str]] = {}
    for bus, area in zip(case.buses, case.area, strict=True):
        if area is not None and area in with_inertia:
            areas.setdefault(area, []).append(bus)
    admittances = np.array([line.admittance for line in case.lines], complex)
    return {
        "nominal_hz": case.nominal_hz,
        "buses": case.buses,
        "voltage": case.voltage,
        "load": case.load.real.clip(0),
        "branches": tuple(
            Branch((case.buses[line.ends[0]], case.buses[line.ends[1]]), admittance)
            for line, admittance in zip(case.lines, admittances, strict=True)
        ),
        "areas": {f"area{area}": tuple(buses) for area, buses in areas.items()},
        "area_names": {f"area{area}": name for area in areas if (name := case.area_names.get(area))},
        "labels": dict(zip(case.buses, map(BusLabel, case.names, case.kv.tolist()), strict=True)),
    }
