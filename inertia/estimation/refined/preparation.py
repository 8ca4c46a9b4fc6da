"""From a segment's signals to the window that is fitted, and the priors that suit it."""

from dataclasses import replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.sinusoids import remove_tone, strongest_tone
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.data_checks import SHORT_RECORD_S
from inertia.estimation.references import is_probe_tone
from inertia.estimation.refined import priors as known
from inertia.estimation.refined.priors import Priors
from inertia.estimation.refined.reference_selection import usable_references
from inertia.estimation.refined.segments import BEFORE_EVENT_S, SWITCHING_S, Segment
from inertia.estimation.refined.window_spectra import Window

MAX_TONES = 4  # a limit cycle brings its harmonics
MAX_PROBE_TONES = 12
MAX_DECAY = 1.5  # from one half of a window to the other
TONE_BAND_HZ = (0.03, 1.5)
OFF_LINE = 0.02  # of its earlier output: what a meter shows of a unit that has tripped
QUIET = 0.3  # of the event's rms power: a lead-in that moves more is not at rest


def without_tripped_units(signals: AreaSignals, segment: Segment) -> tuple[AreaSignals, bool]:
    """Take each unit that trips in an event out of the summed power, and say whether there was one.

    The swing equation of the other units holds right through the trip.
    """
    if signals.powers is None or not segment.onset or signals.input_kind != "generators":
        return signals, False
    lead_in, end = signals.powers[:, : segment.onset], signals.powers[:, -round(signals.rate_hz) :]
    before = np.abs(lead_in.mean(axis=1))
    tripped = (np.abs(end.mean(axis=1)) < OFF_LINE * before) & (before > 10 * lead_in.std(axis=1))
    # A trip is sudden, and a shutdown is not.
    span = max(1, round(SWITCHING_S * signals.rate_hz))
    tripped &= np.abs(signals.powers[:, span:] - signals.powers[:, :-span]).max(axis=1) > before / 2
    if not tripped.any() or tripped.all():
        return signals, False
    names = ", ".join(f'"{name}"' for name, lost in zip(signals.power_names, tripped, strict=True) if lost)
    left = replace(signals, power=signals.powers[~tripped].sum(axis=0))
    return left.warn(f"{names} fell to zero, as when a metered unit trips. H is that of the units left."), True


def prepare(
    signals: AreaSignals, segment: Segment, speeds: Array, synchronous: bool
) -> tuple[Window, Priors, list[float], list[str]]:
    """Return the window, its priors, the forced oscillations that were taken out of it, and warnings.

    ``synchronous`` says that the pilot and the power both come from phasors.
    """
    if segment.onset is None:
        window, priors, tones_hz, warnings = _ambient(signals, speeds)
    else:
        (window, priors, warnings), tones_hz = _event(signals, segment, speeds), []
    return window, replace(priors, filtered=0, other_clock=0) if synchronous else priors, tones_hz, warnings


def _ambient(signals: AreaSignals, speeds: Array) -> tuple[Window, Priors, list[float], list[str]]:
    priors, rate_hz = known.AMBIENT, signals.rate_hz
    references, warnings = usable_references(signals)
    rows = np.vstack([speeds, signals.power, *(() if references is None else references)])
    tones_hz = _forced_tones(signals, rows[[0, len(speeds)]])
    for tone_hz in tones_hz:
        rows = remove_tone(rows, rate_hz, tone_hz)
    if tones_hz:
        warnings.append(f"A forced oscillation at {tones_hz[0]:.3f} Hz was left out of the fit.")
    window = Window(rows[: len(speeds)], rows[len(speeds)], rate_hz, None, priors.top_hz, priors.smoothing)
    if references is not None and (given := signals.references):
        window = replace(
            window, references=rows[len(speeds) + 1 :], probe_only=not (len(given.ties) or len(given.loads))
        )
    return window, priors, tones_hz, warnings


def _forced_tones(signals: AreaSignals, rows: Array) -> list[float]:
    """The steady tones in the rows, but for a probe's: those are the best excitation that there is."""
    forced = list[float]()
    for _ in range(MAX_TONES + MAX_PROBE_TONES * bool(len(signals.probes))):
        if len(forced) == MAX_TONES or not (tone_hz := strongest_tone(rows, signals.rate_hz, *TONE_BAND_HZ)):
            break
        rest = remove_tone(rows, signals.rate_hz, tone_hz)
        first, second = (half.std() for half in np.array_split(rows[0] - rest[0], 2))
        if signals.duration_s < SHORT_RECORD_S and first > MAX_DECAY * second:
            break  # so short a window shows a ringing mode as a line too
        rows = rest
        if not is_probe_tone(signals.probes, signals.rate_hz, tone_hz):
            forced.append(tone_hz)
    return forced


def _event(signals: AreaSignals, segment: Segment, speeds: Array) -> tuple[Window, Priors, list[str]]:
    priors, warnings, onset = known.EVENT, [], segment.onset or 0
    if signals.input_kind != "generators":
        priors = known.for_ties(priors) if signals.input_kind == "ties" else known.for_loss(priors)
    terminal = signals.terminal if signals.terminal is not None and np.isfinite(signals.terminal).all() else None
    voltages = None if signals.voltages is None else signals.voltages[np.isfinite(signals.voltages).all(axis=1)]
    if voltages is not None and len(voltages):
        priors = replace(priors, input_error=known.CORRECTED_INPUT_ERROR, power_drift=priors.power_drift / 4)
    elif voltages is not None:
        voltages = None
        warnings.append("Every voltage has gaps in this window, so none was used.")

    # In the band that is fitted, an event near the window's start cannot be told from the unknown initial state.
    # A lead-in at rest is therefore mirrored out to a standard length.
    extra = max(0, round(BEFORE_EVENT_S * signals.rate_hz) - onset)
    power = signals.power
    if not onset or segment.crowded or power[:onset].std() > QUIET * power.std():
        extra = 0

    def lengthened(values: Array) -> Array:
        if not extra:
            return values
        return np.hstack([np.pad(values[:, :onset], ((0, 0), (extra, 0)), "symmetric"), values[:, onset:]])

    rows = lengthened(np.vstack([speeds, power]))
    window = Window(
        *(rows[:-1], rows[-1], signals.rate_hz, onset + extra, priors.top_hz, priors.smoothing),
        voltages=None if voltages is None else lengthened(voltages),
        terminal=None
        if terminal is None
        else lengthened(terminal) * np.array([[1 / (2 * np.pi * (signals.nominal_hz or 60))], [1]]),
        later=tuple(at + extra for at in segment.later),
    )
    if signals.input_kind == "generators" and window.burst.any():
        priors = known.for_fault(priors)
    if terminal is not None:
        priors = known.for_plant(priors)
    return replace(window, top_hz=priors.top_hz), priors, warnings
