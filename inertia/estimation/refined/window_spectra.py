"""A window's signals in the frequency domain, with what is needed to treat its two ends exactly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.fourier import hann
from inertia.estimation.refined.frequency_grid import FrequencyGrid, band, shared_grid, smoother
from inertia.estimation.refined.governor_prior import GOVERNOR, INERTIA
from inertia.estimation.smoothing import Smoother

MIN_BINS_EACH_SIDE = 3.7  # a variance from fewer bins is too rough to weight by
SWING_BAND_HZ = (0.15, 0.7)  # where inertia, not governors or local modes, mostly sets the response
END_S = 0.25
FAULT_CONTRAST = 1.5
FAULT_S = 0.25  # protection clears a fault within this


@dataclass(frozen=True, eq=False)
class Window:
    """Signals with no gap, in per unit, and their spectra up to ``top_hz``. ``onset`` is an event's first sample.

    An ``onset`` of 0 is an event that is already under way. ``references`` move with the loads, in any unit,
    unless they are ``probe_only``.
    ``terminal`` is a single plant's voltage over ω₀, and its reactive power.
    ``later`` holds the first samples of the events that follow within the window.
    """

    speeds: Array
    power: Array
    rate_hz: float
    onset: int | None
    top_hz: float
    smoothing: float
    voltages: Array | None = None
    references: Array | None = None
    probe_only: bool = False
    terminal: Array | None = None
    later: tuple[int, ...] = ()

    @property
    def duration_s(self) -> float:
        return self.power.size / self.rate_hz

    @cached_property
    def grid(self) -> FrequencyGrid:
        return shared_grid(self.power.size, self.rate_hz, self.top_hz)

    @cached_property
    def frequency_hz(self) -> Array:
        return self.grid.frequency_hz

    @cached_property
    def s(self) -> Array:
        return self.grid.s

    @cached_property
    def basis(self) -> Array:
        return self.grid.basis

    @cached_property
    def smooth(self) -> Smoother:
        return smoother(self.grid, MIN_BINS_EACH_SIDE, self.smoothing)

    def band(self, low_hz: float, high_hz: float) -> Array:
        """The bins in a band; in a very short window, at least the nearest one."""
        return band(self.grid, low_hz, high_hz)

    def lead_in(self, values: Array) -> Array:
        """The samples before the event, or all of them if there are none."""
        return values[..., : self.onset or None]

    def centred(self, values: Array) -> Array:
        """Deviations from the level before the event, or from the mean."""
        return values - self.lead_in(values).mean(axis=-1, keepdims=True)

    def transform(self, values: Array) -> Array:
        """The Fourier integral over the window."""
        return np.fft.rfft(self.centred(values))[..., 1 : self.frequency_hz.size + 1] / self.rate_hz

    def rate_spectrum(self, values: Array) -> Array:
        """The Fourier integral of the rate of change, into which slow drift does not leak."""
        return self.s * self.transform(values) + self.rise(values)[..., None]

    def restore(self, spectrum: Array, rise: float, count: int) -> Array:
        """Undo :meth:`transform` at ``count`` instants, but for a constant, given the signal's :meth:`rise`."""
        periodic = np.fft.irfft(np.append(0, spectrum + rise / self.s), count) * count / self.duration_s
        return periodic + rise * np.linspace(-0.5, 0.5, count, endpoint=False)

    def rise(self, values: Array) -> Array:
        """The last value less the first. Its ramp adds ``−rise / s`` to a spectrum."""
        count = max(1, round(END_S * self.rate_hz))
        return values[..., -count:].mean(axis=-1) - values[..., :count].mean(axis=-1)

    @cached_property
    def speed_spectra(self) -> Array:
        return self.transform(self.speeds)

    @cached_property
    def power_spectrum(self) -> Array:
        return self.transform(self.power)

    @cached_property
    def burst(self) -> Array:
        """The part of the power, in an event's first moments, that exceeds anything after them: a fault's."""
        burst = np.zeros(self.power.size)
        if self.onset is not None:
            power, cleared = self.centred(self.power), self.onset + max(2, round(FAULT_S * self.rate_hz))
            limit = FAULT_CONTRAST * np.abs(power[cleared:]).max()
            burst[:cleared] = power[:cleared] - power[:cleared].clip(-limit, limit)
        return burst

    @cached_property
    def speed_rises(self) -> Array:
        return self.rise(self.speeds)

    @cached_property
    def power_rise(self) -> float:
        return float(self.rise(self.power))

    @cached_property
    def _speeds_and_ramps(self) -> tuple[Array, Array]:
        ramp = self.speed_rises[:, None] / self.s
        return self.speed_spectra + ramp, ramp

    def delayed_speeds(self, delay_s: float) -> Array:
        """The speeds' spectra with a delay taken out."""
        periodic, ramp = self._speeds_and_ramps
        return periodic * np.exp(self.s * delay_s) - ramp

    def lag_ends(self, values: Array) -> Array:
        """What each lag's state at the window's end adds to the spectrum of its output, if it starts at rest."""
        kernels = self.grid.lag_kernels
        return -(kernels @ self.centred(values)[-kernels.shape[1] :])[:, None] * self.basis[GOVERNOR]

    def lagged(self, values: Array) -> Array:
        """The spectrum of each lag's output, if it starts at rest."""
        return self.transform(values) * self.basis[GOVERNOR] + self.lag_ends(values)

    @cached_property
    def ends(self) -> Array:
        """Rows such that ``basis * speed + ends`` is each term of the swing equation, with no leakage."""
        ends = np.zeros_like(self.basis)
        ends[INERTIA], ends[GOVERNOR] = self.speed_rises[0], self.lag_ends(self.speeds[0])
        return ends

    @cached_property
    def rough_inertia(self) -> float:
        """M from the sizes of the two spectra alone: where the fit starts."""
        power = self.smooth.power(self.power_spectrum + self.power_rise / self.s)
        rocof = self.smooth.power(self.s * self.speed_spectra[0] + self.speed_rises[0])
        return float(np.median(np.sqrt(power / rocof)[self.band(*SWING_BAND_HZ)]))

    def noise_floor(self, values: Array) -> float:
        """The squared size of a bin at the top of the spectrum, which bounds the sensor's white noise."""
        taper = hann(values.size)
        top = np.abs(np.fft.rfft(self.centred(values) * taper)[round(0.3 * values.size) :]) ** 2
        return float(np.median(top) / np.log(2) / (taper @ taper / taper.size) / self.rate_hz**2)
