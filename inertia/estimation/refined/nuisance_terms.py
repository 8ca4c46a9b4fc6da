"""The nuisance terms: everything in the pilot's frequency that is not the centre of inertia answering the power.

Each is linear in unknowns with normal priors, so the fit can integrate it out. Powers here are divided by M.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inertia.arrays import Array
from inertia.estimation.refined.frequency_grid import bumps
from inertia.estimation.refined.governor_prior import GOVERNOR, LAGS_S
from inertia.estimation.refined.priors import Priors
from inertia.estimation.refined.window_spectra import SWING_BAND_HZ, Window

LOCAL_MODE_DAMPING = 0.08
MODE_COUNT, MODE_BAND_HZ = 20, (0.28, 2.2)
LOCAL_PER_S = 6.0  # about the angular frequency of a local mode
TRANSIENT_S, FIELD_S = 0.5, 3.0  # how fast flux decays on the rotor's two axes
TURBINE_STEP_S = 1.5  # a gate servo and a water column take this long to move the power
SIN_TWICE_LOAD_ANGLE = 0.7  # at about 22°; it is 0 on a condenser and 1 at full load
LOAD_PER_S = 0.08  # load over M, times its voltage exponent: constant current, on machines of H = 5 s at 80 %
EDGE = 0.04  # the pilot's angle error at a window's end, per unit of power, in s²
# A jump in power may come at any time between two frames. One that is spread over frames was averaged, as a PMU does,
# and has kept its energy.
TIMING_FRAMES, AVERAGED_FRACTION = 0.4, 0.1


@dataclass(frozen=True, eq=False)
class Term:
    """Regressors, one a row, with the prior standard deviation and mean of their coefficients.

    Every row is to be multiplied by ``factor``, bin by bin. That is left to the fit, which has factors of its own.
    """

    rows: Array
    sd: Array | float
    mean: Array | float = 0.0
    factor: Array | float = 1.0

    def summed(self, coefficients: Array) -> Array:
        """The spectrum that the term makes with these coefficients."""
        return combined(coefficients, self.rows) * self.factor


def combined(weights: Array, rows: Array) -> Array:
    """``weights @ rows``, without making real weights complex."""
    return (weights @ np.ascontiguousarray(rows, complex).view(float)).view(complex)


@dataclass(frozen=True, eq=False)
class Nuisance:
    """Builds the terms of one window."""

    window: Window
    priors: Priors

    @cached_property
    def _bumps(self) -> Array:
        return bumps(self.window.grid, self.priors.ripple_hz)

    @cached_property
    def initial_state(self) -> Term:
        """Powers that stand for the rotors' and governors' unknown state when the window opens."""
        window = self.window
        rms = window.speeds[0].std()
        unrest = rms if not window.onset else 2 * window.speeds[0, : window.onset].std() + 1e-4 * rms
        rows = np.vstack([np.ones_like(window.s), window.basis[GOVERNOR][::3]])
        return Term(rows, np.append(rms, 3 * unrest * LAGS_S[::3]))

    @cached_property
    def _edges(self) -> tuple[Array, float]:
        window = self.window
        size = np.abs(window.centred(window.power)[-round(2 * window.rate_hz) :]).max()
        local = window.s / LOCAL_PER_S
        rows = np.array([np.ones_like(local), local, local * local])
        return rows, EDGE * (size if window.onset else max(size / 2, window.power.std()))

    def edges(self, inertia: float) -> Term:
        """The pilot's error at the two ends, which leaks into every bin."""
        rows, size = self._edges
        return Term(rows, size / inertia)

    @cached_property
    def _reactances(self) -> Array:
        return -self.window.s / (1 + np.array([[0], [TRANSIENT_S], [FIELD_S]]) * self.window.s)

    def reactance(self, inflation: float) -> Term:
        """Gains from power to pilot speed, through the reactance between the rotors and the bus.

        It has a prompt part, and grows by about a third as the flux in the rotor's windings decays.
        """
        priors = self.priors
        # A frequency that is a difference of angles loses gain at the top, just as a reactance would take it.
        prompt = priors.reactance + 1 / (6 * self.window.rate_hz**2)
        sds = inflation * np.array([priors.reactance_sd, priors.lagged_sd, priors.lagged_sd / 2])
        return Term(self._reactances, sds, np.array([prompt, priors.reactance / 3, 0]))

    def terminal(self, inertia: float) -> Term:
        """A plant's load angle δ, with ``tan δ = XP / (V² + XQ)``, closes as its voltage or reactive power rises.

        The slopes are ``sin 2δ`` and ``X sin 2δ / 2``.
        """
        assert self.window.terminal is not None
        rows = self.window.rate_spectrum(self.window.terminal) * np.array([[1], [self.priors.reactance / inertia / 2]])
        return Term(rows, SIN_TWICE_LOAD_ANGLE / 1.5, SIN_TWICE_LOAD_ANGLE)

    def ripple(self, incoherence: Array, typical: float, scale: float) -> Term:
        """Gains for the way that reactance changes with frequency, as the mix of disturbances does."""
        floor = self.priors.ripple
        if self.window.onset is None:
            floor = min(floor, typical)  # a pilot that the power explains fully has no mix to change
        else:
            incoherence = np.minimum(incoherence, 0.1)
        size = np.sqrt(floor**2 + (self.priors.ripple_fraction * incoherence) ** 2)
        return Term(self._bumps, np.sqrt(scale), factor=self.window.s * size)

    @cached_property
    def _feedback(self) -> Term:
        """The shapes of the fraction fed back, and their priors for each part of the power."""
        priors, shapes = self.priors, np.vstack([np.ones_like(self.window.s), self._bumps])
        loads, parts = priors.load_feedback * (not self.window.probe_only), 1 + (self.window.references is not None)
        means, sds = np.array([[priors.feedback, loads], [priors.feedback_sd, loads]])[:, :parts]
        return Term(shapes, np.repeat(sds, len(shapes)), np.outer(means, np.eye(len(shapes))[0]).ravel())

    def turbine_feedback(self, fed_back: Array) -> Term:
        """The turbines' noise that is in the power. The fraction fed back has a level, and changes near modes."""
        shapes = self._feedback
        if len(fed_back) == 1:
            return Term(shapes.rows, shapes.sd, shapes.mean, -fed_back[0])
        return Term((-fed_back[:, None] * shapes.rows).reshape(-1, self.window.s.size), shapes.sd, shapes.mean)

    def local_loads(self, contrast: Array) -> Term:
        """Loads inside the area turn the pilot's angle through reactances of their own.

        ``contrast`` is unrelated to the whole power, whose own reactance is therefore not freed by this term.
        """
        s = self.window.s
        shapes = np.vstack([1 / (1 + np.array([[0], [TRANSIENT_S]]) * s), self._bumps / 3])
        return Term(shapes, self.priors.load_reactance_sd, factor=-s * contrast)

    @cached_property
    def departure(self) -> Term:
        """Turbine power that no linear governor gives: rate limits, backlash, saturation, and what came before.

        It is a sum of smooth ramps, each in proportion to how much the speed has lately moved. A turbine cannot
        follow a swing, so the swings are left to tell M.
        """
        window, step_s = self.window, TURBINE_STEP_S
        time_s = (np.arange(window.power.size) - (window.onset or 0)) / window.rate_hz
        starts_s = step_s * np.arange(np.floor(time_s[0] / step_s) - 1, time_s[-1] / step_s)
        phase = ((time_s - starts_s[:, None]) / (2 * step_s)).clip(0, 1)
        ramps = phase - np.sin(2 * np.pi * phase) / (2 * np.pi)
        moved = [
            window.speeds[0, (time_s > at_s - 3 * step_s) & (time_s < max(at_s, time_s[0]) + step_s)].std()
            for at_s in starts_s
        ]
        return Term(window.transform(ramps), np.array(moved))

    @cached_property
    def _swing_weights(self) -> tuple[Array, float]:
        """What turns a speed's squared bins into its swings' squared rate of change, and that of the pilot."""
        weights = self.window.band(*SWING_BAND_HZ) * self.window.s.imag**2
        return weights, weights @ np.abs(self.window.speed_spectra[0]) ** 2

    def other_pmus(self, differences: Array) -> Term:
        """The pilot less each other PMU: the coefficients are those PMUs' weights in the COI.

        In ambient data, a PMU that swings against the pilot is outside the area. What it has in common with the power
        would bend H, so only the rest of it is used, which can still cancel the pilot's noise.
        """
        priors, smooth, power = self.priors, self.window.smooth, self.window.power_spectrum
        if self.window.onset is None:
            (weights, pilots), differences = self._swing_weights, differences.copy()
            for at in ((differences * differences.conj()).real @ weights >= pilots).nonzero()[0]:
                differences[at] -= power * smooth(differences[at] * power.conj()) / smooth.power(power)
        return Term(differences, priors.weight_sd, priors.shared_weight / (len(differences) + 1))

    @cached_property
    def _events(self) -> tuple[Array, Array, Array]:
        """For each event: the spectrum of an impulse at it, its size, and the jump whose timing is in doubt."""
        window = self.window
        onsets, prompt = np.array([window.onset or 0, *window.later]), max(1, round(0.3 * window.rate_hz))
        power, sizes, jumps = window.centred(window.power - window.burst), list[float](), list[float]()
        for onset in onsets:
            after = power[onset:] - (power[onset - 2] if sizes else 0)
            sizes.append(max(np.percentile(np.abs(after[: 10 * prompt]), 90), 2 * abs(after[:prompt].mean())))
            steps = np.pad(np.diff(window.power[max(0, onset - 2) : onset + prompt + 1]), 1)
            at = 1 + int(np.argmax(np.abs(steps[1:-1])))
            averaged = max(steps[at - 1] * steps[at], steps[at + 1] * steps[at]) > 0.15 * steps[at] ** 2
            jumps.append(abs(steps[at]) * (AVERAGED_FRACTION if averaged else 1))
        return np.exp(-window.s * (onsets[:, None] + 1) / window.rate_hz), np.array(sizes), np.array(jumps)

    @cached_property
    def _rises(self) -> tuple[Array, Array]:
        """The spectra of two slow rises from the first event on, and of a step at each event."""
        window = self.window
        onsets = np.array([window.onset or 0, *window.later])
        since_s = ((np.arange(window.power.size) - onsets[:, None] - 0.5) / window.rate_hz).clip(0)
        return window.transform(-np.expm1(-since_s[0] / np.array([[0.3], [1]]))), window.transform(1.0 * (since_s > 0))

    def unmetered(self, inertia: float) -> Term:
        """Powers not in the input: the energy that falls between two frames, and loads that follow the voltage."""
        impulses, sizes, jumps = self._events
        sds = np.append(TIMING_FRAMES * jumps / self.window.rate_hz, [self.priors.power_drift * sizes[0]] * 2)
        return Term(np.vstack([impulses, self._rises[0]]), sds / inertia)

    def lost_turbines(self, inertia: float, lost_unit: bool) -> Term:
        """The turbine of a metered unit that trips: at the first event if ``lost_unit``, and maybe at later ones."""
        sizes = self._events[1]
        return Term(self._rises[1], 3 * sizes.max() / inertia * np.append(lost_unit, np.ones(sizes.size - 1)))

    @cached_property
    def load_response(self) -> Term:
        """The load that follows the voltages: through their mean, and through each one's departure from it."""
        assert self.window.voltages is not None
        spectra = self.window.transform(self.window.voltages)
        mean, count = spectra.mean(axis=0), len(spectra)
        sds = np.append(1, np.full(count, 1.5 / count)) * LOAD_PER_S
        return Term(np.vstack([mean, spectra - mean]), sds, np.append(LOAD_PER_S, np.zeros(count)))

    def angle_shift(self, inertia: float, inflation: float) -> Term:
        """The pilot's angle moving against the COI, at once and then slowly."""
        s, (impulses, sizes, _) = self.window.s, self._events
        shapes = np.array([np.ones_like(s), s / LOCAL_PER_S, 1 / (1 + 0.5 * s), 1 / (1 + 2 * s)])
        jump, drift = self.priors.angle_jump, self.priors.angle_drift
        sds = np.outer(sizes, [jump, jump / 5, drift, drift])
        # Frequency means nothing during a fault, so the angle that a fault leaves behind is not recorded.
        sds[0, :2] *= 1 + np.abs(self.window.burst).max() / sizes[0]
        return Term((impulses[:, None] * shapes).reshape(-1, s.size), sds.ravel() * inflation / inertia)

    @cached_property
    def _modes(self) -> Term:
        priors, s = self.priors, self.window.s
        modes_hz = np.geomspace(*MODE_BAND_HZ, MODE_COUNT)
        natural = 2 * np.pi * modes_hz[:, None]
        shapes = s / (s**2 + 2 * LOCAL_MODE_DAMPING * natural * s + natural**2)
        sds = priors.ringing * np.minimum(1, modes_hz / priors.local_modes_hz) ** 2
        impulses, sizes, _ = self._events
        sizes = sizes + np.eye(sizes.size)[0] * LOCAL_PER_S * abs(self.window.burst.sum()) / self.window.rate_hz
        rows = impulses[:, None] * np.vstack([shapes * s, shapes * natural])
        return Term(rows.reshape(-1, s.size), np.outer(sizes, np.append(sds, sds / 2)).ravel())

    def ringing(self, inertia: float, scales: Array) -> Term:
        """The area's own modes, set ringing by each event: two phases of each, with a variance factor a mode."""
        modes = self._modes
        return Term(modes.rows, modes.sd * np.sqrt(np.resize(scales, len(modes.rows))) / inertia)
