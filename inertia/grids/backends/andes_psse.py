"""The detailed model of a PSS/E case. ANDES gets the network as we read and solved it, and reads only the dynamics.

Its own reader of raw files takes two versions, assumes a base of 100 MVA, and drops HVDC.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from inertia.errors import InertiaError, RefusalError
from inertia.grids.backends.andes_case import finished, imported_andes, linearised, quietly
from inertia.grids.model import BASE_MVA, Grid, Variation, added
from inertia.grids.psse.case import Case
from inertia.grids.psse.description import described, machine_names
from inertia.grids.psse.machines import Fleet
from inertia.grids.psse.power_flow import swing_buses, varied
from inertia.grids.wording import counted
from inertia.io.psse.dyr import Model


@dataclass(frozen=True, eq=False)
class DetailedModel:
    """A balanced case and its dyr records. Call it for its `Grid`."""

    name: str
    case: Case
    fleet: Fleet
    governors: bool

    def __call__(self, variation: Variation) -> Grid:
        andes, case = imported_andes(self.case.file), varied(self.case, variation)
        known = _known_models(andes)
        records = [(at, model) for at, own in enumerate(self.fleet.models) for model in own]
        taken = [model for at, model in records if model.name in known and self._counts(at, model)]
        lost = [
            model.name
            for model in (*(model for _, model in records), *self.fleet.unused)
            if model.name not in (*known, "TOGGLE", "FAULT")
        ]
        notes = [f"ANDES has no model for these records of {self.fleet.file}, so they are left out: {counted(lost)}."]
        with quietly() as complaints:
            try:
                system = _system(andes, case, taken)
                if system is None:
                    raise RefusalError(f"ANDES cannot take {self.fleet.file}: {' '.join(complaints[-1:])}")
                grid, generators = linearised(system, self.name, case.file, notes * bool(lost))
            except InertiaError:
                raise
            except Exception as error:  # it raises whatever an odd record happens to cause
                raise RefusalError(f"ANDES cannot take {self.fleet.file}: {type(error).__name__}: {error}") from None
        return finished(self._in_our_words(grid, generators, case), self.governors)

    def _in_our_words(self, grid: Grid, generators: list[int], case: Case) -> Grid:
        """With the case's names and areas, and with injections that hold their power: ANDES makes them impedances."""
        names, count = machine_names(case, self.fleet.rotors), len(case.buses)
        steady = np.where(case.load.real < 0, case.load, 0) - case.injection
        sizes = np.tile(grid.order + count + np.arange(count), 2)
        slopes = 2 * np.append(steady.real, steady.imag) / np.tile(abs(case.voltage), 2)
        demand = added(grid.demand, np.arange(2 * count), sizes, -slopes)
        machines = tuple(replace(each, name=names[at]) for each, at in zip(grid.machines, generators, strict=True))
        return replace(grid, machines=machines, demand=demand, **described(case, generators))

    def _counts(self, at: int, model: Model) -> bool:
        """A machine's control needs its machine, and only the last of its kind counts."""
        if at not in self.fleet.rotors:
            return model.role == "converter"
        return model.role != "converter" and self.fleet.model(at, model.role) is model


@cache
def _known_models(andes: Any) -> frozenset[str]:
    import yaml

    return frozenset(yaml.safe_load((Path(andes.__file__).parent / "io" / "psse-dyr.yaml").read_text(encoding="utf-8")))


def _system(andes: Any, case: Case, records: list[Model]) -> Any:
    system = andes.System(no_output=True, default_config=True)
    system.config.freq = case.nominal_hz
    for kind, values in _devices(case):
        system.add(kind, values)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.dyr"
        lines = (
            f"{model.bus} '{model.name}' {model.unit} {' '.join(field.strip() or '0' for field in model.data.fields)} /"
            for model in records
        )
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        if not andes.io.psse.read_add(system, str(path)):
            return None
    for model in system.SynGen.models.values():
        model.fn.v[:] = [case.nominal_hz] * model.n
    if not system.IEESGO.K1.property["power"]:  # it takes this gain on 100 MVA, where PSS/E has it on the rating
        for at, machine in enumerate(system.IEESGO.syn.v):
            system.IEESGO.K1.v[at] *= system.SynGen.get("Sn", machine) / BASE_MVA
    return system if system.setup() else None


def _devices(case: Case) -> Iterator[tuple[str, dict[str, Any]]]:
    """ANDES's static devices, all at its default voltage base."""
    values: dict[str, Any]
    numbers, drawn, swing = list(map(int, case.buses)), case.load - case.injection, swing_buses(case)
    for number, voltage in zip(numbers, case.voltage, strict=True):
        yield "Bus", {"idx": number, "v0": abs(voltage), "a0": np.angle(voltage)}
    for at, each in enumerate(case.generators):
        values = {"idx": at, "bus": numbers[each.bus], "subidx": int(each.unit) if each.unit.isdigit() else each.unit}
        values |= {"Sn": BASE_MVA * each.rating, "p0": each.output.real, "q0": each.output.imag}
        values |= {"v0": abs(case.voltage[each.bus]), "ra": each.source.real, "xs": each.source.imag}
        yield ("Slack", values | {"a0": np.angle(case.voltage[each.bus])}) if swing[each.bus] else ("PV", values)
        swing[each.bus] = False
    for number, power, shunt in zip(numbers, drawn, case.shunt, strict=True):
        if power:
            yield "PQ", {"bus": number, "p0": power.real, "q0": power.imag, "vmin": 0.1, "vmax": 10}
        if shunt:
            yield "Shunt", {"bus": number, "g": shunt.real, "b": shunt.imag}
    for line in case.lines:
        near, far = line.shunts[0] * abs(line.ratio) ** 2, line.shunts[1]
        values = {"bus1": numbers[line.ends[0]], "bus2": numbers[line.ends[1]], "tap": abs(line.ratio)}
        values |= {"r": line.impedance.real, "x": line.impedance.imag, "phi": np.angle(line.ratio)}
        yield "Line", values | {"g1": near.real, "b1": near.imag, "g2": far.real, "b2": far.imag}
