"""From a free decay to its modes: what every ringdown method shares before and after it finds the poles."""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import block_means
from inertia.errors import InputError, RefusalError
from inertia.modal.amplitudes import fit_amplitudes
from inertia.modal.mode import Mode
from inertia.modal.ringdown.background import standing_out
from inertia.modal.ringdown.damped_waves import DampedWaves, fit_waves
from inertia.modal.ringdown.esprit import esprit
from inertia.modal.ringdown.matrix_pencil import pencil
from inertia.modal.ringdown.model_order import best_order, pruned
from inertia.modal.ringdown.multistage import MultistageSettings, multistage, published_search
from inertia.modal.ringdown.preprocessing import block_size, strongest_signals
from inertia.modal.ringdown.prony import prony
from inertia.modal.ringdown.significance import FEW_CYCLES, significant
from inertia.modal.ringdown.vector_fitting import vector_frequency, vector_time
from inertia.modal.varpro import Projection, refine

METHODS = ("varpro", "prony", "esprit", "pencil", "multistage", "vector-frequency", "vector-time")
PUBLISHED_SEARCH = "multistage-published"  # offered for comparison, and too rough to count among METHODS
MIN_SAMPLES = 20
MAX_SAMPLES = 200_000  # an hour at 50 frames/s, or 20 s of a waveform recorder; no ringdown is longer
MIN_SAMPLES_PER_POLE = 3
NEGLIGIBLE_FRACTION = 1e-3  # of the modes' energy

_ESTIMATORS = {
    "varpro": pencil,
    "prony": prony,
    "esprit": esprit,
    "pencil": pencil,
    "vector-frequency": vector_frequency,
    "vector-time": vector_time,
}


@dataclass(frozen=True, eq=False)
class RingdownFit:
    """The modes of a free decay, as `ringdown_modes` returns them.

    Attributes
    ----------
    modes : tuple of Mode
        Those that the data supports, by falling energy. Amplitudes and phases refer to the first sample.
    fitted : array
        The whole model, with its offsets, real poles and unlisted modes, in the shape and unit of the values.
    fit_percent : float
        ``100 (1 − |error| / |values − mean|)``, over the weighted channels.
    poles : tuple of complex
        In 1/s, one of each pair: those of the modes, and of the trends and unlisted waves that were fitted with them.
    unresolved_hz : float or None
        The frequency of the strongest swing, if it does not decay and yet is too unsteady to be listed as a mode.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.modal import ringdown_modes
    >>> t = np.arange(300) / 30
    >>> fit = ringdown_modes(400 + 20 * np.exp(-0.3 * t) * np.cos(5 * t), rate_hz=30)
    >>> round(fit.modes[0].amplitudes[0], 1), round(fit.fit_percent, 1)
    (20.0, 100.0)
    """

    modes: tuple[Mode, ...]
    fitted: Array
    fit_percent: float
    poles: tuple[complex, ...] = ()
    unresolved_hz: float | None = None


def ringdown_modes(
    values: Array,
    rate_hz: float,
    method: str = METHODS[0],
    order: int | None = None,
    weights: Array | None = None,
    *,
    search: MultistageSettings | None = None,
) -> RingdownFit:
    """Fit damped waves, with poles common to all channels, to a free decay.

    Parameters
    ----------
    values : array, one row a channel
        The decay alone, with no NaN; `find_ringdown` finds it in a longer record.
    rate_hz : float
        Samples a second.
    method : str
        ``"varpro"``, ``"prony"``, ``"esprit"``, ``"pencil"``, ``"multistage"``, ``"vector-frequency"`` or
        ``"vector-time"``. The first is a matrix pencil refined by least squares, and has the tightest intervals.
        ``"multistage-published"`` is the random search alone, with no least-squares finish.
    order : int, optional
        The number of poles, two a mode, besides the offset. By default an information criterion chooses it.
    weights : array, optional
        A factor for each channel that makes their sizes comparable.
    search : MultistageSettings, optional
        For the multistage method.

    Returns
    -------
    RingdownFit
        The modes, and the fitted values.

    Raises
    ------
    InputError
        A setting is wrong.
    RefusalError
        The values are constant, have gaps, or are too few or too many.

    References
    ----------
    Variable projection: Golub and Pereyra, "The differentiation of pseudo-inverses and nonlinear least squares
    problems whose variables separate", SIAM Journal on Numerical Analysis 10(2), 1973, pp. 413-432.

    Matrix pencil: Hua and Sarkar, "Matrix pencil method for estimating parameters of exponentially damped/undamped
    sinusoids in noise", IEEE Transactions on Acoustics, Speech, and Signal Processing 38(5), 1990, pp. 814-824.

    ESPRIT: Roy and Kailath, "ESPRIT: estimation of signal parameters via rotational invariance techniques", 1989.

    Prony's method is in the form of Kumaresan and Tufts, and the multistage search is that of Bento et al.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.modal import ringdown_modes
    >>> t = np.arange(600) / 30
    >>> values = np.exp(-0.1 * t) * np.cos(2 * np.pi * 0.4 * t) + np.exp(-0.6 * t) * np.cos(2 * np.pi * 1.2 * t)
    >>> ringdown_modes(values, rate_hz=30).modes
    (<Mode 0.4 Hz, 3.98 % damping, inter-area>, <Mode 1.2 Hz, 7.93 % damping, local>)
    """
    rows = np.atleast_2d(np.asarray(values, float))
    scale = np.ones(len(rows)) if weights is None else np.asarray(weights, float)
    _check(rows, rate_hz, method, order, scale)
    level = rows.mean(axis=1, keepdims=True)
    weighted = (rows - level) * scale[:, None]
    whole, model = _find_poles(strongest_signals(weighted), rate_hz, method, order, search or MultistageSettings())

    kept, deviations = significant(model, whole, rate_hz)
    poles = model.poles * rate_hz
    amplitudes = fit_amplitudes(rows - level, rate_hz, np.append(poles, 0))
    energies = amplitudes.energies[:-1] @ scale**2
    kept &= energies > NEGLIGIBLE_FRACTION * energies[kept].sum()
    total = energies[kept].sum()
    modes = tuple(
        Mode.of_pole(poles[k], amplitudes.shapes[k], energies[k] / total, deviations[k])
        for k in np.argsort(-energies)
        if kept[k]
    )
    unresolved_hz = _unresolved_hz(poles, energies, kept, rows.shape[1] / rate_hz)
    if whole.size != poles.size:
        amplitudes = fit_amplitudes(rows - level, rate_hz, np.append(whole * rate_hz, 0))
    missed = np.linalg.norm(weighted - amplitudes.fitted * scale[:, None]) / np.linalg.norm(weighted)
    fitted = (amplitudes.fitted + level).reshape(np.shape(values))
    return RingdownFit(modes, fitted, float(100 * (1 - missed)), tuple(poles.tolist()), unresolved_hz)


def _unresolved_hz(poles: Array, energies: Array, kept: Array, duration_s: float) -> float | None:
    swings = np.flatnonzero(poles.imag * duration_s > 2 * np.pi * FEW_CYCLES)
    if not swings.size:
        return None
    top = swings[energies[swings].argmax()]
    return None if kept[top] or poles[top].real * duration_s < -1 else float(poles[top].imag / (2 * np.pi))


def _find_poles(
    signals: Array, rate_hz: float, method: str, order: int | None, search: MultistageSettings
) -> tuple[Array, Projection]:
    """All the poles that a method finds, and the fit by those that stand out from the background."""
    count = signals.shape[1]
    block = min(block_size(signals, rate_hz), count // (MIN_SAMPLES_PER_POLE * (order or 1)))
    coarse = block_means(signals, block)
    if not np.ptp(coarse, axis=1).any():
        coarse, block = signals, 1
    if method == PUBLISHED_SEARCH:
        # It fits no offset, so it is given the signal less the level to which that settles.
        stages = published_search(signals[0] - signals[0, count // 2 :].mean(), rate_hz, order, search)
        fit = fit_waves(coarse, DampedWaves(coarse.shape[1]).bounded(stages[-1].poles * block / rate_hz))
    elif method == "multistage":
        fit = fit_waves(signals, multistage(signals[0], rate_hz, order, search))
        fit = fit_waves(coarse, block * (refine(fit) if search.polish else fit).poles)
    else:
        poles_of = _ESTIMATORS[method](coarse, order or 0)
        fit = fit_waves(coarse, poles_of(order)) if order else best_order(coarse, poles_of)
    if method != "varpro":
        return fit.poles / block, fit_waves(signals, standing_out(fit, refit=False).poles / block)
    fit = refine(fit) if order else pruned(fit)
    return fit.poles / block, refine(fit_waves(signals, standing_out(fit, refit=True).poles / block))


def _check(rows: Array, rate_hz: float, method: str, order: int | None, scale: Array) -> None:
    if method not in (*METHODS, PUBLISHED_SEARCH):
        raise InputError(f'The ringdown method is one of {", ".join(METHODS)}, not "{method}".')
    if rows.ndim != 2 or not 0 < rate_hz < np.inf:
        raise InputError("A ringdown takes one row of values a channel, and a positive rate in Hz.")
    if scale.shape != (len(rows),) or not np.all((scale > 0) & np.isfinite(scale)):
        raise InputError("The weights are one positive number a channel.")
    if order is not None and order < 2:
        raise InputError(f"The order counts poles, two a mode, so it is at least 2, not {order}.")
    count, least = rows.shape[1], max(MIN_SAMPLES, MIN_SAMPLES_PER_POLE * (order or 0))
    if count < least:
        cure = "give a longer part or a lower order" if least > MIN_SAMPLES else "give a longer part"
        raise RefusalError(f"The ringdown is too short: {count} samples, where {least} are needed; {cure}.")
    if count > MAX_SAMPLES:
        raise RefusalError(f"{count} samples are too many for a ringdown; choose the decay with --start and --end.")
    if not np.isfinite(rows).all():
        raise RefusalError("The ringdown has missing values; choose a whole part with --start and --end.")
    if not np.ptp(rows, axis=1).any():
        raise RefusalError("The signals are constant, so they show no mode; choose a live channel.")
