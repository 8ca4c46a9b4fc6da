"""The one entry to every modal estimator."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from inertia.errors import InputError, RefusalError
from inertia.io.reading import Source, as_recording
from inertia.modal import ringdown
from inertia.modal.ambient.above_band import peak_above
from inertia.modal.ambient.fit import BAND_HZ, MIN_CCA_S, ambient_modes
from inertia.modal.input_signals import ModalSignals, modal_signals
from inertia.modal.kinds import kind_by_shape
from inertia.modal.mode import POOR_DAMPING_PERCENT, SUSTAINED_PERCENT, Mode
from inertia.modal.probing.fit import TOP_HZ, probing_modes
from inertia.modal.probing.halves import disagreements
from inertia.modal.result import ModalAnalysis
from inertia.modal.ringdown.detect import find_swell
from inertia.modal.ringdown.fit import PUBLISHED_SEARCH
from inertia.modal.sources import with_sources
from inertia.recording import Channels, Recording, as_patterns
from inertia.spelling import spelled

AMBIENT_METHOD = "cca"
METHODS = (*ringdown.METHODS, PUBLISHED_SEARCH, AMBIENT_METHOD)
MAX_CCA_S = 3600.0  # modes drift with the load; longer records are for `track`
MIN_BLOCK_ROWS, MAX_BLOCK_ROWS = 4, 200


def modes(
    recording: Source,
    signal: Channels = None,
    *,
    method: str | None = None,
    input: str | None = None,
    reference: str | None = None,
    order: int | None = None,
    block_rows: int | None = None,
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
    block_rows : int, optional
        The ambient method's block rows, from 4 to 200, in place of its own choice. It chooses that method.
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
    if block_rows is not None and not MIN_BLOCK_ROWS <= block_rows <= MAX_BLOCK_ROWS:
        raise InputError(f"--block-rows is from {MIN_BLOCK_ROWS} to {MAX_BLOCK_ROWS}; {block_rows} will not do.")
    if block_rows and (input is not None or method not in (None, AMBIENT_METHOD)):
        raise InputError("--block-rows is for the ambient method; leave out --input and --method.")
    if band_hz is not None and not 0 < band_hz[0] < band_hz[1] < np.inf:
        raise InputError("--band takes two frequencies in Hz, the lower first.")
    if input is not None and method is not None:
        raise InputError("--input chooses the probing method; leave out --method.")
    recording, signal = as_recording(recording), as_patterns(signal)
    if input is not None:
        return _from_probing(recording, signal, input, reference, order, band_hz, least_damping_percent)
    signals = modal_signals(recording, signal, reference)
    result = with_sources(analyse(signals, method, order, band_hz, least_damping_percent, block_rows), recording)
    if result.method == AMBIENT_METHOD and not band_hz:
        return replace(result, warnings=(*result.warnings, *_above_band(result)))
    return result


def analyse(
    signals: ModalSignals,
    method: str | None = None,
    order: int | None = None,
    band_hz: tuple[float, float] | None = None,
    least_damping_percent: float = POOR_DAMPING_PERCENT,
    block_rows: int | None = None,
) -> ModalAnalysis:
    """Analyse signals that are already picked."""
    result = None
    if method != AMBIENT_METHOD and not block_rows:
        result = _from_transient(signals, method, order, band_hz)
    result = result or _from_ambient(signals, order, band_hz, block_rows)
    return _finished(replace(result, least_damping_percent=least_damping_percent))


def band_modes(window: Recording, signal: Channels) -> ModalAnalysis:
    """Analyse one window of a long record or a stream. Of several angles, the first is the others' reference."""
    angles = [name for name in window.select(signal) if window.channels[name].quantity == "voltage_angle"]
    return analyse(modal_signals(window, signal, angles[0] if len(angles) > 1 else None), band_hz=BAND_HZ)


def _from_transient(
    signals: ModalSignals, method: str | None, order: int | None, band_hz: tuple[float, float] | None
) -> ModalAnalysis | None:
    """The modes of a growing swing or a ringdown. None leaves the record to the ambient method."""
    count = signals.values.shape[1]
    if swell := find_swell(signals.values, signals.rate_hz):
        with suppress(RefusalError):
            result = _from_ringdown(signals.cut(swell), method, order, band_hz)
            if any(mode.unstable for mode in result.modes):
                return result
    part = ringdown.find_ringdown(signals.values, signals.rate_hz)
    if method:
        return _from_ringdown(signals.cut(part or slice(0, count)), method, order, band_hz)
    if part is None:
        return None
    if count >= MIN_CCA_S * signals.rate_hz:
        with suppress(RefusalError):
            result = _from_ringdown(signals.cut(part), method, order, band_hz)
            return result if result.modes else None
        return None
    result = _from_ringdown(signals.cut(part), method, order, band_hz)
    if part == slice(0, count) and not result.diagnostics.modes:
        raise RefusalError(
            f"No ringdown stands out from the noise in these {count / signals.rate_hz:.3g} s, and ambient data needs "
            f"{MIN_CCA_S:g} s to show modes; give a longer record, and better ten minutes."
        )
    return result


def _from_ambient(
    signals: ModalSignals, order: int | None, band_hz: tuple[float, float] | None, block_rows: int | None
) -> ModalAnalysis:
    count, notes = signals.values.shape[1], []
    if count > MAX_CCA_S * signals.rate_hz:
        signals = signals.cut(slice(count - round(MAX_CCA_S * signals.rate_hz), count))
        notes.append("Only the last hour was used; inertia track follows modes over a long record.")
    fit = ambient_modes(
        signals.values, signals.rate_hz, band_hz or BAND_HZ, order, signals.weights, block_rows=block_rows
    )
    if fit.welch_agrees is False:
        notes.append("The most dominant mode lies at no peak of the Welch spectrum; trust it less.")
    return ModalAnalysis(
        method=AMBIENT_METHOD,
        modes=fit.modes,
        forced=fit.forced,
        least_damping_percent=POOR_DAMPING_PERCENT,
        warnings=(*signals.warnings, *notes),
        signals=signals,
        working=fit,
    )


def _above_band(result: ModalAnalysis) -> Iterator[str]:
    signals = result.signals
    tones_hz = [each.frequency_hz for each in result.forced]
    if peak_hz := peak_above(signals.values, signals.rate_hz, BAND_HZ[1], tones_hz):
        yield spelled(
            f"The spectrum has a peak at {peak_hz:.2f} Hz, above the {BAND_HZ[1]:g} Hz that were searched; "
            f"widen --band to {np.ceil(1.2 * peak_hz):g} Hz to analyse it."
        )


def _from_ringdown(
    signals: ModalSignals, method: str | None, order: int | None, band_hz: tuple[float, float] | None
) -> ModalAnalysis:
    method = method or ringdown.METHODS[0]
    fit = ringdown.ringdown_modes(signals.values, signals.rate_hz, method, order, signals.weights)
    low_hz, high_hz = band_hz or (0, np.inf)
    notes = []
    if fit.unresolved_hz and low_hz <= fit.unresolved_hz <= high_hz:
        notes.append(
            f"The strongest swing, at {fit.unresolved_hz:.2f} Hz, does not die away, but this record cannot tell "
            "whether it is forced, growing or ambient; use a longer one."
        )
    return ModalAnalysis(
        method=method,
        modes=tuple(mode for mode in fit.modes if low_hz <= mode.frequency_hz <= high_hz),
        least_damping_percent=POOR_DAMPING_PERCENT,
        warnings=(*signals.warnings, *notes),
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
    fit = probing_modes(
        injected, signals.values, signals.rate_hz, order, signals.weights, max(high_hz, TOP_HZ), halves=True
    )
    result = ModalAnalysis(
        method="probing",
        modes=tuple(mode for mode in fit.modes if low_hz <= mode.frequency_hz <= high_hz),
        least_damping_percent=least_damping_percent,
        warnings=(*signals.warnings, *disagreements(fit.modes, fit.halves)),
        signals=signals,
        working=fit,
    )
    return _finished(result)


def _finished(result: ModalAnalysis) -> ModalAnalysis:
    """Class the modes by their shapes, if those are of speeds, and warn of the ones that do not die away."""
    found = result.modes
    if set(result.signals.units) == {"Hz"}:
        found = tuple(replace(mode, kind_by_shape=kind_by_shape(mode)) for mode in found)
    return replace(result, modes=found, warnings=(*result.warnings, *filter(None, map(_caution, found))))


def _caution(mode: Mode) -> str | None:
    if mode.unstable:
        return f"The mode at {mode.frequency_hz:.3f} Hz is unstable: it grows."
    if mode.damping_percent >= SUSTAINED_PERCENT:
        return None
    low, high = mode.damping_interval_percent or (mode.damping_percent,) * 2
    if high > 2 * SUSTAINED_PERCENT:
        return (
            f"The mode at {mode.frequency_hz:.3f} Hz may have next to no damping, but this record only puts it between "
            f"{low:.1f} and {high:.1f} %; use a longer one."
        )
    return (
        f"The oscillation at {mode.frequency_hz:.3f} Hz is sustained: a mode with next to no damping, or a forced "
        "oscillation that is too brief or too unsteady to be told from one."
    )
