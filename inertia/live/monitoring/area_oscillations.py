"""An update's oscillations: from an area's own ``signal`` channels if it names any, and with their sources."""

from typing import Any

from inertia.areas import Area
from inertia.estimation.mode_warnings import without_probe_tones
from inertia.modal.analysis import band_modes
from inertia.modal.result import ModalAnalysis
from inertia.modal.sources import locate
from inertia.recording import Recording
from inertia.tracking.windows import mode_row


def with_oscillations(row: dict[str, Any], recording: Recording, area: Area, window_s: float) -> dict[str, Any]:
    """A window's row with the modes of the area's signals, and each forced oscillation as plain data."""
    if not (area.signal or row["forced"]):
        return row
    end_s = float(recording.time_s[-1])
    window = recording.between(max(float(recording.time_s[0]), end_s - window_s), None)
    if area.signal:
        found, modal = mode_row(lambda: _signal_modes(window, area))
        row = row | modal | {"warnings": (*row["warnings"], *(found.warnings if found else [modal["mode_refusal"]]))}
    summaries = (each.summary(row["mode_channels"]) for each in locate(row["forced"], window))
    forced = [
        {"frequency_hz": each["frequency_hz"], "source": each["source"] or "", "verdict": each["verdict"]}
        for each in summaries
    ]
    return row | {"forced": forced}


def _signal_modes(window: Recording, area: Area) -> ModalAnalysis:
    probes = window.values(window.select(area.probe) if area.probe else [])
    return without_probe_tones(band_modes(window, area.signal), probes, window.rate_hz)
