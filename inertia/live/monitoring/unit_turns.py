"""An estimate from an area's units: every state is read at each update, and the units are refitted in turn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from inertia.areas import Area
from inertia.estimation.units.area import AreaUnits, Member
from inertia.estimation.units.measure import state_of
from inertia.estimation.units.result import UnitEstimate
from inertia.estimation.units.states import MIN_SEGMENT_S
from inertia.live.monitoring.pilot_window import without_values
from inertia.tracking.windows import window_row

STATES = {True: "on", False: "off", None: "unknown"}
HASTE = 4.0  # how much sooner the turn comes of a unit that has no value


@dataclass(frozen=True, eq=False)
class Remembered:
    """A unit's last estimate; when it was last fitted, and when it last changed, in Unix seconds."""

    estimate: UnitEstimate | None = None
    tried_s: float = 0.0
    changed_s: float = 0.0


def estimate_by_units(
    window: AreaUnits, area: Area, memory: Mapping[str, Remembered], refits: int, zero_s: float
) -> tuple[dict[str, Any], dict[str, Remembered]]:
    """Return a window's row with its ``units``, and what to remember. At most ``refits`` units are fitted."""
    end_s = window.time_of(window.power.size)
    checked = {
        each.name: _checked(each, window, memory.get(each.name, Remembered()), zero_s) for each in window.members
    }
    kept = {name: remembered for name, (remembered, _) in checked.items()}
    waiting = sorted(
        (name for name, (_, runs) in checked.items() if runs), key=lambda name: -_wait(kept[name], zero_s + end_s)
    )
    refit = None if len(window.units) <= refits else frozenset(waiting[:refits])
    earlier = {name: each.estimate for name, each in kept.items() if each.estimate}
    units: list[UnitEstimate] = []
    row = window_row(replace(window, memory=earlier, refit=refit), area, on_units=units.extend)
    for unit in units:
        tried_s = zero_s + end_s if refit is None or unit.name in refit else kept[unit.name].tried_s
        kept[unit.name] = replace(kept[unit.name], estimate=replace(unit, diagnostics=None), tried_s=tried_s)
    unvalued = {unit.name for unit in units if unit.kinetic_energy_mws is None}
    if untried := [name for name in waiting if name in unvalued and not kept[name].tried_s]:
        row = without_values(row, f"The units are measured in turn, and {len(untried)} still wait for theirs.")
    unknown, known = (
        sum(unit.kinetic_energy_mws or 0 for unit in units if (unit.online is None) == state) for state in (True, False)
    )
    if unknown > known:
        row = without_values(row, "The state of over half of the area's inertia is unknown.")
    terminals = {each.name: each.signals.terminals if each.signals else () for each in window.members}
    statuses = {each.name: each.entry.status for each in window.members if each.entry and each.status is not None}
    listed = [_plain(unit, terminals[unit.name], statuses.get(unit.name)) for unit in units]
    # Whichever part of the window each fit used, the sum rests on the states at its end.
    return row | {"units": listed, "window_end_s": end_s}, kept


def _checked(member: Member, window: AreaUnits, remembered: Remembered, zero_s: float) -> tuple[Remembered, bool]:
    """What still holds of a unit, and whether it runs. With no register, a plant that changed is a new plant."""
    if not member.signals or window.nominal_hz is None:
        return remembered, False
    history = state_of(member.signals, window.rate_hz, window.nominal_hz).history
    if history.change and history.change[0] in ("started", "shrank"):
        at_s = zero_s + window.time_of(history.change[1])
        if abs(at_s - remembered.changed_s) > MIN_SEGMENT_S:
            remembered = Remembered(remembered.estimate if member.entry else None, 0.0, at_s)
    return remembered, bool(history.online)


def _wait(remembered: Remembered, now_s: float) -> float:
    known = (
        remembered.estimate and remembered.estimate.source == "measured" and remembered.estimate.machine_interval_mws
    )
    return abs(now_s - remembered.tried_s) * (1 if known else HASTE)


def _plain(unit: UnitEstimate, terminals: tuple[str, ...], status: str | None) -> dict[str, Any]:
    interval = unit.kinetic_energy_interval_mws
    return {
        "name": unit.name,
        "state": STATES[unit.online],
        "output_mw": None if unit.online is None else unit.output_mw,
        "kinetic_energy_mws": None if unit.kinetic_energy_mws is None else float(unit.kinetic_energy_mws),
        "kinetic_energy_interval_mws": interval and [float(bound) for bound in interval],
        "source": "" if unit.kinetic_energy_mws is None else unit.source,
        "channels": [*(f"{terminal}:P" for terminal in terminals), *filter(None, [status])],
        "remark": unit.remark,
        "reversed": unit.reversed_current,
    }
