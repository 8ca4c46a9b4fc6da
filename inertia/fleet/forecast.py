"""Each area's inertia, hour by hour, from its register and a commitment schedule."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from inertia.areas import Area
from inertia.errors import InputError
from inertia.estimation.rocof import rocof_after
from inertia.estimation.units.commitment import Commitment, from_value, holds_megawatts
from inertia.estimation.units.total import Energy, Part, summed, system_total
from inertia.io.registers.schedule_file import Schedule
from inertia.register import OFF, RegisteredUnit

SYSTEM = "system"


def forecast(areas: Sequence[Area], schedule: Schedule, nominal_hz: float | None) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each time and area, and for the system if there are several; and any warnings."""
    rows, warnings = [], list[str]()
    for area in areas:
        assert area.register is not None
        plans = [
            (_energy(unit, area.register.source), _commitments(unit, schedule, warnings))
            for unit in area.register.units
        ]
        for at, time in enumerate(schedule.times):
            total = summed([Part(each, plan[at].count, plan[at].fewest, plan[at].most) for each, plan in plans])
            row = _row(time, area, total.mws, total.interval, nominal_hz)
            rows.append(row | {"measured_percent": total.measured_percent, "order": at})
    table = pd.DataFrame(rows)
    if len(areas) > 1:
        table = pd.concat([table, pd.DataFrame(_system_rows(table, areas, nominal_hz))])
    return table.sort_values("order", kind="stable").drop(columns="order").reset_index(drop=True), warnings


def _energy(unit: RegisteredUnit, source: str) -> Energy:
    if unit.learned:
        return Energy.learned(unit.learned)
    if unit.nameplate_mws is None:
        raise InputError(
            f"{source}, row {unit.row}: {unit.name} has neither a nameplate nor a learned inertia; give it one."
        )
    return Energy.nameplate(unit.nameplate_mws)


def _commitments(unit: RegisteredUnit, schedule: Schedule, warnings: list[str]) -> list[Commitment]:
    values = schedule.values.get(unit.name.casefold())
    if values is None:
        if unit.status == OFF or not (unit.status or unit.terminal):
            return [Commitment.known(0 if unit.status else unit.machines)] * len(schedule.times)
        warnings.append(
            f"{unit.name} is not in {schedule.source}, and was taken as off; the interval's top allows for it."
        )
        return [Commitment(0, 0, unit.machines)] * len(schedule.times)
    megawatts = schedule.megawatts or holds_megawatts(unit, values)
    if megawatts is None:
        raise InputError(
            f"{schedule.source}: {unit.name} has values up to {np.abs(values).max():g}, which are neither its number "
            f"of machines on line, from 0 to {unit.machines}, nor its MW."
        )
    return [from_value(unit, value, megawatts) for value in values.tolist()]


def _row(
    time: str, area: Area, energy: float, interval: tuple[float, float], nominal_hz: float | None
) -> dict[str, Any]:
    """An area's values at one time. Limits are judged at the interval's low end."""
    row: dict[str, Any] = {"time": time, "area": area.name, "kinetic_energy_mws": energy}
    row |= {"kinetic_energy_low_mws": interval[0], "kinetic_energy_high_mws": interval[1]}
    row |= dict.fromkeys(("rocof_hz_per_s", "margin_hz_per_s"), math.nan)
    least_mws = 1000 * (area.inertia_alarm_gws or area.inertia_warning_gws or 0)
    if area.loss_mw is not None:
        rocof = rocof_after(area.loss_mw, energy, interval, nominal_hz, area.rocof_limit_hz_per_s)
        row["rocof_hz_per_s"] = rocof.rocof_hz_per_s
        if area.rocof_limit_hz_per_s and nominal_hz:
            row["margin_hz_per_s"] = rocof.margin_hz_per_s
            least_mws = max(least_mws, nominal_hz * area.loss_mw / (2 * area.rocof_limit_hz_per_s))
    return row | {"limit_mws": least_mws or math.nan, "under_limit": interval[0] < least_mws}


def _system_rows(table: pd.DataFrame, areas: Sequence[Area], nominal_hz: float | None) -> list[dict[str, Any]]:
    """The sum, against the largest of the areas' losses and the strictest of their RoCoF limits."""
    losses = [area.loss_mw for area in areas if area.loss_mw]
    limits = [area.rocof_limit_hz_per_s for area in areas if area.rocof_limit_hz_per_s]
    whole = replace(Area(SYSTEM, ()), loss_mw=max(losses, default=None), rocof_limit_hz_per_s=min(limits, default=None))
    rows = []
    for order, part in table.groupby("order"):
        bounds = zip(part["kinetic_energy_low_mws"], part["kinetic_energy_high_mws"], strict=True)
        energy, interval = system_total(zip(part["kinetic_energy_mws"], bounds, strict=True))
        measured = part["kinetic_energy_mws"] @ part["measured_percent"] / (energy or 1)
        row = _row(part["time"].iloc[0], whole, energy, interval, nominal_hz)
        rows.append(row | {"measured_percent": measured, "order": order})
    return rows
