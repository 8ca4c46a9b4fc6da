"""Standing in for an unknown centre of inertia by a weighted mean of the buses.

Each function finds the weights from one fact about the COI. None is negative, and they sum to one.
"""

from collections.abc import Sequence

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.pilot.distribution_index import SPIKE_FRAMES
from inertia.pilot.segments import LEAD_FRAMES, Segment

RANKING_BAND_HZ = (0.1, 2.0)  # under it all buses agree; over it there is only noise
LOCAL_BAND_HZ = (1.2, 2.0)  # clear of inter-area modes, which the COI does hold
GOVERNOR_LAGS_S = (0.5, 5.0)  # a valve and a reheater; mixed freely, they pass for any governor in the band
TAPER = 0.1
LOCAL_RIDGE = 0.1  # of a typical bus's own mean square: local modes leave the weights loose, so they lean to equal ones
MIN_EXPLAINED = 0.25  # of the power; an area's own frequencies explain most of it
REVERSED_CONTRAST = 4.0  # a few poor buses can fit either sign about equally
STIFFNESS_POWER = 3  # empirical: between 2 and 4 serves on the 39-bus and 68-bus grids


def in_band(values: Array, rate_hz: float, band_hz: tuple[float, float]) -> Array:
    """Return each row's Fourier coefficients in a band, as real numbers whose squares sum to its mean square there."""
    from scipy.signal import detrend, windows

    count = values.shape[-1]
    hertz, taper = np.fft.rfftfreq(count, 1 / rate_hz), windows.tukey(count, TAPER)
    spectrum = np.fft.rfft(detrend(values) * taper)[..., (hertz >= band_hz[0]) & (hertz <= band_hz[1])]
    return np.concatenate([spectrum.real, spectrum.imag], axis=-1) * np.sqrt(2 / (count * taper @ taper))


def swing_weights(segments: Sequence[Segment]) -> Array:
    """Weight the buses so that their mean best obeys the swing equation, with each segment's power as reference.

    The power is the target and the speeds explain it. The other way round, the quietest bus would fit best.
    """
    from scipy.optimize import nnls

    speeds, impulse = map(np.concatenate, zip(*map(_swing_terms, segments), strict=True))
    speeds = speeds / speeds.std()
    fits = [nnls(speeds, sign * impulse, maxiter=100 * speeds.shape[1]) for sign in (1, -1)]
    explained, if_reversed = (1 - misfit**2 / (impulse @ impulse) for _, misfit in fits)
    if explained < MIN_EXPLAINED or 1 - explained > REVERSED_CONTRAST * (1 - if_reversed):
        cause = "fits only with its sign reversed" if if_reversed > MIN_EXPLAINED else "seems unrelated to the buses"
        raise RefusalError(
            f"The power {cause}; give the output of this area's generators and more of its buses, or leave --power out."
        )
    return fits[0][0] / fits[0][0].sum()


def _swing_terms(segment: Segment) -> tuple[Array, Array]:
    """The speeds (a column each) and −∫P dt, both cleared of what damping and governors could explain."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.signal import lfilter

    assert segment.reference is not None
    first = 0 if segment.onset is None else segment.onset + SPIKE_FRAMES
    speeds, power = segment.speeds[:, first:], segment.reference[first:]
    common = speeds.mean(axis=0) - speeds[:, 0].mean()
    lagged = [lfilter([1], [1, -np.exp(-1 / (lag_s * segment.rate_hz))], common) for lag_s in GOVERNOR_LAGS_S]
    terms = np.vstack([speeds, cumulative_trapezoid([power[0] - power, common, *lagged], initial=0)])
    if segment.onset is None:
        terms = in_band(terms, segment.rate_hz, RANKING_BAND_HZ)
    else:  # a taper would hide the first second, which tells the most
        terms = np.vstack([terms, np.ones(power.size), np.arange(power.size)])
    wanted, others = np.split(terms.T, [len(speeds) + 1], axis=1)
    basis = np.linalg.qr(others)[0]
    wanted = wanted - basis @ (basis.T @ wanted)
    wanted /= np.linalg.norm(wanted[:, -1]) or 1.0
    return wanted[:, :-1], wanted[:, -1]


def local_mode_weights(ambient: Sequence[Segment]) -> Array:
    """Weight the buses so that their mean holds the least of the local modes: machines swing around the COI.

    This needs ambient data. An event stirs only the modes near it, and the quietest buses are then the farthest.
    """
    from scipy.optimize import nnls

    count = len(ambient[0].speeds)
    cost = LOCAL_RIDGE * np.eye(count)
    for each in ambient:
        local = in_band(np.gradient(each.speeds, axis=1), each.rate_hz, LOCAL_BAND_HZ)
        products = local @ local.T
        cost += products / (np.median(np.diag(products)) or 1.0) / len(ambient)
    # However loosely the last row holds the sum to one, it changes only the scale of the solution.
    system = np.vstack([np.linalg.cholesky(cost).T, np.ones(count)])
    weights = nnls(system, np.append(np.zeros(count), 1.0), maxiter=100 * count)[0]
    return weights / weights.sum()


def stiffness_weights(events: Sequence[Segment]) -> Array:
    """Weight the buses by how little their angles jump at events: a large machine nearby holds an angle still."""
    from scipy.ndimage import median_filter

    logs = []
    for each in events:
        assert each.onset is not None
        around = each.speeds[:, : each.onset + LEAD_FRAMES + 1]
        spike = around - median_filter(around, (1, 3 * SPIKE_FRAMES), mode="nearest")
        sizes = np.linalg.norm(spike, axis=1)
        logs.append(np.log(sizes + (1e-3 * sizes.mean() or 1.0)))
    mean = np.mean(logs, axis=0)
    weights = np.exp(-STIFFNESS_POWER * (mean - mean.min()))
    return weights / weights.sum()
