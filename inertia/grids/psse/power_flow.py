"""A case's operating point: its stored one where that balances, or else one solved again."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from inertia.arrays import Array
from inertia.errors import InputError, RefusalError
from inertia.grids.model import BASE_MVA, Variation, power_sensitivity
from inertia.grids.psse.case import ISOLATED, SWING, Case
from inertia.grids.wording import listed

TOLERANCE, MAX_ITERATIONS, MAX_STEP = 1e-7, 30, 0.5
# A stored solution is rounded, which at a short line is a mismatch of many MVA. So it is judged by how far it moves.
MAX_MOVE_PU = 0.005
MAX_ABSORBED = 0.1  # of their rating, that a bus's generators may be off, with the stored voltages still trusted
JUMPER_PU = 1.0001e-4  # PSS/E makes one node of the ends of a line with no more reactance than this
VOLTAGE_RANGE = (0.5, 1.6)


def operating_point(case: Case) -> Case:
    """The case without its dead parts, and with voltages, outputs and injections that balance."""
    case = _live_part(case)
    mismatch = _at_nodes(case, _mismatch(case))
    stored = case if _is_flat(case) else replace(case, injection=case.injection + mismatch * case.free)
    if solved := _polished(stored):
        return solved
    mismatch = np.where(_regulated(case), mismatch.real, mismatch) * (~case.free | _is_flat(case))
    worst = int(np.argmax(np.abs(mismatch)))
    fault = (
        f"{case.file} does not balance at its stored voltages: bus {case.buses[worst]} is off by "
        f"{BASE_MVA * abs(mismatch[worst]):,.0f} MVA."
    )
    ratings = _ratings(case)
    small = (np.abs(mismatch) <= MAX_ABSORBED * ratings)[ratings > 0].all()
    if small and (solved := _polished(_with_outputs(stored, mismatch.real))):
        return replace(solved, notes=(*case.notes, f"{fault} The generators' outputs were taken from those voltages."))
    started = _started(case)
    if solved := _solved(started) or _solved(_from_direct_flow(started)):
        moved = BASE_MVA * (_scheduled(solved) - _scheduled(case)).real.sum()
        note = (
            f"{fault} Its power flow was solved again, with no reactive limits; swing buses moved by {moved:+,.0f} MW."
        )
        return replace(solved, notes=(*case.notes, note))
    note = (
        f"{fault} Its power flow has no solution either, so each bus's mismatch was made a constant injection. "
        "The flows may be far from real ones; solve the case, and save it again."
    )
    return replace(case, injection=case.injection + _mismatch(case), notes=(*case.notes, note))


def varied(case: Case, variation: Variation) -> Case:
    """A balanced case solved again, with a line out or another dispatch."""
    if variation == Variation():
        return case
    lines = list(case.lines)
    if variation.outage:
        between = [line for line in lines if {case.buses[end] for end in line.ends} == set(variation.outage)]
        if not between:
            raise InputError("{} has no line from bus {} to bus {}.".format(case.file, *variation.outage))
        lines.remove(between[0])
    outputs = np.array([each.output.real for each in case.generators])
    moving = case.kind[[each.bus for each in case.generators]] != SWING
    outputs[moving] = variation.dispatch(outputs[moving])
    generators = tuple(
        each._replace(output=complex(mw, each.output.imag)) for each, mw in zip(case.generators, outputs, strict=True)
    )
    if solved := _solved(replace(case, lines=tuple(lines), generators=generators)):
        return solved
    raise RefusalError(f"The power flow of {case.file} has no solution.")


def _islands(case: Case) -> Array:
    return connected_components(abs(case.admittance()), directed=False)[1]


def _live_part(case: Case) -> Case:
    """Without isolated buses, and islands that have no generator."""
    if not case.generators:
        raise InputError(f"{case.file} has no generator in service; check the STAT fields of its generator data.")
    island = _islands(case)
    live = np.isin(island, island[[each.bus for each in case.generators]])
    place, kept = (np.cumsum(live) - 1).tolist(), np.flatnonzero(live)
    cut_off = [case.buses[at] for at in np.flatnonzero(~live & (case.kind != ISOLATED)) if case.area[at] is not None]
    notes = [f"These buses reach no generator, and are left out: {listed(cut_off)}."] * bool(cut_off)
    if (count := np.unique(island[live]).size) > 1:
        notes.append(f"{case.file} holds {count} islands, each with a frequency of its own.")
    return replace(
        case,
        buses=tuple(case.buses[at] for at in kept),
        names=tuple(case.names[at] for at in kept),
        area=tuple(case.area[at] for at in kept),
        **{key: getattr(case, key)[live] for key in ("kv", "kind", "voltage", "load", "shunt", "injection", "free")},
        lines=tuple(
            line._replace(ends=(place[line.ends[0]], place[line.ends[1]])) for line in case.lines if live[line.ends[0]]
        ),
        generators=tuple(each._replace(bus=place[each.bus]) for each in case.generators),
        notes=(*case.notes, *notes),
    )


def _scheduled(case: Case) -> Array:
    return case.at_buses(np.array([each.output for each in case.generators], complex)) + case.injection - case.load


def _mismatch(case: Case) -> Array:
    """What the network takes from each bus, less what the file puts in there."""
    return case.voltage * (case.admittance() @ case.voltage).conj() - _scheduled(case)


def _at_nodes(case: Case, mismatch: Array) -> Array:
    """The mismatch of buses that jumpers join, all at one of them: their stored voltages show no flow between them."""
    node = _islands(replace(case, lines=tuple(line for line in case.lines if abs(line.impedance) <= JUMPER_PU)))
    total, moved = np.zeros(node.max() + 1, complex), np.zeros_like(mismatch)
    np.add.at(total, node, mismatch)
    order = np.lexsort((-_ratings(case), ~case.free, node))
    moved[order[np.unique(node[order], return_index=True)[1]]] = total
    return moved


def _polished(case: Case) -> Case | None:
    """The case solved, if that hardly moves it."""
    solved = _solved(case)
    return solved if solved and np.abs(solved.voltage - case.voltage).max() < MAX_MOVE_PU else None


def _ratings(case: Case) -> Array:
    return case.at_buses(np.array([each.rating for each in case.generators]))


def _regulated(case: Case) -> Array:
    return (_ratings(case) > 0) & (case.kind != 1)


def swing_buses(case: Case) -> Array:
    """The file's swing buses; and in an island with none, the bus with the most generation."""
    island, ratings = _islands(case), _ratings(case)
    swing = (case.kind == SWING) & (ratings > 0)
    for each in np.setdiff1d(island, island[swing]):
        swing[np.argmax(np.where(island == each, ratings, -1))] = True
    return swing


def _is_flat(case: Case) -> bool:
    """Whether the stored voltages are only a flat start."""
    return bool(np.ptp(np.angle(case.voltage)[[area is not None for area in case.area]]) < 1e-6)


def _started(case: Case) -> Case:
    """With generators at their scheduled voltages, if the stored ones are only a flat start."""
    if not _is_flat(case):
        return case
    voltage = case.voltage.copy()
    for each in case.generators:
        if VOLTAGE_RANGE[0] < each.setpoint < VOLTAGE_RANGE[1]:
            voltage[each.bus] *= each.setpoint / abs(voltage[each.bus])
    return replace(case, voltage=voltage)


def _from_direct_flow(case: Case) -> Case:
    """With the angles of a lossless linear power flow, which is a safer start than stored ones that are wrong."""
    plain = tuple(line._replace(impedance=abs(line.impedance), ratio=1, shunts=(0, 0)) for line in case.lines)
    laplacian = replace(case, lines=plain, shunt=0 * case.shunt).admittance().real
    power, loose, angle = _scheduled(case).real, np.flatnonzero(~swing_buses(case)), np.zeros(len(case.buses))
    for line in case.lines:
        power[list(line.ends)] += np.array([1, -1]) * np.angle(line.ratio) / abs(line.impedance)
    try:
        angle[loose] = splu(laplacian[loose][:, loose].tocsc()).solve(power[loose])
    except (RuntimeError, ValueError):
        return case
    return replace(case, voltage=np.where(_regulated(case), np.abs(case.voltage), 1) * np.exp(1j * angle))


def _solved(case: Case) -> Case | None:
    """Newton's method from the case's voltages. Generators keep their buses' sizes, with no reactive limits."""
    admittance, scheduled, swing = case.admittance(), _scheduled(case), swing_buses(case)
    unknown = np.flatnonzero(np.concatenate([~swing, ~(swing | _regulated(case))]))
    state = np.array([np.angle(case.voltage), np.abs(case.voltage)])
    tolerance = np.tile(TOLERANCE + 1e-13 * np.abs(admittance.diagonal()), 2)[unknown]
    for _ in range(MAX_ITERATIONS):
        voltage = state[1] * np.exp(1j * state[0])
        mismatch = voltage * (admittance @ voltage).conj() - scheduled
        errors = np.concatenate([mismatch.real, mismatch.imag])[unknown]
        if (np.abs(errors) < tolerance).all():
            sane = VOLTAGE_RANGE[0] < state[1].min() and state[1].max() < VOLTAGE_RANGE[1]
            return _with_outputs(replace(case, voltage=voltage), mismatch) if sane else None
        try:
            jacobian = power_sensitivity(voltage, admittance)[unknown][:, unknown]
            step = splu(jacobian.tocsc()).solve(errors)
        except RuntimeError:
            return None
        state.ravel()[unknown] -= step * min(1, MAX_STEP / np.abs(step).max())
        if not (state[1] > 0).all():
            return None
    return None


def _with_outputs(case: Case, mismatch: Array) -> Case:
    """A bus's generators share what it lacks, by their ratings."""
    ratings = _ratings(case)
    generators = tuple(
        each._replace(output=complex(each.output + mismatch[each.bus] * each.rating / ratings[each.bus]))
        for each in case.generators
    )
    return replace(case, generators=generators)
