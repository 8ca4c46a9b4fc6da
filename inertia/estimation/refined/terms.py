"""The nuisance terms: everything in the pilot's frequency that is not the centre of inertia answering the power.

Each is linear in unknowns with normal priors, so the fit can integrate it out. Powers here are divided by M.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inertia.arrays import Array
from inertia.estimation.refined.governors import GOVERNOR, LAGS_S
from inertia.estimation.refined.priors import Priors
from inertia.estimation.refined.spectra import SWING_BAND_HZ, Window

LOCAL_MODE_DAMPING = 0.08
MODE_COUNT, HIGHEST_MODE_HZ = 20, 2.2
LOCAL_PER_S = 6.0  # about the angular frequency of a local mode
SLOW_LAG_S = 3.0
LOAD_PER_S = 0.08  # load over M, times its voltage exponent: constant current, on machines of H = 5 s at 80 %
EDGE = 0.04  # the pilot's angle error at a window's end, per unit of power, in s²
# A jump in power may come at any time between two frames. One that is spread over frames was averaged, as a PMU does,
# and has kept its energy.
TIMING_FRAMES, AVERAGED_SHARE = 0.4, 0.1


@dataclass(frozen=True, eq=False)
class Term:
    """Regressors, one a row, with the prior spread and mean of their coefficients."""

    rows: Array
    spread: Array | float
    mean: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Nuisance:
    """Builds the terms of one window."""

    window: Window
    priors: Priors

    @cached_property
    def _bumps(self) -> Array:
        """Overlapping bumps, real and imaginary, whose sum is a smooth random function of unit variance."""
        frequency_hz, spacing = self.window.frequency_hz, self.priors.wander_hz
        centres = np.arange(0, frequency_hz[-1] + spacing, spacing)[:, None]
        bumps = np.exp(-(((frequency_hz - centres) / spacing) ** 2))
        bumps /= np.linalg.norm(bumps, axis=0)
        return np.vstack([bumps, 1j * bumps])

    def initial_state(self) -> Term:
        """Powers that stand for the rotors' and governors' unknown state when the window opens."""
        window = self.window
        swing = window.speeds[0].std()
        unrest = swing if window.onset is None else 2 * window.speeds[0, : window.onset].std() + 1e-4 * swing
        rows = np.vstack([np.ones_like(window.s), window.basis[GOVERNOR][::3]])
        return Term(rows, np.append(swing, 3 * unrest * LAGS_S[::3]))

    def edges(self, inertia: float) -> Term:
        """The pilot's error at the two ends, which leaks into every bin."""
        window = self.window
        size = np.abs(window.centred(window.power)[-round(2 * window.rate_hz) :]).max()
        size = size if window.onset else max(size / 2, window.power.std())
        return Term((window.s / LOCAL_PER_S) ** np.arange(3)[:, None], EDGE * size / inertia)

    def reactance(self, widening: float) -> Term:
        """Gains from power to pilot speed, through the reactance between the rotors and the bus."""
        priors, s = self.priors, self.window.s
        # A frequency that is a difference of angles loses gain at the top, just as a reactance would take it.
        prompt = priors.reactance + 1 / (6 * self.window.rate_hz**2)
        spreads = widening * np.array([priors.reactance_spread, priors.lagged_spread, priors.slow_spread])
        rows = -s / (1 + np.array([0, priors.lag_s, SLOW_LAG_S])[:, None] * s)
        return Term(rows, spreads, np.array([prompt, priors.lagged_reactance, 0]))

    def wander(self, incoherence: Array, typical: float, scale: float) -> Term:
        """Gains for the way that reactance changes with frequency, as the mix of disturbances does."""
        floor = self.priors.wander
        if self.window.onset is None:
            floor = min(floor, typical)  # a pilot that the power explains fully has no mix to change
        else:
            incoherence = np.minimum(incoherence, 0.1)
        size = np.hypot(floor, self.priors.wander_share * incoherence)
        return Term(self._bumps * (self.window.s * size), np.sqrt(scale))

    def _harmless(self, difference: Array) -> Array:
        """A PMU that swings against the pilot is outside the area. What it has in common with the power would bend H,
        so only the rest of it is used, which can still cancel the pilot's noise."""
        window, band = self.window, self.window.band(*SWING_BAND_HZ)
        swing, apart = (np.linalg.norm((window.s * part)[band]) for part in (window.speed_spectra[0], difference))
        if apart < swing:
            return difference
        power = window.power_spectrum
        return difference - power * window.smooth(difference * power.conj()) / window.smooth.power(power)

    def other_pmus(self, differences: Array) -> Term:
        """The pilot less each other PMU: the first rows' coefficients are those PMUs' weights in the centre."""
        priors, s, count = self.priors, self.window.s, len(differences)
        if self.window.onset is None:
            differences = np.array([self._harmless(difference) for difference in differences]).reshape(
                differences.shape
            )
        rows = np.vstack([differences, differences * (s / LOCAL_PER_S) ** 2, differences / (1 + priors.lag_s * s)])
        spreads = np.repeat([priors.weight_spread, priors.weight_wander, priors.weight_wander], count)
        return Term(rows, spreads, np.repeat([priors.shared_weight / (count + 1), 0, 0], count))

    @cached_property
    def _event(self) -> tuple[Array, float, float]:
        """The spectrum of an impulse at the event, the event's size, and the jump whose timing is in doubt."""
        window, onset = self.window, self.window.onset or 0
        after, prompt = window.centred(window.power - window.burst)[onset:], max(1, round(0.3 * window.rate_hz))
        size = max(np.percentile(np.abs(after[: 10 * prompt]), 90), 2 * abs(after[:prompt].mean()))
        steps = np.pad(np.diff(window.power[max(0, onset - 2) : onset + prompt + 1]), 1)
        at = 1 + int(np.argmax(np.abs(steps[1:-1])))
        averaged = max(steps[at - 1] * steps[at], steps[at + 1] * steps[at]) > 0.15 * steps[at] ** 2
        jump = abs(steps[at]) * (AVERAGED_SHARE if averaged else 1)
        return np.exp(-window.s * (onset + 1) / window.rate_hz), float(size), float(jump)

    @cached_property
    def _rises(self) -> tuple[Array, Array]:
        """The spectra of a step and of two slower rises; and each governor lag's answer to three S-shaped ones."""
        window = self.window
        since_s = ((np.arange(window.power.size) - (window.onset or 0) - 0.5) / window.rate_hz).clip(0)
        ages = since_s / np.array([0.3, 1, 3])[:, None]
        rises = np.vstack([-np.expm1(-ages[:2]), since_s > 0])
        return window.transform(rises), np.array([window.lagged(shape) for shape in 1 - (1 + ages) * np.exp(-ages)])

    def unmetered(self, inertia: float, lag_weights: Array, lost_unit: bool) -> Term:
        """Powers that start with the event and are not in the input.

        They are the energy that falls between two frames, governors that are not linear, loads that follow the
        voltage, and the turbine of a unit that was metered until it tripped.
        """
        window, (impulse, size, jump), (rises, governed) = self.window, self._event, self._rises
        depth = np.abs(window.centred(window.speeds[0])[(window.onset or 0) + round(window.rate_hz / 2) :]).max()
        rows = [impulse[None], lag_weights @ governed, rises[:-1], rises[-1:]]
        spreads = [
            TIMING_FRAMES * jump / window.rate_hz / inertia,
            self.priors.governor_nonlinearity * depth,
            self.priors.power_drift * size / inertia,
            3 * size / inertia * lost_unit,
        ]
        return Term(np.vstack(rows), np.repeat(spreads, [len(part) for part in rows]))

    @cached_property
    def load_response(self) -> Term:
        """The load that follows the voltages: through their mean, and through each one's departure from it."""
        assert self.window.voltages is not None
        spectra = self.window.transform(self.window.voltages)
        mean, count = spectra.mean(axis=0), len(spectra)
        spreads = np.append(1, np.full(count, 1.5 / count)) * LOAD_PER_S
        return Term(np.vstack([mean, spectra - mean]), spreads, np.append(LOAD_PER_S, np.zeros(count)))

    def angle_shift(self, inertia: float, widening: float) -> Term:
        """The pilot's angle moving against the centre, at once and then slowly."""
        s, (impulse, size, _) = self.window.s, self._event
        rows = impulse * np.array([np.ones_like(s), s / LOCAL_PER_S, 1 / (1 + 0.5 * s), 1 / (1 + 2 * s)])
        jump, drift = self.priors.angle_jump, self.priors.angle_drift
        # Frequency means nothing during a fault, so the angle that a fault leaves behind is not recorded.
        hidden = np.abs(self.window.burst).max() / size
        spreads = np.array([jump * (1 + hidden), jump * (1 + hidden) / 5, drift, drift])
        return Term(rows, spreads * widening * size / inertia)

    @cached_property
    def _modes(self) -> Term:
        priors, s = self.priors, self.window.s
        modes_hz = np.geomspace(priors.ringing_from_hz, HIGHEST_MODE_HZ, MODE_COUNT)
        natural = 2 * np.pi * modes_hz[:, None]
        shapes = s / (s**2 + 2 * LOCAL_MODE_DAMPING * natural * s + natural**2) * self._event[0]
        spreads = priors.ringing * np.minimum(1, modes_hz / priors.local_modes_hz) ** priors.ringing_slope
        return Term(np.vstack([shapes * s, shapes * natural]), np.append(spreads, 0.55 * spreads))

    def ringing(self, inertia: float, scales: Array) -> Term:
        """The area's own modes, set ringing by the event: two phases of each, with a variance factor a mode."""
        size = self._event[1] + LOCAL_PER_S * abs(self.window.burst.sum()) / self.window.rate_hz
        return Term(self._modes.rows, self._modes.spread * np.sqrt(np.tile(scales, 2)) * size / inertia)
