"""When a fit of the swing equation cannot be trusted, and the cause to tell the user."""

import numpy as np

from inertia.errors import RefusalError
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.refined.segments import Segment
from inertia.estimation.refined.swing_fit import SwingFit
from inertia.estimation.refined.window_spectra import Window

MAX_HALF_WIDTH = 0.5  # an interval wider than this tells an operator nothing
POOR_PILOT_ERROR, MAX_PILOT_ERROR = 0.2, 0.6
MAX_INERTIA_RATIO = 3.0  # governors and pilots bend the plain ratio of power to RoCoF, but never by this factor
STRONG_TURBINE_FRACTION = 0.4
MAX_TURBINE_FRACTION = 0.7  # beyond half the variance, the turbines' bias is no longer in proportion to it
MIN_OWN_MODE_HZ = 0.65  # slower modes are inter-area ones, so an area that holds one is really two
MIN_SIGNAL_TO_NOISE = 4.0
UNRELATED = "Frequency and power are unrelated; check that both come from the same area and the same time."
UNPROVEN = "The data cannot fix H: the record is too short to show that frequency answers power. Use a longer one."
REVERSED = {
    "generators": "The power's sign is reversed: frequency rises with it. Generation must be positive.",
    "ties": (
        "The tie-line flow has a reversed sign, or the event is inside the area: --tie needs flows that are positive "
        "out of the area, and an event outside it."
    ),
}


def _is_divided(fit: SwingFit) -> bool:
    """Whether the area has slow modes of its own, which reach down to the frequencies that decide H."""
    return fit.incoherence_s2 > 1 / (2 * np.pi * MIN_OWN_MODE_HZ) ** 2 and fit.incoherence > POOR_PILOT_ERROR


def has_clear_band(fit: SwingFit) -> bool:
    """Whether a band is left between the turbines' noise below and the area's own modes above."""
    return fit.turbine_fraction < (STRONG_TURBINE_FRACTION if _is_divided(fit) else MAX_TURBINE_FRACTION)


def weakness(fit: SwingFit, input_kind: str) -> str:
    """Why related signals leave H open."""
    opening = "The data cannot fix H: "
    # A fit that has gone astray blames the pilot for everything, so the turbines are asked first.
    if fit.turbine_fraction > STRONG_TURBINE_FRACTION and not (fit.settled and _is_divided(fit)):
        remedy = "Use" if fit.window.references is not None else "Give --tie, --load or --probe, or use"
        return (
            f"{opening}the turbines' own noise, or a dead band, hides what the loads cause. {remedy} a larger event "
            "or --unit."
        )
    if _is_divided(fit) or fit.pilot_error > 2 * POOR_PILOT_ERROR:
        load = ", or the event is inside the area" * (input_kind == "ties")
        return (
            f"{opening}the area does not move as one, or the pilot bus does not move with it{load}. Choose a bus "
            "nearer its centre of inertia with inertia pilot, split the area, or use --unit."
        )
    return (
        f"{opening}there is too little excitation to come within ±{100 * MAX_HALF_WIDTH:.0f} %. Use a longer "
        "record, a larger event or more PMUs."
    )


def is_poor(fit: SwingFit) -> bool:
    """Whether the pilot is far from the model, or M far from the plain ratio of power to RoCoF."""
    plausible = fit.hypothesis.lost_unit or abs(np.log(fit.unit / fit.window.rough_inertia)) < np.log(MAX_INERTIA_RATIO)
    return fit.pilot_error > MAX_PILOT_ERROR or not plausible


def cause(window: Window, signals: AreaSignals, segment: Segment, failure: Exception, tones_hz: list[float]) -> str:
    """Name the deepest reason for a failure: a fit cannot tell quiet signals from unrelated ones, but spectra can."""
    if tones_hz:
        return (
            f"One forced oscillation, at {tones_hz[0]:.3f} Hz, dominates this window, and what is left cannot fix H; "
            "use a window without it."
        )
    for name, values in ((signals.frequency_names[0], window.speeds[0]), (signals.power_label, window.power)):
        spectrum = window.smooth.power(window.transform(values))
        if spectrum.max() < MIN_SIGNAL_TO_NOISE * min(window.noise_floor(values), np.median(spectrum)):
            return f'There is too little excitation: "{name}" shows only noise. Use a record with an event.'
    if segment.onset == 0 and str(failure) not in REVERSED.values():
        return "The event is under way when the record opens, and its swings alone cannot fix H; start earlier."
    if segment.crowded:
        return (
            f"The event at {signals.time_of(segment.onset or 0):.1f} s is too close to another for H to be fixed; use "
            "a record that runs on for a minute after them, or --unit."
        )
    return (
        str(failure) if isinstance(failure, RefusalError) else "The swing equation cannot be fitted to these signals."
    )
