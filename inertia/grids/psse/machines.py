"""Which of a case's generators are synchronous machines, and their constants, from the dyr file's records."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from inertia.errors import InputError
from inertia.grids.model import BASE_MVA
from inertia.grids.psse.case import Case, Generator
from inertia.grids.wording import counted, listed
from inertia.io.psse.dyr import MACHINES, Model

USUAL = {
    "H": 4.0,
    "D": 0.0,
    "Xd": 1.8,
    "T'do": 8.0,
    "Xq": 1.7,
    "X'd": 0.3,
    "X'q": 0.55,
    "X''d": 0.25,
    "T'qo": 0.4,
    "T''qo": 0.05,
}
MIN_REACTANCE = 1e-4
# The field's flux would decay for T'do, which damps the swings. The voltage regulator is taken to stop that this soon.
REGULATOR_S = 1.0
Circuit = tuple[float, float]


@dataclass(frozen=True)
class Rotor:
    """A machine's constants, on its rating. An ``inertia_s`` of 0 is PSS/E's mark of an infinite bus.

    The d axis is ``direct``, X'd, and the q axis ``quadrature``, X''q. Each of their circuits adds a reactance behind
    a lag, and is that reactance and that time constant.
    """

    inertia_s: float
    damping: float
    direct: float
    quadrature: float
    direct_circuits: tuple[Circuit, ...] = ()
    quadrature_circuits: tuple[Circuit, ...] = ()


@dataclass(frozen=True)
class Fleet:
    """For each of a case's generators, by position: its records, and its rotor if it is a synchronous machine.

    The rotors are in the order that names the machines of one bus: classical ones first, then as in the dyr file.
    """

    file: str
    models: Sequence[Sequence[Model]]
    rotors: Mapping[int, Rotor]
    unused: Sequence[Model]  # the records of loads, lines and relays
    notes: tuple[str, ...]

    def model(self, generator: int, role: str) -> Model | None:
        """A generator's record of one role. As in PSS/E, a later one replaces an earlier."""
        return next((each for each in reversed(self.models[generator]) if each.role == role), None)


def fleet_of(case: Case, models: Sequence[Model], file: str) -> Fleet:
    """Match a dyr file's records with a case's generators."""
    by_unit: defaultdict[tuple[str, str], list[Model]] = defaultdict(list)
    for model in models:
        by_unit[model.bus, model.unit].append(model)
    own = [by_unit.pop((case.buses[each.bus], each.unit), []) for each in case.generators]
    rest = [model for key, each in by_unit.items() if key not in case.known_units for model in each]
    rotors, guessed, places = {}, [], {}
    for at, (generator, records) in enumerate(zip(case.generators, own, strict=True)):
        roles = {model.role: model for model in records}
        machine = roles.get("machine")
        places[at] = (machine.name != "GENCLS", machine.data.line) if machine else (True, 0)
        if machine and machine.name in MACHINES:
            rotors[at] = _rotor(machine.values(MACHINES[machine.name]), generator, machine)
        elif machine or ("converter" not in roles and "other" in roles and roles.keys() & {"governor", "exciter"}):
            guessed.append((at, machine or roles["other"]))
            rotors[at] = _rotor(USUAL, generator, guessed[-1][1])
    if not any(rotor.inertia_s for rotor in rotors.values()):
        raise InputError(
            f"{file} gives no generator of {case.file} that is in service a synchronous machine's model with inertia; "
            "check that the two files belong together, and give the right one with --dyr."
        )
    notes = _notes(case, own, rotors, guessed)
    if strangers := [
        f"{model.bus} '{model.unit}' (line {model.data.line})" for model in rest if model.role == "machine"
    ]:
        notes.append(f"{file} has machines that {case.file} lacks, and they are left out: {listed(strangers)}.")
    in_order = dict(sorted(rotors.items(), key=lambda item: places[item[0]]))
    return Fleet(file, own, in_order, [model for model in rest if model.role == "other"], tuple(notes))


def _rotor(v: Mapping[str, float], generator: Generator, model: Model) -> Rotor:
    for name, value in v.items():
        if value < 0 and name != "D":
            raise model.data.error(f"{name} of {model.name} must not be negative, and is {value:g}")
    if model.name == "GENCLS":
        reactance = max(generator.source.imag + generator.step_up, MIN_REACTANCE)
        return Rotor(v["H"], v["D"], reactance, reactance)
    if not (v["H"] and v["X'd"] and v["Xq"]):
        raise model.data.error(f"H, X'd and Xq of {model.name} must be above 0")
    fastest = min(v.get("X''q") or v.get("X''d") or v["Xq"], v["Xq"])
    middle = min(max(v.get("X'q", 0), fastest), v["Xq"]) if v.get("T'qo") and v.get("X'q") else v["Xq"]
    circuits = [(v["Xq"] - middle, v.get("T'qo", 0)), (middle - fastest, v.get("T''qo", 0))]
    at_once = fastest + sum(reactance for reactance, time_s in circuits if not time_s)
    lagging = tuple(circuit for circuit in circuits if all(circuit))
    decay = (v["Xd"] - v["X'd"]) * REGULATOR_S / max(v["T'do"], REGULATOR_S)
    field = ((decay, REGULATOR_S),) * (decay > 0)
    return Rotor(v["H"], v["D"], v["X'd"] + generator.step_up, at_once + generator.step_up, field, lagging)


def _notes(
    case: Case, own: list[list[Model]], rotors: Mapping[int, Rotor], guessed: list[tuple[int, Model]]
) -> list[str]:
    def buses(chosen: Iterable[int]) -> str:
        return listed(list(dict.fromkeys(case.buses[case.generators[at].bus] for at in chosen)))

    notes = []
    if guessed:
        energy_gws = sum(USUAL["H"] * case.generators[at].rating for at, _ in guessed) * BASE_MVA / 1000
        notes.append(
            f"These machine models are not known: {counted(model.name for _, model in guessed)}. Their machines were "
            f"given H = {USUAL['H']:g} s and usual reactances, so {energy_gws:.3g} GW·s is a guess. They are at buses "
            f"{buses(at for at, _ in guessed)}; for their true inertia, give them GENROU or GENCLS records."
        )
    others = [at for at, records in enumerate(own) if at not in rotors]
    if bare := [at for at in others if not any(model.role == "converter" for model in own[at])]:
        output_mw = BASE_MVA * sum(case.generators[at].output.real for at in bare)
        notes.append(
            f"Generators with no dynamic model that is known ({len(bare)}, with {output_mw:,.0f} MW) have no inertia "
            f"here. They are at buses {buses(bare)}."
        )
    if infinite := [at for at, rotor in rotors.items() if not rotor.inertia_s]:
        notes.append(f"A GENCLS with H = 0 is an infinite bus, and counts in no area's inertia: {buses(infinite)}.")
    return notes
