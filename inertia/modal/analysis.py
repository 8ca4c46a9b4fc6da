"""The one entry to every modal estimator."""

from dataclasses import replace

import numpy as np

from inertia.errors import InputError, RefusalError
from inertia.io.reading import Source, as_recording
from inertia.modal import ringdown
from inertia.modal.ambient.fit import BAND_HZ, MIN_CCA_S, ambient_modes
from inertia.modal.energy_flow import energy_flow
from inertia.modal.input_signals import ModalSignals, modal_signals
from inertia.modal.mode import POOR_DAMPING_PERCENT, SUSTAINED_PERCENT, Mode
from inertia.modal.probing.fit import TOP_HZ, probing_modes
from inertia.modal.result import ModalAnalysis
from inertia.modal.ringdown.ambient_floor import above_background
from inertia.recording import Channels, Recording

AMBIENT_METHOD = "cca"
METHODS = (*ringdown.METHODS, AMBIENT_METHOD)
MAX_CCA_S = 3600.0  # modes drift with the load; longer records are for `track`
DISTURBANCE_S = 3.0  # a ringdown starts no later than this after its event
CLEAR_RINGDOWN = 0.6


def modes(
    recording: Source,
    signal: Channels = None,
    *,
    method: str | None = None,
    input: str | None = None,
    reference: str | None = None,
    order: int | None = None,
    band_hz: tuple[float, float] | None = None,
    least_damping_percent: float = POOR_DAMPING_PERCENT,
) -> ModalAnalysis:
    """Find a record's oscillation modes: from its ringdown if it has one, and else from ambient data.

    Parameters
    ----------
    recording : Recording, path, DataFrame or Dataset
        Anything but a Recording is first read by `inertia.read`.
    signal : str or list of str, optional
        Frequencies, powers or angles. By default every frequency, or else every power.
    method : str, optional
        One of `inertia.modal.METHODS`, in place of the choice that the data suggests.
    input : str, optional
        The channel of a probing signal. The modes then come from the signals' response to it, and the default
        signals are the powers.
    reference : str, optional
        A channel, usually an angle, to subtract from the signals of its kind.
    order : int, optional
        The number of poles, two a mode, from 2 to 100, in place of the method's own choice.
    band_hz : (float, float), optional
        Report only what lies in this band, in Hz. Ambient data is searched from 0.1 to 2 Hz by default.
    least_damping_percent : float
        Modes with a damping ratio under this, in percent, are flagged.

    Returns
    -------
    ModalAnalysis
        The natural modes, the forced oscillations, and the energy flow of each that is sustained.

    Raises
    ------
    InputError
        A channel or a setting is wrong.
    RefusalError
        The signals are constant, too short or too broken, or do not respond to ``input``.

    See Also
    --------
    inertia.modal.ringdown_modes : The estimators for a free decay, with their references.
    inertia.modal.ambient_modes : The one for ambient data.
    inertia.modal.probing_modes : The one for a known input.

    Examples
    --------
    >>> import numpy as np, pandas as pd, inertia
    >>> t = np.arange(600) / 30
    >>> table = pd.DataFrame({"time_s": t, "f_hz": 60 + 0.02 * np.exp(-0.2 * t) * np.cos(2 * np.pi * 0.6 * t)})
    >>> inertia.modes(table).modes
    (<Mode 0.6 Hz, 5.3 % damping, inter-area>,)
    """
    if method is not None and method not in METHODS:
        raise InputError(f'The method is one of {", ".join(METHODS)}, not "{method}".')
    if order is not None and not 2 <= order <= 100:
        raise InputError(f"--order counts poles, two a mode, from 2 to 100; {order} will not do.")
    if band_hz is not None and not 0 < band_hz[0] < band_hz[1] < np.inf:
        raise InputError("--band takes two frequencies in Hz, the lower first.")
    if input is not None and method is not None:
        raise InputError("--input chooses the probing method; leave out --method.")
    recording = as_recording(recording)
    if input is not None:
        return _from_probing(recording, signal, input, reference, order, band_hz, least_damping_percent)
    result = analyse(modal_signals(recording, signal, reference), method, order, band_hz, least_damping_percent)
    lasting = [*result.forced, *(mode for mode in result.modes if mode.damping_percent < SUSTAINED_PERCENT)]
    flows = (energy_flow(recording, each.frequency_hz, result.signals.part, each in result.forced) for each in lasting)
    return replace(result, energy_flow=tuple(filter(None, flows)))


def analyse(
    signals: ModalSignals,
    method: str | None = None,
    order: int | None = None,
    band_hz: tuple[float, float] | None = None,
    least_damping_percent: float = POOR_DAMPING_PERCENT,
) -> ModalAnalysis:
    """Analyse signals that are already picked."""
    count = signals.values.shape[1]
    part = None if method == AMBIENT_METHOD else ringdown.find_ringdown(signals.values, signals.rate_hz)
    if part is not None or method in ringdown.METHODS:
        try:
            result = _from_ringdown(signals, part or slice(0, count), method, order, band_hz, least_damping_percent)
            # A ringdown that is mostly ambient noise tells less than the ambient method does of the whole record.
            kept, fitted = (sum(mode.energy_share for mode in each.modes) for each in (result, result.diagnostics))
            if (
                kept > CLEAR_RINGDOWN * fitted
                or (band_hz and result.modes)
                or method
                or count < MIN_CCA_S * signals.rate_hz
            ):
                return _with_cautions(result)
        except RefusalError:
            if method or count < MIN_CCA_S * signals.rate_hz:
                raise
    notes = []
    if count > MAX_CCA_S * signals.rate_hz:
        signals = signals.cut(slice(count - round(MAX_CCA_S * signals.rate_hz), count))
        notes.append("Only the last hour was used; inertia track follows modes over a long record.")
    fit = ambient_modes(signals.values, signals.rate_hz, band_hz or BAND_HZ, order, signals.weights)
    if fit.welch_agrees is False:
        notes.append("The most dominant mode lies at no peak of the Welch spectrum; trust it less.")
    result = ModalAnalysis(
        method=AMBIENT_METHOD,
        modes=fit.modes,
        forced=fit.forced,
        least_damping_percent=least_damping_percent,
        warnings=(*signals.warnings, *notes),
        signals=signals,
        working=fit,
    )
    return _with_cautions(result)


def _from_ringdown(
    whole: ModalSignals,
    part: slice,
    method: str | None,
    order: int | None,
    band_hz: tuple[float, float] | None,
    least_damping_percent: float,
) -> ModalAnalysis:
    method, signals = method or ringdown.METHODS[0], whole.cut(part)
    fit = ringdown.ringdown_modes(signals.values, signals.rate_hz, method, order, signals.weights)
    pre_event = whole.values[:, : max(0, part.start - round(DISTURBANCE_S * whole.rate_hz))]
    found = above_background(
        fit.modes, signals.values.shape[1] / whole.rate_hz, pre_event, whole.rate_hz, whole.weights
    )
    low_hz, high_hz = band_hz or (0, np.inf)
    return ModalAnalysis(
        method=method,
        modes=tuple(mode for mode in found if low_hz <= mode.frequency_hz <= high_hz),
        least_damping_percent=least_damping_percent,
        warnings=signals.warnings,
        signals=signals,
        working=fit,
    )


def _from_probing(
    recording: Recording,
    signal: Channels,
    probe: str,
    reference: str | None,
    order: int | None,
    band_hz: tuple[float, float] | None,
    least_damping_percent: float,
) -> ModalAnalysis:
    probe = recording.select_one(probe)
    others = [each for each in recording.channels.values() if each.name != probe]
    names = recording.select(signal) if signal else [each.name for each in others if each.quantity == "power"]
    names = names or [each.name for each in others if each.quantity == "frequency"] or [each.name for each in others]
    if not (names := [name for name in names if name != probe]):
        raise InputError("--input is the only signal; name an output with --signal.")
    signals = modal_signals(recording, names, reference)
    low_hz, high_hz = band_hz or (0, TOP_HZ)
    injected = recording.values([probe])[0, signals.part]
    fit = probing_modes(injected, signals.values, signals.rate_hz, order, signals.weights, max(high_hz, TOP_HZ))
    result = ModalAnalysis(
        method="probing",
        modes=tuple(mode for mode in fit.modes if low_hz <= mode.frequency_hz <= high_hz),
        least_damping_percent=least_damping_percent,
        warnings=signals.warnings,
        signals=signals,
        working=fit,
    )
    return _with_cautions(result)


def _with_cautions(result: ModalAnalysis) -> ModalAnalysis:
    return replace(result, warnings=(*result.warnings, *filter(None, map(_caution, result.modes))))


def _caution(mode: Mode) -> str | None:
    if mode.damping_percent < -SUSTAINED_PERCENT:
        return f"The mode at {mode.frequency_hz:.3f} Hz is unstable: it grows."
    if mode.damping_percent < SUSTAINED_PERCENT:
        return (
            f"The oscillation at {mode.frequency_hz:.3f} Hz is sustained: a mode with next to no damping, or a forced "
            "oscillation that is too brief or too unsteady to be told from one."
        )
    return None
