"""Each unit's part in its area's total: its state, and the best of its measurement, its past and its nameplate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from inertia.conditioning.units import level
from inertia.estimation.units.area import AreaUnits, Member
from inertia.estimation.units.commitment import Commitment, from_output, from_status
from inertia.estimation.units.measure import Measurement
from inertia.estimation.units.result import UnitEstimate
from inertia.estimation.units.states import OFF_FRACTION
from inertia.estimation.units.terminals import ACTIVE, REACTIVE, UnitSignals
from inertia.estimation.units.total import Energy, Part
from inertia.estimation.units.wording import described
from inertia.register import OFF, RegisteredUnit

MIN_DISAGREEMENT = 0.1  # a smaller error in a model is not worth an operator's report
CONFLICT_SDS = 3.0
MAX_UNMEASURED_S = 10.0  # the kinetic energy that a unit with no value may hold, over its output


@dataclass(frozen=True, eq=False)
class Account:
    """A unit as its user sees it, and its part in the sum. With no part, it has no value of any kind."""

    unit: UnitEstimate
    part: Part | None
    found: Measurement | None = None

    @property
    def missing(self) -> bool:
        """Whether the sum lacks it, although it may be running."""
        return self.part is None and self.unit.online is not False


def account_of(member: Member, signals: AreaUnits, measuring: Callable[[UnitSignals, bool], Measurement]) -> Account:
    """Settle one unit. ``measuring`` gives a unit's measurement, or with False only its state."""
    entry, earlier = member.entry or RegisteredUnit(member.name), signals.memory.get(member.name)
    refit = signals.refit is None or member.name in signals.refit
    found = measuring(member.signals, refit) if member.signals else None
    if found and found.history.change and entry.machines > 1 and not found.parts:
        found = measuring(found.unit, True)  # what is remembered of this plant is of another number of machines
    unit = described(found, signals) if found else UnitEstimate(name=member.name, online=None)
    commitment = _commitment(member, entry, unit, signals.rate_hz, earlier)
    known, fitted = _known(entry, earlier), _fitted(found)
    if entry.machines > 1 and commitment.online and commitment.fewest < commitment.most:
        commitment, fitted = _counted(commitment, known, fitted, found, earlier, measuring)
    each = fitted and fitted.times(1 / max(1, commitment.count))
    if entry.machines > 1 and not (commitment.online and unit.online):
        each = None  # how many machines it was measured with is not known
    best, notes = _best(each, known, entry)
    unit = replace(
        unit,
        name=member.name,
        online=commitment.online,
        machines=commitment.count,
        warnings=(*unit.warnings, *filter(None, [commitment.note]), *notes),
    )
    if best is None:
        return Account(unit, None, found)
    return Account(
        _valued(unit, best, commitment, entry, earlier),
        Part(best, commitment.count, commitment.fewest, commitment.most),
        found,
    )


def _commitment(
    member: Member, entry: RegisteredUnit, unit: UnitEstimate, rate_hz: float, earlier: UnitEstimate | None
) -> Commitment:
    """By the unit's own current if there is one, and else by its status."""
    told = None
    if entry.status:
        off = entry.status == OFF
        told = Commitment.known(0) if off else from_status(entry, member.status, member.status_is_power, rate_hz)
    if unit.online is False:
        return Commitment.known(0)
    if unit.online:
        return told if told and told.online and not told.note else from_output(entry, unit.output_mw or 0)
    if told:
        return told
    if member.entry and not entry.terminal:
        return Commitment.known(entry.machines)
    was_off = unit.output_mw is not None and member.signals is not None and _last_seen_off(member.signals)
    was_off |= unit.output_mw is None and earlier is not None and earlier.machines == 0
    return Commitment(0 if was_off else entry.machines, 0, entry.machines, member.absence)


def _last_seen_off(unit: UnitSignals) -> bool:
    size = np.hypot(unit.rows[ACTIVE], unit.rows[REACTIVE])
    size = size[np.isfinite(size)]
    return bool(size.size) and bool(size[-1] <= OFF_FRACTION * size.max())


def _fitted(found: Measurement | None) -> Energy | None:
    if found and found.fit:
        return Energy.fitted(found.fit.energy_mws, found.log_sd)
    return Energy(0.0, 0.0, 0.0, True, found.bound) if found and found.bound is not None else None


def _known(entry: RegisteredUnit, earlier: UnitEstimate | None) -> Energy | None:
    """One machine's energy before this record: as last measured, as learned, or by its nameplate."""
    if (
        earlier
        and earlier.source == "measured"
        and earlier.kinetic_energy_interval_mws
        and earlier.machine_mws is not None
    ):
        high = earlier.machine_interval_mws or earlier.kinetic_energy_interval_mws
        return Energy.remembered(earlier.machine_mws, high)
    if entry.learned:
        return Energy.learned(entry.learned)
    return None if entry.nameplate_mws is None else Energy.nameplate(entry.nameplate_mws)


def _counted(
    commitment: Commitment,
    known: Energy | None,
    fitted: Energy | None,
    found: Measurement | None,
    earlier: UnitEstimate | None,
    measuring: Callable[[UnitSignals, bool], Measurement],
) -> tuple[Commitment, Energy | None]:
    """A running plant is a whole number of machines, which its measured energy tells better than its output."""
    if not known or not known.mws or not found:
        return (Commitment.known(commitment.count) if fitted else commitment), fitted
    change = found.history.change
    if fitted:
        machines = fitted.mws / known.mws
    elif change and change[0] == "shrank" and (before := measuring(found.unit.cut(slice(change[1] - 1)), True)).fit:
        # It is too soon after the trip for a fit. Like machines share the load, so the output tells what is left.
        power = found.unit.rows[ACTIVE]
        left = level(power[change[1] :]) / level(power[max(0, 2 * change[1] - power.size - 100) : change[1]])
        machines = round(before.fit.energy_mws / known.mws) * left
    elif earlier and earlier.online and earlier.machines and not change:
        machines = earlier.machines
    else:
        return commitment, None
    return Commitment.known(int(np.clip(round(machines), commitment.fewest, commitment.most))), fitted


def _best(fitted: Energy | None, known: Energy | None, entry: RegisteredUnit) -> tuple[Energy | None, list[str]]:
    """The surer of a fit and what was known, unless the fit contradicts that; and what to say of it."""
    best, notes = fitted or known, []
    if fitted and known and fitted.mws and known.mws:
        apart = abs(np.log(fitted.mws / known.mws))
        if known.measured and apart > CONFLICT_SDS * np.hypot(fitted.log_sd, known.log_sd):
            notes.append(f"It no longer has the {known.mws:.0f} MW·s a machine that it had; check its current's ratio.")
        elif known.log_sd < fitted.log_sd and (known.measured or not disagreement(fitted, known.mws)):
            best = known
    if best and best.measured and (finding := disagreement(best, entry.nameplate_mws)):
        notes.append(finding)
    return best, notes


def disagreement(measured: Energy, nameplate_mws: float | None) -> str:
    """What to report if a machine's measured energy rules out its nameplate; else nothing."""
    low, high = measured.interval
    if nameplate_mws is None or low <= nameplate_mws <= high:
        return ""
    if nameplate_mws and abs(measured.mws / nameplate_mws - 1) < MIN_DISAGREEMENT:
        return ""
    return (
        f"Its measured {measured.mws:.0f} MW·s ({low:.0f} to {high:.0f}) rules out its nameplate of "
        f"{nameplate_mws:.0f}; check its model, and the ratios of its current and voltage transformers."
    )


def _valued(
    unit: UnitEstimate, each: Energy, commitment: Commitment, entry: RegisteredUnit, earlier: UnitEstimate | None
) -> UnitEstimate:
    """Give a unit its energy. One that is off has what it would bring on line, which the sum leaves out."""
    count, fewest, most = (
        (commitment.count, commitment.fewest, commitment.most)
        if commitment.online
        else [commitment.count or entry.machines] * 3
    )
    low, high = each.interval
    turned = unit.reversed_current or bool(earlier and earlier.reversed_current and not unit.window_s)
    return replace(
        unit,
        kinetic_energy_mws=each.mws * count,
        kinetic_energy_interval_mws=(low * fewest, high * most),
        machine_mws=each.mws,
        machine_interval_mws=(low, high),
        nameplate_mws=entry.nameplate_mws and entry.nameplate_mws * count,
        source="measured" if each.measured else "register",
        reversed_current=turned,
        output_mw=unit.output_mw and unit.output_mw * (-1 if turned and not unit.reversed_current else 1),
    )


def allowance(account: Account, largest_mws: float) -> Part:
    """The most that a unit with no value may hold: by its output, or if that is unknown, as much as any other."""
    rows = account.found.unit.rows if account.found else np.full((4, 1), np.nan)
    output_mva = level(np.hypot(rows[ACTIVE], np.nan_to_num(rows[REACTIVE])))
    return Part(Energy(0.0, 0.0, 0.0, True, MAX_UNMEASURED_S * output_mva if output_mva > 0 else largest_mws))
