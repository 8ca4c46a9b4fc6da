"""Linearising a case with ANDES, and loading its own xlsx and json files."""

import contextlib
import io
import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError, RefusalError, missing_extra
from inertia.grids.model import BASE_MVA, MAX_VARIABLES, Branch, BusLabel, Grid, Machine, Variation
from inertia.grids.wording import listed

SLOW_DRIFT_PER_S = 0.05


def imported_andes(file: str) -> Any:
    """The package, or the error that says how to get it."""
    try:
        import andes
    except ImportError:
        raise missing_extra(file, "andes") from None
    return andes


def load_case(path: Path, governors: bool, variation: Variation) -> Grid:
    """Solve the power flow of an xlsx or json case, and linearise it there."""
    andes = imported_andes(path.name)
    with quietly() as complaints:
        try:
            system = andes.load(str(path), no_output=True, default_config=True)
        except Exception as error:  # its parsers raise whatever a malformed line happens to cause
            raise InputError(f"ANDES cannot read {path.name}: {type(error).__name__}: {error}") from None
        if system is None or not system.Bus.n or not system.is_setup:
            raise InputError(f"ANDES cannot read {path.name}: {complaints[-1] if complaints else 'it holds no bus'}")
        if not system.SynGen.n:
            raise InputError(f"{path.name} has no synchronous machine with a dynamic model; add GENROU or GENCLS.")
        _vary(system, variation)
        grid, _ = linearised(system, path.stem, path.name, _unmodelled(system))
    return finished(grid, governors)


def linearised(system: Any, name: str, file: str, notes: list[str]) -> tuple[Grid, list[Any]]:
    """A system's linear model at its power flow, and each machine's static generator."""
    if not system.PFlow.run():
        raise RefusalError(f"The power flow of {file} has no solution.")
    if _variables(system) > MAX_VARIABLES:
        cure = "use --model simple" if file.lower().endswith(".raw") else "reduce the far parts to equivalents"
        raise InputError(f"The detailed model of {file} has over {MAX_VARIABLES:,} variables; {cure}.")
    system.TDS.config.no_tqdm = 1
    system.TDS.init()
    if system.TDS.test_ok is False:
        notes.append("ANDES found the dynamic models not quite at rest at the operating point; check their limits.")
    system.j_update(models=system.exist.pflow_tds)
    return _linearise(system, name, notes), [model.gen.v[at] for model, at in _units(system)]


def finished(grid: Grid, governors: bool) -> Grid:
    """The grid with its governors cut off, if so asked, and with no drift."""
    if not governors:
        dynamics = grid.dynamics.copy()
        dynamics[np.ix_(grid.in_governor, np.array([machine.speed for machine in grid.machines]))] = 0
        grid = replace(grid, dynamics=dynamics)
    return _without_drift(grid)


def _variables(system: Any) -> int:
    return sum(model.n * (len(model.states) + len(model.algebs)) for model in system.models.values())


def _units(system: Any) -> list[tuple[Any, int]]:
    return [(model, at) for model in system.SynGen.models.values() for at in range(model.n) if model.u.v[at]]


@contextlib.contextmanager
def quietly() -> Iterator[list[str]]:
    """Keep ANDES off standard output, which may be carrying JSON, and collect its errors."""
    complaints: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            complaints.append(record.getMessage())

    logger, collector = logging.getLogger("andes"), Collector(logging.ERROR)
    handlers, propagate, logger.handlers, logger.propagate = logger.handlers, logger.propagate, [collector], False
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield complaints
    finally:
        logger.handlers, logger.propagate = handlers, propagate


def _unmodelled(system: Any) -> list[str]:
    """Name each generator that has no dynamic model."""
    modelled = {unit for model in system.models.values() if hasattr(model, "gen") for unit in model.gen.v}
    static = [
        str(bus)
        for model in system.StaticGen.models.values()
        for unit, bus, on in zip(model.idx.v, model.bus.v, model.u.v, strict=True)
        if on and unit not in modelled
    ]
    return [f"The generators at these buses have no dynamic model, and so no inertia: {listed(static)}."] * bool(static)


def _vary(system: Any, variation: Variation) -> None:
    if variation.outage:
        lines = system.Line
        rows = zip(lines.idx.v, lines.bus1.v, lines.bus2.v, lines.u.v, strict=True)
        name = next(name for name, one, other, on in rows if on and {str(one), str(other)} == set(variation.outage))
        lines.set_status(name, 0) if hasattr(lines, "set_status") else lines.alter("u", name, 0)
    system.PV.p0.v[:] = variation.dispatch(system.PV.p0.v * system.PV.u.v)


def _eliminate(system: Any) -> tuple[Array, Array, Array]:
    """Return the Jacobian, the true states, and the matrix that gives every variable from ``[x, θ, V]``."""
    from kvxopt.base import matrix

    dae = system.dae
    jacobian = np.block([[np.array(matrix(part)) for part in row] for row in ((dae.fx, dae.fy), (dae.gx, dae.gy))])
    algebraic = np.append(dae.Tf == 0, np.ones(dae.m, bool))
    # A second-order filter with no time constants has a state that only feeds another; that one is algebraic too.
    for column in np.flatnonzero(dae.Tf == 0):
        if not jacobian[algebraic, column].any():
            algebraic[np.flatnonzero(jacobian[: dae.n, column])] = True
    states = np.flatnonzero(~algebraic)
    kept = np.concatenate([states, dae.n + system.Bus.a.a, dae.n + system.Bus.v.a])
    rest = np.setdiff1d(np.arange(len(jacobian)), kept)
    variables = np.zeros((len(jacobian), kept.size))
    variables[kept] = np.eye(kept.size)
    try:
        variables[rest] = -np.linalg.solve(jacobian[np.ix_(rest, rest)], jacobian[np.ix_(rest, kept)])
    except np.linalg.LinAlgError:
        raise RefusalError("The case's equations are singular; look for an islanded bus or a zero gain.") from None
    return jacobian, states, variables


def _linearise(system: Any, name: str, notes: list[str]) -> Grid:
    jacobian, states, variables = _eliminate(system)
    first_algebraic, to_base = system.dae.n, system.config.mva / BASE_MVA
    buses, place = tuple(map(str, system.Bus.idx.v)), {address: at for at, address in enumerate(states)}
    machines: list[Machine] = []
    outputs, number = [], {}
    units = _units(system)
    at_bus = Counter(str(model.bus.v[at]) for model, at in units)
    for model, at in units:
        bus, number[model.idx.v[at]] = str(model.bus.v[at]), len(machines)
        label = bus if at_bus[bus] == 1 else f"{bus}-{1 + sum(machine.bus == bus for machine in machines)}"
        output = complex(model.Pe.v[at], model.Qe.v[at]) * to_base
        machines.append(Machine(label, bus, float(model.M.v[at] * to_base / 2), output, place[model.omega.a[at]]))
        outputs.append((model.Pe.a[at], model.Qe.a[at]))
    generation = variables[first_algebraic + np.array(outputs).T.ravel()] * to_base
    feeding = np.kron(np.eye(2), np.eye(len(buses))[:, [buses.index(machine.bus) for machine in machines]])
    balance = jacobian[first_algebraic + np.append(system.Bus.a.a, system.Bus.v.a)] @ variables * to_base

    owner, in_governor = np.full(states.size, -1), np.zeros(states.size, bool)
    for group in ("SynGen", "TurbineGov", "Exciter", "PSS"):
        for model in system.groups[group].models.values():
            for at in range(model.n):
                own = [place[state.a[at]] for state in model.states.values() if state.a[at] in place]
                owner[own] = number.get((model.idx if group == "SynGen" else model.syn).v[at], -1)
                in_governor[own] = group == "TurbineGov"

    areas: dict[str, list[str]] = {}
    for bus, area in zip(buses, system.Bus.area.v, strict=True):
        areas.setdefault(f"area{1 if area is None else area}", []).append(bus)
    loads = np.bincount([buses.index(str(bus)) for bus in system.PQ.bus.v], system.PQ.p0.v * system.PQ.u.v, len(buses))
    return Grid(
        name=name,
        nominal_hz=float(system.SynGen.get("fn", units[0][0].idx.v[units[0][1]])),
        buses=buses,
        voltage=system.Bus.v.v * np.exp(1j * system.Bus.a.v),
        load=loads * to_base,
        machines=tuple(machines),
        branches=tuple(_branches(system.Line, to_base)),
        areas={area: tuple(own) for area, own in areas.items() if at_bus.keys() & own},
        dynamics=jacobian[states] @ variables / system.dae.Tf[states, None],
        generation=generation,
        demand=balance + feeding @ generation,
        owner=owner,
        in_governor=in_governor,
        notes=tuple(notes),
        labels={
            bus: BusLabel(str(own), float(kv))
            for bus, own, kv in zip(buses, system.Bus.name.v, system.Bus.Vn.v, strict=True)
        },
    )


def _branches(lines: Any, to_base: float) -> Iterator[Branch]:
    for at in np.flatnonzero(lines.u.v):
        series, ratio = 1 / complex(lines.r.v[at] + 1e-8, lines.x.v[at]), lines.tap.v[at] * np.exp(1j * lines.phi.v[at])
        near, far = (
            complex(own.v[at] + lines.g.v[at] / 2, shunt.v[at] + lines.b.v[at] / 2)
            for own, shunt in ((lines.g1, lines.b1), (lines.g2, lines.b2))
        )
        admittance = [[(series + near) / abs(ratio) ** 2, -series / ratio.conjugate()], [-series / ratio, series + far]]
        yield Branch((str(lines.bus1.v[at]), str(lines.bus2.v[at])), np.array(admittance) * to_base)


def _without_drift(grid: Grid) -> Grid:
    """Mirror slow, real, growing modes, which some cases' exciters have and which would swamp a long record."""
    poles, right = np.linalg.eig(grid.state_matrix)
    drifting = (poles.imag == 0) & (poles.real > 1e-5) & (poles.real < SLOW_DRIFT_PER_S)
    if not drifting.any():
        return grid
    dynamics = grid.dynamics.copy()
    dynamics[:, : grid.order] -= 2 * ((right * poles)[:, drifting] @ np.linalg.pinv(right)[drifting]).real
    note = f"The case has a slow drift, at {poles.real[drifting].max():+.2g} /s; that mode was made to decay."
    return replace(grid, dynamics=dynamics, notes=(*grid.notes, note))
