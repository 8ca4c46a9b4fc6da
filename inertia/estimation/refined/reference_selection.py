"""Turning an area's ties, load feeders and probes into references, and leaving out those that would mislead."""

import numpy as np

from inertia.arrays import Array
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.smoothing import Smoother

MODE_BAND_HZ = (0.15, 1.1)
PEAK_HZ, SURROUNDINGS_HZ = 0.04, 0.2  # half-widths: of an inter-area mode, and of the spectrum that it stands out of
MIN_PROMINENCE = 1.8  # chance alone stays under this in five minutes of data
MIN_CHECKED_S = 240.0
MAX_MODE_IN_LOAD = 0.6  # loads that follow the voltage take up to half of this
LEFT_OUT = "so they were not used as a reference against turbine noise"


def usable_references(signals: AreaSignals) -> tuple[Array | None, list[str]]:
    """Return a row each for the probes, the feeders and the area's own load, if usable, and a warning for each not."""
    if (given := signals.references) is None:
        return None, []
    rows, warnings = [], []
    for label, channels in (("probes", given.probes), ("load feeders", given.loads)):
        alive = channels[np.isfinite(channels).all(axis=1) & (np.ptp(channels, axis=1) > 0)]
        if len(alive) < len(channels):
            warnings.append(
                f"{len(channels) - len(alive)} of the {len(channels)} {label} have gaps or are constant, {LEFT_OUT}."
            )
        if len(alive):
            rows.append(alive.sum(axis=0))
    if len(given.ties):
        generation, export = signals.power * signals.base_mva, given.ties.sum(axis=0)
        if fault := _tie_fault(generation, export, signals.rate_hz):
            warnings.append(f"The ties {fault}, {LEFT_OUT}.")
        else:
            rows.append(generation - export)
    return (np.array(rows) if rows else None), warnings


def _tie_fault(generation: Array, export: Array, rate_hz: float) -> str:
    """Why generation less export is not the area's load, or "".

    A load is positive, and takes little part in the mode in which the area swings against its neighbours.
    """
    if not np.isfinite(export).all():
        return "have gaps in this window"
    if np.ptp(export) == 0:
        return "are constant"
    duration_s = generation.size / rate_hz
    if duration_s >= MIN_CHECKED_S:
        frequency_hz = np.arange(1, int(min(MODE_BAND_HZ[1], 0.35 * rate_hz) * duration_s)) / duration_s
        peak, surroundings = Smoother(frequency_hz, PEAK_HZ), Smoother(frequency_hz, SURROUNDINGS_HZ)
        changes = np.diff([generation, generation - export, generation + export])
        spectra = np.array([peak.power(row) for row in np.fft.rfft(changes)[:, 1 : frequency_hz.size + 1]])
        prominences = np.array([row / np.exp(surroundings(np.log(row))) for row in spectra[:2]])
        mode = np.argmax(prominences[0] * (frequency_hz > MODE_BAND_HZ[0]))
        (power, load, load_if_reversed), (in_power, in_load) = spectra[:, mode], prominences[:, mode]
        if in_power > MIN_PROMINENCE and in_load - 1 > MAX_MODE_IN_LOAD * (in_power - 1):
            if load_if_reversed < power < load:
                return "seem to have a reversed sign (they must be positive out of the area)"
            return "seem incomplete, or one is reversed: generation less their sum still swings with the machines"
    # Simulators may give deviations, whose mean says nothing.
    if generation.mean() > 10 * generation.std() and export.mean() > 1.05 * generation.mean():
        return "seem incomplete, or one is reversed: they export more than the area generates"
    return ""
