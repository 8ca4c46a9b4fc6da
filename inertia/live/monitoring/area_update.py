"""One update of one area. It runs in a worker process, so that estimation never holds up reception."""

import math
import multiprocessing
import os
import signal
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inertia.areas import Area
from inertia.errors import InertiaError
from inertia.estimation.api import pick_signals
from inertia.io.ingest.build_recording import assemble
from inertia.io.raw_table import ReadOptions, Table
from inertia.live.monitoring.event_capture import capture_events
from inertia.tracking.windows import cut_window, window_row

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


@dataclass(frozen=True, eq=False)
class Job:
    """An area's latest frames, which end at ``end_s``. Events up to ``captured_until_s`` are already saved."""

    area: Area
    table: Table
    end_s: float
    window_s: float
    options: ReadOptions
    events_folder: Path
    captured_until_s: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """``update`` is plain data but for its modes, which the monitor still has to number by their shapes."""

    update: dict[str, Any]
    mode_channels: tuple[str, ...] = ()
    events: tuple[dict[str, Any], ...] = ()
    storage_error: str = ""


def start_worker() -> None:
    """Make a worker leave Ctrl-C to the monitor, yield to its reception, and end with it even after ``kill -9``."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    if parent := multiprocessing.parent_process():

        def follow() -> None:
            parent.join()
            os._exit(0)

        threading.Thread(target=follow, daemon=True).start()


def refused(area: str, end_s: float, base_mva: float, reason: str) -> Outcome:
    """An update with no values."""
    blank = {"area": area, "time": end_s, **dict.fromkeys(VALUE_KEYS), "base_mva": base_mva, "refusal": reason}
    return Outcome(blank | {"warnings": [], "modes": [], "forced": [], "mode_method": ""})


def update_area(job: Job) -> Outcome:
    """Estimate by the same steps as ``track``, and save any event that has run its course."""
    base_mva = job.options.base_mva
    try:
        recording = assemble(job.table, job.options, "the stream")
        signals = pick_signals(recording, job.area)
    except InertiaError as error:
        return refused(job.area.name, job.end_s, base_mva, str(error))
    assert recording.origin is not None
    zero_s, count = recording.origin.timestamp(), signals.power.size
    row = window_row(cut_window(signals, slice(max(0, count - round(job.window_s * signals.rate_hz)), count)), job.area)
    row |= {key: zero_s + row[f"{key.removesuffix('_time')}_s"] for key in ("window_start", "window_end", "event_time")}
    row["base_mva"] = base_mva
    row["kinetic_energy_interval_mws"] = tuple(bound * base_mva for bound in row["inertia_interval_s"])
    update = refused(job.area.name, job.end_s, base_mva, row["refusal"]).update
    update |= {key: _plain(row.get(key, math.nan)) for key in VALUE_KEYS}
    update |= {"warnings": list(row["warnings"]), "modes": row["modes"], "mode_method": row["mode_method"]}
    update["forced"] = [
        {key: each.summary(row["mode_channels"])[key] for key in ("frequency_hz", "source")} for each in row["forced"]
    ]
    captured = capture_events(recording, signals, job.area.name, job.events_folder, job.captured_until_s, job.end_s)
    return Outcome(update, row["mode_channels"], *captured)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return None if math.isnan(value[0]) else [float(bound) for bound in value]
    return float(value) if math.isfinite(value) else None
