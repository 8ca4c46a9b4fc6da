"""Tying a file's phasors together, where no single name says enough.

An angle that names neither a voltage nor a current belongs to the magnitude beside it. A station's only voltage serves
all its currents, and so does the first of several that agree, as the buses of a closed station do. Voltages that differ
are never chosen between.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.phasors import TURN, wrapped
from inertia.conditioning.units import level
from inertia.io.parsing.channel_names import Habits, Meaning, interpret
from inertia.io.raw_table import Column

MAGNITUDES = ("voltage", "current")
SAME_SIZE = 0.02  # the errors of two voltage transformers
SAME_ANGLE_TURNS = 1 / 360
RESTING = 0.1  # a magnitude stays this close to its level, where an angle drifts
BALANCE = 0.25  # how far one phase's magnitude may be from the first's
BALANCE_TURNS = 15 / 360
Phasor = list[int]  # the columns of one label, in the file's order


def pair_phasors(meanings: Sequence[Meaning], columns: Sequence[Column], habits: Habits) -> list[Meaning]:
    """Return the meanings, with each phasor's parts under one terminal and each current beside its voltage."""
    paired = list(meanings)
    if any(each.quantity.startswith(MAGNITUDES) for each in paired):
        _shorten_terminals(paired, habits)
        _settle_lone_va(paired, columns)
        _adopt_angles(paired)
        _label_dotted(paired)
        stations: dict[str, list[int]] = defaultdict(list)
        for at, each in enumerate(paired):
            if each.label:
                stations[each.terminal].append(at)
        for station, places in stations.items():
            _share_voltage(station, places, paired, columns)
    # What a format states is not second-guessed.
    stated = [bool(column.quantity and column.terminal) for column in columns]
    return [old if kept else new for old, new, kept in zip(meanings, paired, stated, strict=True)]


def _shorten_terminals(meanings: list[Meaning], habits: Habits) -> None:
    """Above a row of types, each part may have a name of its own, as ``SUB.L1.VP.MAG`` has."""
    uses = Counter(each.terminal for each in meanings)
    for at, each in enumerate(meanings):
        if each.terminal and uses[each.terminal] == 1 and each.quantity.startswith((*MAGNITUDES, "frequency")):
            inner = interpret(each.terminal, "", habits)
            if inner.quantity == each.quantity:
                meanings[at] = replace(
                    each, terminal=inner.terminal, phase=inner.phase or each.phase, label=inner.label
                )


def _settle_lone_va(meanings: list[Meaning], columns: Sequence[Column]) -> None:
    """With no magnitude to go with it, ``VA`` is phase A's if it rests past half a turn, or beside a resting ``IA``."""
    present = {(each.terminal, f"{each.quantity}_angle") for each in meanings if not each.phase}
    levels = {
        at: level(columns[at].values)
        for at, each in enumerate(meanings)
        if each.hint == "letter" and (each.terminal, each.quantity) not in present
    }
    resting = [
        at
        for at, typical in levels.items()
        if typical > TURN["rad"] and np.mean(np.abs(columns[at].values - typical) < RESTING * typical) > 0.7
    ]
    in_terminal = Counter(meanings[at].terminal for at in resting)
    for at in resting:
        each = meanings[at]
        if levels[at] > TURN["deg"] / 2 or in_terminal[each.terminal] > 1:
            meanings[at] = replace(each, quantity=each.quantity.removesuffix("_angle"), phase="A", hint="")


def _adopt_angles(meanings: list[Meaning]) -> None:
    counts = Counter((each.terminal, each.label, each.quantity) for each in meanings)

    def lacks_angle(size: Meaning) -> bool:
        angles = counts[size.terminal, size.label, f"{size.quantity}_angle"]
        return size.quantity in MAGNITUDES and counts[size.terminal, size.label, size.quantity] > angles

    for at, angle in enumerate(meanings):
        if not angle.quantity.endswith("angle") or angle.hint == "rotor" or angle.label:
            continue
        size = meanings[at - 1] if at else Meaning()
        alone = not counts[angle.terminal, "", angle.quantity.removesuffix("_angle")]
        if angle.hint == "bare" and (size.terminal, size.quantity) == (angle.terminal, "current"):
            meanings[at] = replace(angle, quantity="current_angle", phase=angle.phase or size.phase)
        elif angle.hint == "bare" and alone and counts[angle.terminal, "", "current"]:
            meanings[at] = replace(angle, quantity="current_angle")
        elif angle.hint == "bare" and angle.terminal in ("", size.terminal) and lacks_angle(size):
            meanings[at] = replace(angle, quantity=f"{size.quantity}_angle", terminal=size.terminal, phase=size.phase)
        elif alone and angle.quantity == f"{size.quantity}_angle" and lacks_angle(size):
            if not (shared := _shared_name(size.terminal, angle.terminal)):
                continue
            counts[size.terminal, "", size.quantity] -= 1
            meanings[at - 1], meanings[at] = replace(size, terminal=shared), replace(angle, terminal=shared)
        else:
            continue
        counts[angle.terminal, "", angle.quantity] -= 1
        counts[meanings[at].terminal, "", meanings[at].quantity] += 1


def _shared_name(first: str, second: str) -> str:
    """What two names have in common, if they differ only by a last word that numbers nothing."""
    shared = "".join(pair[0] for pair in takewhile(lambda pair: pair[0] == pair[1], zip(first, second, strict=False)))
    ends = first[len(shared) :], second[len(shared) :]
    return shared.rstrip(" _.:-") if all(re.fullmatch(r"[A-Za-z]+", end) for end in ends) else ""


def _label_dotted(meanings: list[Meaning]) -> None:
    """``SUB.BUS`` and ``SUB.LINE`` are of one station, if none of its currents has a voltage under its own name."""
    stations: dict[str, list[int]] = defaultdict(list)
    for at, each in enumerate(meanings):
        if each.quantity.startswith(MAGNITUDES) and not each.label and re.fullmatch(r"[^.:]+\.[^:]+", each.terminal):
            stations[each.terminal.partition(".")[0]].append(at)
    for station, places in stations.items():
        buses, lines = (
            {meanings[at].terminal for at in places if meanings[at].quantity == f"{kind}_angle"} for kind in MAGNITUDES
        )
        if buses and lines and buses.isdisjoint(lines):
            for at in places:
                meanings[at] = replace(meanings[at], terminal=station, label=meanings[at].terminal.partition(".")[2])


def _share_voltage(station: str, places: list[int], meanings: list[Meaning], columns: Sequence[Column]) -> None:
    voltages, currents = (_phasors(kind, places, meanings, columns) for kind in MAGNITUDES)
    first = next(iter(voltages.values()), [])
    tied = all(_agree(first, other, meanings, columns) for other in list(voltages.values())[1:])
    if len(voltages) > 1 or len(currents) > 1:
        station = station or "PMU"
    for label, phasor in voltages.items():
        # A blank keeps a voltage from being taken for the station's.
        terminal = station if tied and phasor is first else f"{station} {label}"
        for at in phasor:
            meanings[at] = replace(meanings[at], terminal=terminal)
    for label, phasor in currents.items():
        for at in phasor:
            meanings[at] = replace(meanings[at], terminal=f"{station}:{label}" if len(currents) > 1 else station)


def _phasors(kind: str, places: list[int], meanings: list[Meaning], columns: Sequence[Column]) -> dict[str, Phasor]:
    """A station's voltages or currents by label. Three in a row that make a balanced set are one, in three phases."""
    found: dict[str, Phasor] = defaultdict(list)
    for at in places:
        if meanings[at].quantity.startswith(kind):
            found[meanings[at].label].append(at)
    labels = [label for label, phasor in found.items() if not any(meanings[at].phase for at in phasor)]
    while len(labels) >= 3:
        first, second, third = (found[label] for label in labels[:3])
        if not all(
            _agree(first, other, meanings, columns, turns, BALANCE, BALANCE_TURNS)
            for other, turns in ((second, -1 / 3), (third, 1 / 3))
        ):
            labels = labels[1:]
            continue
        for phase, label in zip("ABC", labels, strict=False):
            for at in found[label]:
                meanings[at] = replace(meanings[at], phase=phase)
        first += found.pop(labels[1]) + found.pop(labels[2])
        labels = labels[3:]
    return found


def _agree(
    first: Phasor,
    second: Phasor,
    meanings: Sequence[Meaning],
    columns: Sequence[Column],
    turns: float = 0.0,
    size_error: float = SAME_SIZE,
    angle_error: float = SAME_ANGLE_TURNS,
) -> bool:
    """Whether the second phasor is the first, turned by ``turns``, in nearly every row."""

    def part(phasor: Phasor, angle: bool) -> Array | None:
        own = [at for at in phasor if meanings[at].quantity.endswith("angle") == angle]
        own = [at for at in own if meanings[at].phase in ("", "+", "A")]
        return columns[own[0]].values[:: 1 + columns[own[0]].values.size // 2000] if own else None

    size, angle, other_size, other_angle = (
        part(phasor, angle) for phasor in (first, second) for angle in (False, True)
    )
    if size is None or angle is None or other_size is None or other_angle is None:
        return False
    known = np.isfinite(size + angle + other_size + other_angle)
    if not known.any():
        return False
    turn = TURN["deg" if np.abs([angle[known], other_angle[known]]).max() > 1.001 * TURN["rad"] else "rad"]
    close = np.abs(wrapped((other_angle - angle) / turn - turns, 1.0)) < angle_error
    return bool(np.mean((close & (np.abs(other_size - size) < size_error * size))[known]) > 0.9)
