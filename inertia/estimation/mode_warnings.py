"""The oscillations in an area's frequencies, and whether one of them disturbs an estimate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.gaps import MAX_FILLED_FRACTION, longest_segment
from inertia.conditioning.sinusoids import remove_tone
from inertia.errors import RefusalError
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.data_checks import frozen_samples
from inertia.estimation.references import is_probe_tone
from inertia.estimation.refined import RefinedDiagnostics
from inertia.estimation.result import Estimate
from inertia.modal.ambient.fit import BAND_HZ
from inertia.modal.analysis import SUSTAINED_PERCENT, analyse
from inertia.modal.input_signals import MIN_SEGMENT_FRACTION, ModalSignals
from inertia.modal.mode import Mode
from inertia.modal.result import ModalAnalysis

MIN_ENERGY_FRACTION = 0.01  # low, as one inter-area mode outside the band often holds nearly all the energy
MIN_COMMON_FRACTION = 0.5  # of the PMUs' amplitude; with less in common they swing against each other
NEAR_MODE = 0.05  # of its frequency: the half-width of a peak with 5 % damping
PEAK_DEPARTURE, PEAK_CONTRAST = 0.5, 4.0  # of H, and of the usual departure in the band


def area_modes(signals: AreaSignals) -> ModalAnalysis:
    """Analyse an area's usable frequency channels. Amplitudes are in Hz, or per unit if the nominal is unknown.

    Raises
    ------
    RefusalError
        No channel is usable, or they are too short.
    """
    rows = signals.speeds.copy()
    for at, row in enumerate(rows):
        row[frozen_samples(row, signals.pilot if at else signals.power, signals.rate_hz)] = np.nan
    segments = [row[longest_segment(row)] for row in rows]
    lengths = np.array([each.size if each.size and np.ptp(each) > 0 else 0 for each in segments])
    kept = lengths >= max(MIN_SEGMENT_FRACTION * lengths.max(), 1)
    part = longest_segment(rows[kept]) if kept.any() else slice(0, 0)
    if part.stop - part.start < 2 or not (kept := kept & (signals.bad[:-1, part].mean(1) <= MAX_FILLED_FRACTION)).any():
        raise RefusalError("No frequency channel is live and whole enough to show modes.")
    names = tuple(name for name, keep in zip(signals.frequency_names, kept, strict=True) if keep)
    usable = ModalSignals(
        values=rows[kept, part] * (signals.nominal_hz or 1),
        names=names,
        units=("Hz" if signals.nominal_hz else "pu",) * len(names),
        weights=np.ones(len(names)),
        rate_hz=signals.rate_hz,
        part=part,
        start_s=signals.time_of(part.start),
        warnings=(),
    )
    found, probes = analyse(usable, band_hz=BAND_HZ), signals.probes[:, part]
    # Only the strongest few tones are looked for, so a probe's would hide a real one.
    if own := [each for each in found.forced if is_probe_tone(probes, signals.rate_hz, each.frequency_hz)]:
        for each in own:
            usable = replace(usable, values=remove_tone(usable.values, signals.rate_hz, each.frequency_hz))
        found = analyse(usable, band_hz=BAND_HZ)
    return without_probe_tones(found, probes, signals.rate_hz)


def without_probe_tones(found: ModalAnalysis, probes: Array, rate_hz: float) -> ModalAnalysis:
    """Drop the forced oscillations that the user's own probes inject."""
    forced = tuple(each for each in found.forced if not is_probe_tone(probes, rate_hz, each.frequency_hz))
    return replace(found, forced=forced)


def with_modes(result: Estimate, found: ModalAnalysis) -> Estimate:
    """Name the oscillations in an estimate, and warn of those that disturb the band that it fitted."""
    fit = None if result.method == "probe" else result.refined  # a probe's tones are the very signal
    warnings = _disturbances(fit, result.inertia_s, found) if fit else ()
    return replace(
        result,
        modes=found.modes,
        forced=found.forced,
        mode_channels=found.channels,
        warnings=(*result.warnings, *warnings),
    )


def _disturbances(fit: RefinedDiagnostics, inertia_s: float, found: ModalAnalysis) -> Iterator[str]:
    # An ordinary inter-area mode gets no warning: the area swinging as one is the very signal that H is read from.
    low_hz, high_hz = fit.band_hz
    causes: list[tuple[float, str | None]] = [(each.frequency_hz, "is forced") for each in found.forced]
    causes += [(mode.frequency_hz, _cause(mode, fit, inertia_s)) for mode in found.modes]
    for frequency_hz, cause in causes:
        if cause and low_hz <= frequency_hz <= high_hz:
            yield (
                f"The oscillation at {frequency_hz:.2f} Hz {cause}, and lies in the band that H was read from; "
                "check H against another window or more PMUs."
            )


def _cause(mode: Mode, fit: RefinedDiagnostics, inertia_s: float) -> str | None:
    if mode.energy_share < MIN_ENERGY_FRACTION:
        return None
    if mode.damping_percent < SUSTAINED_PERCENT:
        return "has next to no damping"
    if abs(mode.shape.sum()) < MIN_COMMON_FRACTION * sum(mode.amplitudes):
        return "is local to the area, whose PMUs swing against each other"
    departure = np.abs(fit.apparent_inertia_s - fit.model_inertia_s) / inertia_s
    near = np.abs(fit.frequency_hz / mode.frequency_hz - 1) <= NEAR_MODE
    usual = np.median(departure[(fit.frequency_hz >= fit.band_hz[0]) & (fit.frequency_hz <= fit.band_hz[1])])
    if near.any() and departure[near].mean() > max(PEAK_DEPARTURE, PEAK_CONTRAST * usual):
        return "seems local to the area, as the pilot departs from the model there"
    return None
