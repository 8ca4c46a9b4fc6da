"""Building and linearising a case with TOPS."""

import contextlib
import copy
import io
import re
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.grids.model import BASE_MVA, Branch, BusLabel, Grid, Machine, Variation, power_sensitivity

NUDGE = 1e-6  # for central differences: far above rounding, far below any curvature
CONTROLS = {"exciters": "avr", "stabilisers": "pss", "governors": "gov"}


def plain(name: Any) -> str:
    """A bus's or machine's number, without the letter or the zeros that TOPS puts before it."""
    return re.sub(r"^[BG]?0*", "", str(name))


def expand(ranges: Iterable[str]) -> tuple[str, ...]:
    """Turn ``["1-3", "7"]`` into ``("1", "2", "3", "7")``."""
    ends = [[int(end) for end in text.split("-")] for text in ranges]
    return tuple(str(number) for pair in ends for number in range(pair[0], pair[-1] + 1))


def build_system(case: Mapping[str, Any], governors: bool, variation: Variation | None = None) -> Any:
    """Return TOPS's own nonlinear model of a case, at its operating point."""
    from tops.dynamic import PowerSystemModel

    data = copy.deepcopy(import_module(f"tops.ps_models.{case['tops']}").load())
    header, *loads = data["loads"]
    # A load of no power has an infinite impedance, which TOPS turns into NaN.
    data["loads"] = [header, *(row for row in loads if row[header.index("P")] or row[header.index("Q")])]
    header, *rows = data["generators"]["GEN"]
    machines = [dict(zip(header, row, strict=True)) for row in rows]
    variation = variation or Variation()
    for row, output in zip(rows, variation.dispatch(np.array([each["P"] for each in machines], float)), strict=True):
        row[header.index("P")] = output
    if variation.outage:
        tables = (data[kind] for kind in ("lines", "transformers"))
        circuits = [
            (table, row) for table in tables for row in table[1:] if set(map(plain, row[1:3])) == set(variation.outage)
        ]
        circuits[0][0].remove(circuits[0][1])
    for section, category in CONTROLS.items():
        if section in case:
            groups = case[section] if isinstance(case[section], list) else [case[section]]
            # A unit with no output sits on its governor's lower limit, where it has no linear model.
            units = [machine for machine in machines if machine["P"] or category != "gov"]
            data[category] = dict(_controls(group, units) for group in groups)
    if not governors:
        data.pop("gov", None)
    system = PowerSystemModel(model=data)
    with contextlib.redirect_stdout(io.StringIO()):  # it prints its failures, and standard output may carry JSON
        system.power_flow()
    if not system.power_flow_ready:
        raise RefusalError(f"The power flow of {case['title']} has no solution.")
    system.init_dyn_sim()
    return system


def _controls(section: Mapping[str, Any], machines: list[dict[str, Any]]) -> tuple[str, list[list[Any]]]:
    kind, settings = next((key, value) for key, value in section.items() if isinstance(value, dict))
    table: list[list[Any]] = [["name", "gen", *settings]]
    for machine in machines:
        if plain(machine["name"]).partition("-")[0] in expand(section["machines"]):
            own = dict(settings)
            if "rating_over_dispatch" in section:
                own["R"] *= machine["S_n"] / (section["rating_over_dispatch"] * machine["P"])
            table.append([f"{kind}-{machine['name']}", machine["name"], *own.values()])
    return kind, table


def linearise(system: Any, name: str, areas: Mapping[str, tuple[str, ...]]) -> Grid:
    """Linearise a TOPS system, keeping each machine's part of the bus equations apart."""
    generators, voltage, order = system.gen["GEN"], system.v0, system.n_states
    buses = tuple(plain(bus) for bus in system.buses["name"])
    rating = generators.par["S_n"] * generators.par["N_par"] / BASE_MVA
    to_base = system.s_n / BASE_MVA

    def evaluate(z: Array) -> Array:
        angle, size = z[order:].reshape(2, -1)
        x, v = z[:order].copy(), size * np.exp(1j * angle)
        output = generators.s_e(x, v) * rating
        return np.concatenate([system.state_derivatives(0, x, v), output.real, output.imag])

    point = np.concatenate([system.x0, np.angle(voltage), np.abs(voltage)])
    terminals = generators.bus_idx["terminal"]
    jacobian = np.zeros((order + 2 * generators.n_units, point.size))
    for index in (*range(order), *(order + np.unique(terminals)), *(order + len(buses) + np.unique(terminals))):
        nudge = NUDGE * np.eye(1, point.size, index)[0]
        jacobian[:, index] = (evaluate(point + nudge) - evaluate(point - nudge)) / (2 * NUDGE)

    admittance = np.array(system.y_bus_dyn)
    np.subtract.at(admittance, (terminals, terminals), generators.dyn_const_adm()[0])
    loads = system.loads["Load"]
    output = generators.s_e(system.x0, voltage) * rating
    rows = zip(generators.par, terminals, rating, output, generators.state_idx_global["speed"], strict=True)
    owner, in_governor = _owners(system)
    return Grid(
        name=name,
        nominal_hz=float(system.f_n),
        buses=buses,
        voltage=voltage,
        load=np.bincount(loads.bus_idx["terminal"], loads.par["P"], len(buses)) / BASE_MVA,
        machines=tuple(
            Machine(plain(unit["name"]), buses[bus], float(unit["H"] * size), complex(power), int(speed))
            for unit, bus, size, power, speed in rows
        ),
        branches=tuple(_branches(system, buses, to_base)),
        areas={area: tuple(bus for bus in buses if bus in listed) for area, listed in areas.items()},
        dynamics=jacobian[:order],
        generation=jacobian[order:],
        demand=np.pad(power_sensitivity(voltage, admittance * to_base), ((0, 0), (order, 0))),
        owner=owner,
        in_governor=in_governor,
        references=_references(system),
        labels={bus: BusLabel("", float(kv)) for bus, kv in zip(buses, system.buses["V_n"], strict=True)},
    )


def _references(system: Any) -> Array:
    """Nudge each voltage regulator's bias, which TOPS adds to its reference."""
    names = list(system.gen["GEN"].par["name"])
    columns = np.zeros((system.n_states, len(names)))
    for model in system.dyn_mdls_dict.get("avr", {}).values():
        if "bias" not in model.int_par_list():
            continue
        bias = model.int_par["bias"]
        for unit, (name, steady) in enumerate(zip(model.par["gen"], bias.copy(), strict=True)):
            for sign in (1, -1):
                bias[unit] = steady + sign * NUDGE
                slopes = system.state_derivatives(0, system.x0.copy(), system.v0)
                columns[:, names.index(name)] += sign * slopes / (2 * NUDGE)
            bias[unit] = steady
    return columns


def _owners(system: Any) -> tuple[Array, Array]:
    from tops.dyn_models.utils import get_submodules

    names = list(system.gen["GEN"].par["name"])
    owner, in_governor = np.full(system.n_states, -1), np.zeros(system.n_states, bool)
    for category in ("gen", *CONTROLS.values()):
        for model in system.dyn_mdls_dict.get(category, {}).values():
            units = [names.index(unit) for unit in model.par["name" if category == "gen" else "gen"]]
            for block in get_submodules(model):
                owner[block.idx] = np.repeat(units, block.n_states)
                in_governor[block.idx] = category == "gov"
    return owner, in_governor


def _branches(system: Any, buses: tuple[str, ...], to_base: float) -> Iterable[Branch]:
    for model in (*system.lines.values(), *system.trafos.values()):
        for unit, ends in enumerate(zip(model.idx_from, model.idx_to, strict=True)):
            admittance = np.array([model.v_to_i[unit, ends], model.v_to_i_rev[unit, ends]]) * to_base
            yield Branch((buses[ends[0]], buses[ends[1]]), admittance)
