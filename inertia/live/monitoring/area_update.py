"""One update of one area. It runs in a worker process, so that estimation never holds up reception."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from inertia.areas import Area
from inertia.arrays import Array
from inertia.errors import InertiaError
from inertia.estimation.api import pick_signals
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.units.area import AreaUnits
from inertia.io.ingest.build_recording import assemble
from inertia.io.raw_table import ReadOptions, Table
from inertia.live.monitoring.area_oscillations import with_oscillations
from inertia.live.monitoring.event_capture import Captured, capture_events
from inertia.live.monitoring.pilot_window import estimate_by_pilot, live_frequencies
from inertia.live.monitoring.power_repairs import allowing_for_unproved, settle_zeros, turn_reversed
from inertia.live.monitoring.unit_turns import Remembered, estimate_by_units
from inertia.live.monitoring.usable_data import LOST_S, Span, mend
from inertia.recording import Recording

# The values of an update, in the order of the columns of /api/updates.csv.
VALUE_KEYS = (
    "kinetic_energy_mws",
    "kinetic_energy_interval_mws",
    "inertia_s",
    "inertia_interval_s",
    "base_mva",
    "damping_pu",
    "frequency_response_mw_per_hz",
    "fit_percent",
    "rocof_hz_per_s",
    "margin_hz_per_s",
    "largest_loss_mw",
    "window_start",
    "window_end",
    "event_time",
)
REVERSED = "has a reversed current, which was turned round"


@dataclass(frozen=True, eq=False)
class Memory:
    """What one update leaves for the next: each power's size as last known, and each unit's estimate."""

    outputs: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, Remembered] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Job:
    """An area's latest frames, which end at ``end_s``. Events up to ``captured_until_s`` are already saved.

    ``zeroed`` are the channels whose PMUs report zeros, and ``refits`` is how many units may be fitted.
    """

    area: Area
    table: Table
    end_s: float
    window_s: float
    options: ReadOptions
    captured_until_s: float
    memory: Memory
    zeroed: tuple[str, ...]
    refits: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """``update`` is plain data, but its modes are still to be numbered, and its channels turned into stations.

    ``faults`` says what is wrong with each channel that is at fault, and ``span_s`` how much data the modes rest on.
    """

    update: dict[str, Any]
    mode_channels: tuple[str, ...] = ()
    events: tuple[Captured, ...] = ()
    faults: Mapping[str, str] = field(default_factory=dict)
    memory: Memory | None = None
    span_s: float = 0.0


def refused(area: str, end_s: float, base_mva: float, reason: str) -> Outcome:
    """An update with no values."""
    blank = {"area": area, "time": end_s, **dict.fromkeys(VALUE_KEYS), "base_mva": base_mva, "refusal": reason}
    blank |= {"units": [], "measured_percent": None, "pilot": "", "left_out": [], "data_age_s": None}
    return Outcome(blank | {"warnings": [], "modes": [], "forced": [], "mode_method": ""})


def update_area(job: Job) -> Outcome:
    """Estimate by the same steps as ``track`` from what is usable now, and capture each event that is over."""
    faults: dict[str, str] = {}
    try:
        stopped, unproved = settle_zeros(job.table, job.zeroed, job.memory.outputs)
        job = replace(job, memory=replace(job.memory, outputs={**job.memory.outputs, **dict.fromkeys(stopped, 0.0)}))
        faults |= dict.fromkeys(_turn_reversed(job), REVERSED)
        recording = assemble(job.table, job.options, "the stream")
        spans = _mend(recording, job.area)
        faults |= {name: span.fault for name, span in spans.items() if not span.size}
        row, signals, memory = (_by_units if job.area.by_units else _by_pilot)(job, recording, spans, faults)
        memory = replace(memory, outputs={name: size for name, size in memory.outputs.items() if name not in unproved})
        row = allowing_for_unproved(row, unproved, max(memory.outputs.values(), default=0.0))
        row = with_oscillations(row, recording, job.area, job.window_s)
    except InertiaError as error:
        return replace(refused(job.area.name, job.end_s, job.options.base_mva, str(error)), faults=faults)
    assert recording.origin is not None
    span = spans.get(signals.frequency_names[0], Span(0, signals.power.size))
    return Outcome(
        _update(job, row | {"pilot": signals.frequency_names[0]}, recording.origin.timestamp()),
        row["mode_channels"],
        capture_events(recording, signals, job.area.name, job.captured_until_s, job.end_s),
        faults,
        memory,
        min(job.window_s, span.size / recording.rate_hz),
    )


def _turn_reversed(job: Job) -> list[str]:
    columns, rate_hz = {column.name: column.values for column in job.table.columns}, job.table.rate_hz
    if not (negative := [name for name in job.area.power if np.fmin.reduce(columns[name]) < 0]):
        return []
    assert rate_hz is not None
    pilots = [
        columns[name] if name in columns else _speed(columns[name.removesuffix("F_ANGLE") + "VA"])
        for name in job.area.frequency[:4]
    ]
    return [name for name in negative if turn_reversed(columns[name], np.array(pilots), rate_hz)]


def _speed(angles_rad: Array) -> Array:
    steps = (np.diff(angles_rad, prepend=np.nan) + np.pi) % (2 * np.pi) - np.pi
    return steps + np.append(steps[1:], np.nan)


def _mend(recording: Recording, area: Area) -> dict[str, Span]:
    """Mend the area's own channels in the recording itself. A unit's fit copes with gaps, so those are let be."""
    rows = {name: row for row, name in enumerate(recording.channels)}
    values, flags = recording.dataset["value"].values, recording.dataset["flag"].values
    flows = (*area.power, *area.ties, *area.loads, *area.probe * (not area.power))
    spans: dict[str, Span] = {}
    for names, others in ((area.frequency, flows), (flows, area.frequency)):
        candidates = [values[rows[name]] for name in others[:4]] or [np.full(values.shape[1], np.nan)]
        witness = max(candidates, key=lambda row: np.count_nonzero(np.abs(np.diff(row)) > 0))
        spans |= {name: mend(values[rows[name]], flags[rows[name]], witness, recording.rate_hz) for name in names}
    return spans


def _by_pilot(
    job: Job, recording: Recording, spans: dict[str, Span], faults: dict[str, str]
) -> tuple[dict[str, Any], AreaSignals, Memory]:
    found = estimate_by_pilot(recording, job.area, spans, job.window_s, job.memory.outputs)
    faults |= {name: spans[name].fault for name in found.left_out if spans[name].fault}
    return found.row | {"units": found.units, "left_out": found.left_out}, found.signals, Memory(found.outputs)


def _by_units(
    job: Job, recording: Recording, spans: dict[str, Span], faults: dict[str, str]
) -> tuple[dict[str, Any], AreaSignals, Memory]:
    signals = pick_signals(recording, replace(job.area, frequency=live_frequencies(job.area, spans)))
    assert isinstance(signals, AreaUnits) and recording.origin is not None
    outputs, tail = dict(job.memory.outputs), round(LOST_S * signals.rate_hz) + 1
    for unit in signals.units:
        for terminal, (_, _, active, reactive) in zip(unit.terminals, unit.phasors, strict=True):
            if np.isnan(recent := np.hypot(active[-tail:], reactive[-tail:])).all():
                faults[f"{terminal}:P"] = "gives no values, or frozen ones"
            else:
                outputs[f"{terminal}:P"] = float(np.nanmax(recent))
    window = signals.cut(slice(max(0, signals.power.size - round(job.window_s * signals.rate_hz)), None))
    row, units = estimate_by_units(window, job.area, job.memory.units, job.refits, recording.origin.timestamp())
    left_out = []
    for each in row["units"]:
        if each.pop("reversed") and each["channels"]:
            faults.setdefault(each["channels"][0], REVERSED)
        if each["state"] != "off" and each["kinetic_energy_mws"] is None:
            left_out += each["channels"]
    return row | {"left_out": left_out}, signals, Memory(outputs, units)


def _update(job: Job, row: dict[str, Any], zero_s: float) -> dict[str, Any]:
    base_mva = job.options.base_mva
    for key in ("window_start", "window_end", "event_time"):
        row[key] = zero_s + row.get(f"{key.removesuffix('_time')}_s", math.nan)
    row["base_mva"] = base_mva
    row["kinetic_energy_interval_mws"] = tuple(bound * base_mva for bound in row.get("inertia_interval_s", [math.nan]))
    row["data_age_s"] = math.nan if row["refusal"] else max(0.0, job.end_s - row["window_end"])
    update = refused(job.area.name, job.end_s, base_mva, row["refusal"]).update
    update |= {key: _plain(row.get(key)) for key in (*VALUE_KEYS, "measured_percent", "data_age_s")}
    update |= {key: row[key] for key in ("modes", "forced", "mode_method", "units", "pilot", "left_out")}
    update["warnings"] = list(row["warnings"])
    return update


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return None if math.isnan(value[0]) else [float(bound) for bound in value]
    return float(value) if value is not None and math.isfinite(value) else None
