"""From a probed record to its impulse response, and from that to first poles."""

import numpy as np

from inertia.arrays import Array, runs

WAVELET = "sym8"
QUIET_S = 10.0  # a pulse that follows so long a silence starts a response of its own
DAMPED_DIVISION = 0.05  # of the input's typical power: keeps the quotient finite where the input has none
HANKEL_ROWS = 60


def impulse_response(probe: Array, values: Array, rate_hz: float, top_hz: float) -> Array:
    """Divide each output's spectrum by the input's, for each pulse on its own, and average the responses.

    ``probe`` is zero at rest. An input with no silences is taken whole.
    """
    first, stop = runs(probe != 0).T
    starts = first[np.append(True, first[1:] - stop[:-1] > QUIET_S * rate_hz)]
    lengths = np.diff(starts, append=probe.size)
    length = int(lengths[lengths >= lengths.max() / 2].min())
    spans = starts[lengths >= length, None] + np.arange(length)
    pushes = np.fft.rfft(probe[spans])
    answers = np.fft.rfft(values[:, spans] - np.median(values, axis=1)[:, None, None])
    power = np.sum(np.abs(pushes) ** 2, axis=0)
    typical = np.median(power[: 1 + int(top_hz * length / rate_hz)])
    quotient = np.sum(answers * pushes.conj(), axis=1) / (power + DAMPED_DIVISION * typical + 1e-300)
    return rate_hz * np.fft.irfft(quotient, length)


def denoise(values: Array) -> Array:
    """Zero each row's wavelet details under the universal threshold, with the noise judged from the finest."""
    import pywt

    count = values.shape[1]
    coarse, *details = pywt.wavedec(values, WAVELET, level=min(4, pywt.dwt_max_level(count, WAVELET)))
    if not details:
        return values
    noise = np.median(np.abs(details[-1]), axis=1, keepdims=True) / 0.6745  # a Gaussian's median size
    kept = [detail * (np.abs(detail) > noise * np.sqrt(2 * np.log(count))) for detail in details]
    return pywt.waverec([coarse, *kept], WAVELET)[:, :count]


def realise(response: Array, rate_hz: float, orders: list[int]) -> list[Array]:
    """For each order, the poles (1/s, one of each pair) of a rational function of z that has this response."""
    steps = np.diff(response)  # an offset is no pole
    rows = min(HANKEL_ROWS, steps.shape[1] // 2)
    hankel = np.lib.stride_tricks.sliding_window_view(steps, rows, axis=1).reshape(-1, rows)
    space = np.linalg.svd(hankel, full_matrices=False)[2].T
    found = []
    for order in orders:
        roots = np.linalg.eigvals(np.linalg.pinv(space[:-1, :order]) @ space[1:, :order]).astype(complex)
        roots = np.where(roots.imag == 0, np.abs(roots) + 1e-9, roots)
        found.append(rate_hz * np.log(roots[roots.imag >= 0]))
    return found
