import numpy as np
import pytest
from scipy import ndimage, signal

from inertia.conditioning.events import _peak_after, _peak_before
from inertia.conditioning.fourier import hann, some_bins
from inertia.estimation.refined.sign_and_delay import _at_lags
from inertia.modal.ambient.cca import _lagged_covariance
from inertia.modal.ambient.fit import _welch
from inertia.modal.preprocessing import decimate

ROWS = np.random.default_rng(0).standard_normal((4, 447))


@pytest.mark.parametrize(("period", "first", "stop"), [(447, 0, 447), (1788, 30, 700), (4096, -50, 51)])
def test_some_bins_are_those_of_the_padded_transform(period, first, stop):
    expected = np.fft.fft(ROWS, period)[:, np.arange(first, stop)]
    np.testing.assert_allclose(some_bins(ROWS, period, first, stop), expected, atol=1e-10)


def test_what_windows_share_cannot_be_spoilt_by_one():
    with pytest.raises(ValueError, match="read-only"):
        hann(10)[0] = 1


def test_correlations_near_zero_lag_are_those_of_the_inverse_transform():
    cross = ROWS[:, :40] + 1j * ROWS[:, 40:80]
    expected = np.fft.irfft(np.pad(cross, ((0, 0), (1, 0))), 1024)[:, np.arange(-60, 61)] * 512
    np.testing.assert_allclose(_at_lags(cross, 1024, 60), expected[[0, 2, 1, 3]], atol=1e-10)


@pytest.mark.parametrize("rate_hz", [5, 5.3, 30])
def test_the_density_is_scipys(rate_hz):
    expected = signal.welch(ROWS + 3, rate_hz, nperseg=min(447, round(30 * rate_hz)))
    for ours, theirs in zip(_welch(ROWS + 3, rate_hz), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("count", [121, 240, 241, 447])
def test_decimation_is_scipys_filter_less_its_ends(count):
    taps = signal.firwin(121, 1 / 6, window=("kaiser", 6))
    expected = [np.convolve(row[:count], taps, "valid")[::6] for row in ROWS]
    np.testing.assert_allclose(decimate(ROWS[:, :count], 30, 5)[0], expected, atol=1e-14)


@pytest.mark.parametrize("count", [1, 2, 20, 300, 500])
def test_running_peaks_are_scipys(count):
    before = ndimage.maximum_filter1d(ROWS, count, origin=(count - 1) // 2, mode="nearest")
    np.testing.assert_array_equal(_peak_before(ROWS, count), before)
    np.testing.assert_array_equal(_peak_after(ROWS[:, ::-1], count), before[:, ::-1])


def test_the_lagged_covariance_is_that_of_the_stacked_signals():
    stacked = np.vstack([ROWS[:, lag : lag + 431] for lag in range(17)])
    np.testing.assert_allclose(_lagged_covariance(ROWS, 16), stacked @ stacked.T / 431 + 1e-9 * np.eye(68), atol=1e-13)
