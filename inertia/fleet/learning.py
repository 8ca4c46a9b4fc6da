"""Learning each metered unit's inertia from any number of records, into its register."""

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path
from typing import Any

from inertia.areas import Area, areas_of
from inertia.errors import InputError, RefusalError
from inertia.estimation.units.accounting import disagreement
from inertia.estimation.units.total import Energy
from inertia.fleet.pooling import MAX_OVERLAP, Fit, Pooled, pool
from inertia.io.overwriting import Place
from inertia.io.registers.register_file import FORMAT_VERSION, read_register, register_of, register_table
from inertia.io.registers.typed_table import Cell, TypedTable, write_table_with
from inertia.register import Register, RegisteredUnit
from inertia.tracking.archive.run import track_segments
from inertia.tracking.dataset import Segment
from inertia.tracking.plan import TrackPlan

WINDOW_S = 600.0
NEW_HEADER = ["name", "area", "rating_mva", "inertia_s", "terminal", "status"]
NO_INERTIA_SD = 0.1  # it only gives each such window the same weight


@dataclass(frozen=True)
class LearnedUnit:
    """A unit with what is now known of one of its machines, and what the records added."""

    unit: RegisteredUnit
    pooled: Pooled
    warnings: tuple[str, ...]

    @property
    def energy(self) -> Energy | None:
        return Energy.learned(self.unit.learned) if self.unit.learned else None

    @property
    def finding(self) -> str:
        """What to report if the measurement rules out the nameplate."""
        return disagreement(self.energy, self.unit.nameplate_mws) if self.energy else ""

    def summary(self) -> dict[str, Any]:
        """This unit's entry in what ``inertia units --json`` prints. Energies are of all its machines."""
        unit, whole = self.unit, self.energy and self.energy.times(self.unit.machines)
        nameplate_mws = unit.nameplate_mws and unit.nameplate_mws * unit.machines
        return {
            "name": unit.name,
            "area": unit.area,
            "source": "measured" if whole else "register",
            "kinetic_energy_mws": whole.mws if whole else nameplate_mws,
            "kinetic_energy_interval_mws": list(whole.interval) if whole else None,
            "nameplate_mws": nameplate_mws,
            "disagrees": bool(self.finding),
            "windows": unit.learned.windows if unit.learned else 0,
            "new_windows": self.pooled.new,
            "warnings": [*filter(None, [self.finding]), *self.warnings],
        }


@dataclass(frozen=True)
class Learning:
    """A register's table, with what was learned of each of its rows."""

    table: TypedTable
    units: tuple[LearnedUnit, ...]
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Return what ``inertia units --json`` prints."""
        return {"units": [unit.summary() for unit in self.units], "warnings": list(self.warnings)}

    def save(self, path: Place) -> None:
        """Write the register's own cells as they were, with the learned columns at their right."""
        rows = {each.unit.row: _cells(each) for each in self.units}
        keys = next(iter(rows.values()))
        write_table_with(self.table, {key: {row: cells[key] for row, cells in rows.items()} for key in keys}, path)


def _cells(each: LearnedUnit) -> dict[str, Cell]:
    learned, (low, high) = each.unit.learned, each.energy.interval if each.energy else (None, None)
    return {
        "learned_mws": learned.energy_mws if learned else None,
        "learned_low_mws": low,
        "learned_high_mws": high,
        "learned_finding": "disagrees with the nameplate" * bool(each.finding),
        "learned_log_sd": learned.log_sd if learned else None,
        "learned_windows": learned.windows if learned else None,
        "learned_from": " ".join(learned.seen if learned else ()),
        "learned_version": FORMAT_VERSION,
    }


def starting_table(register: Place | None, out: Place, dyr: Place | None = None) -> tuple[TypedTable, Register]:
    """The table to learn into: the register's, else that of an earlier run's output, else an empty one.

    What an earlier run learned into ``out`` is carried over, so that the same command with more files adds to it.
    """
    earlier = _earlier(out)
    if register is None and earlier is None:
        return TypedTable([NEW_HEADER], 0, Path(out).name), Register((), Path(out).name)
    table = register_table(register or out, dyr)
    found = register_of(table)
    learned = {(unit.name, unit.terminal): unit.learned for unit in earlier.units} if earlier else {}
    units = (replace(unit, learned=learned.get((unit.name, unit.terminal)) or unit.learned) for unit in found.units)
    another = earlier and register is not None and not os.path.samefile(register, out)
    if another and "learned_version" not in register_table(out).names:
        raise InputError(f"{out} is a register of its own, and would be lost; write to another name.")
    return table, replace(found, units=tuple(units))


def _earlier(out: Place) -> Register | None:
    if not os.path.isfile(out) or not os.path.getsize(out):
        return None
    try:
        return read_register(out)
    except InputError as error:
        raise InputError(
            f"{out} is there already, and cannot be added to; mend it, or write to another name. {error}"
        ) from None


def learn(
    files: Iterable[Place],
    table: TypedTable,
    register: Register,
    areas: Sequence[Area],
    window_s: float = WINDOW_S,
    reading: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
    **running: Any,
) -> Learning:
    """Fit each unit of ``areas`` in each window of the files, and pool the fits. A unit that is new gains a row."""
    files, fits, notes, skipped = list(files), dict[str, list[Fit]](), dict[str, Counter[str]](), list[str]()
    if files:
        plan = TrackPlan.of({}, areas, None, window_s, window_s, "units", None, False)
        segments, skipped = track_segments(files, plan, reading, progress=progress, **running)
        fits, notes = fits_of(segments)
        if not any(fits.values()):
            raise RefusalError(f"No unit could be measured in these files. {_commonest_cause(segments, notes)}")
    known = {unit.name for unit in register.units}
    added = [name for name in fits if name not in known]
    units = [
        *register.units,
        *(RegisteredUnit(name, terminal=name, row=len(table.rows) + at) for at, name in enumerate(added, 1)),
    ]
    if added and any(register.areas):
        raise InputError(f'"{added[0]}" is not in {register.source}; give it a row there, with its area.')
    table = replace(table, rows=[*table.rows, *(_new_row(table, name) for name in added)])
    learned = tuple(_learned(unit, fits.get(unit.name), notes.get(unit.name, Counter())) for unit in units)
    return Learning(table, learned, (*register.warnings, *skipped))


def areas_to_learn(register: Register, areas: Sequence[Area], channels: Mapping[str, Any]) -> tuple[Area, ...]:
    """The register's areas, with the references of an areas file or of the flags."""
    named = {key: value for key, value in channels.items() if value}
    if not register.units:
        if not (named.get("units") or (areas and all(area.by_units for area in areas))):
            raise InputError("Name the units to learn, with --register or --unit.")
        return tuple(areas) or (replace(Area("area", ()), **named),)
    if areas:
        register.check_areas([area.name for area in areas], "the file of areas")
    if len(register.areas) > 1 and named.keys() & {"ties", "units"}:
        raise InputError("The register has several areas, and --tie and --unit serve one; list them in --areas.")
    return tuple(replace(area, **named) for area in areas_of(register, areas))


def _new_row(table: TypedTable, name: str) -> list[str]:
    if "terminal" not in (keys := [key.strip().casefold() for key in table.names]):
        raise InputError(f'{table.label} has no column "terminal" for "{name}"; add one.')
    return [name * (key in ("name", "terminal")) for key in keys]


def fits_of(segments: Sequence[Segment]) -> tuple[dict[str, list[Fit]], dict[str, Counter[str]]]:
    """Each unit's fits, and how often each of its warnings came."""
    fits, notes = defaultdict[str, list[Fit]](list), defaultdict[str, Counter[str]](Counter)
    for segment in segments:
        zero_s = segment.origin and segment.origin.replace(tzinfo=segment.origin.tzinfo or UTC).timestamp()
        for unit in _units_once(segment):
            notes[unit["name"]].update(warning for warning in unit["warnings"] if "nameplate" not in warning)
            converter = unit["window_s"] and unit["source"] == "measured" and unit["kinetic_energy_mws"] == 0
            if value := unit["fit"] or (converter and (0.0, NO_INERTIA_SD)):
                first_s, last_s = unit["window_s"]
                mark = hashlib.sha256(f"{last_s - first_s:.1f} {unit['output_mw']:.9g}".encode()).hexdigest()[:8]
                span = (zero_s or 0) + first_s, (zero_s or 0) + last_s
                fits[unit["name"]].append(Fit(value[0], value[1], span, "" if zero_s else f"x{mark}"))
            elif unit["output_mw"] is not None:
                fits[unit["name"]] += []
    return fits, notes


def _units_once(segment: Segment) -> Iterator[dict[str, Any]]:
    """The units of each window, but for a last window that mostly repeats the one before it."""
    done_s = float("-inf")
    for areas in segment.rows:
        start_s, end_s = areas[0]["window_start_s"], areas[0]["window_end_s"]
        if done_s - start_s <= MAX_OVERLAP * (end_s - start_s):
            yield from (unit for row in areas for unit in row.get("units", ()))
            done_s = end_s


def _commonest_cause(segments: Sequence[Segment], notes: Mapping[str, Counter[str]]) -> str:
    causes = Counter(row["refusal"] for each in segments for areas in each.rows for row in areas if row["refusal"])
    causes.update(f"{name}: {text}" for name, texts in notes.items() for text in texts.elements())
    return causes.most_common(1)[0][0] if causes else "No unit of the register has a terminal."


def _learned(unit: RegisteredUnit, fits: list[Fit] | None, notes: Counter[str]) -> LearnedUnit:
    pooled = pool(unit.learned, fits or [])
    warnings = [f"In {count} window{'s' * (count > 1)}: {text}" for text, count in notes.most_common(2)]
    if pooled.repeated:
        warnings.append(f"{pooled.repeated} of its windows had been learned from before, and were not counted again.")
    if pooled.outliers:
        warnings.append(
            f"{pooled.outliers} of its windows disagree with the rest, and were left out; if the unit or its "
            "transformers were changed, empty its learned columns."
        )
    return LearnedUnit(replace(unit, learned=pooled.learned), pooled, tuple(warnings))
