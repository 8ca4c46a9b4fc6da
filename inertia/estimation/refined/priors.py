"""What the refined estimator believes before it sees a record.

Every figure is relative to the area's own inertia M = 2H, so one set serves areas of any size. They were set on
simulated grids other than the Nordic one; see docs/refined-method.md.
"""

from dataclasses import dataclass, replace

# Mixtures of normal distributions, as rows of (mean, standard deviation, weight).
Mixture = tuple[tuple[float, float, float], ...]


@dataclass(frozen=True)
class Priors:
    """The priors for one kind of record. Spreads are standard deviations."""

    top_hz: float = 1.2  # above this no area moves as one
    smoothing: float = 0.09  # half-width of the window that estimates the noise spectrum, over its frequency
    model_floor: float = 1e-3  # no bin is trusted to better than this share of the signal

    # Machines and governors.
    damping_per_s: Mixture = ((0, 0.03, 0.3), (0.1, 0.07, 0.33), (0.5, 0.25, 0.35), (1.5, 0.8, 0.02))
    no_governor: float = 0.15
    governor_misfit: float = 0.004  # how far a real fleet lies from the nearest modelled one
    fast_misfit_s: float = 0.15  # lags faster than this carry less of that misfit

    # The frequency channel is on time, or late by its own filter, or seldom on another clock.
    delay_s: Mixture = ((0, 0.012, 0.79), (0.05, 0.03, 0.2), (0, 0.12, 0.01))

    # A bus angle is the rotors' less X·ΔPe. These are X·M/ω₀ in s²: prompt, then behind the damper and field windings.
    reactance: float = 0.011
    reactance_spread: float = 0.009
    lagged_reactance: float = 0.008
    lagged_spread: float = 0.015
    lag_s: float = 0.7
    slow_spread: float = 0.01
    # X also wanders with frequency, by a floor plus a share of the pilot's error that the power does not explain.
    wander: float = 0.003
    wander_share: float = 0.35
    wander_hz: float = 0.1
    # How firmly these sizes are held, in equivalent observations, and how far a poor pilot widens the spreads above.
    firmness: float = 4.0
    widening: float = 0.3
    least_widening: float = 0.7
    incoherence_widening: float = 25.0

    # Other PMUs: the pilot gives up a share of its weight to them.
    shared_weight: float = 0.3
    weight_spread: float = 0.5
    weight_wander: float = 0.05

    # An event moves the pilot's angle at once, then slowly, and rings the area's own modes.
    angle_jump: float = 0.03
    angle_drift: float = 0.02
    ringing: float = 0.006
    ringing_from_hz: float = 0.3
    local_modes_hz: float = 0.9  # ringing is less likely below this, by the power that follows
    ringing_slope: float = 2.0
    mode_firmness: float = 4.0
    governor_nonlinearity: float = 0.02
    power_drift: float = 0.0  # the share of the event's power that the metered input may miss for a few seconds

    # The posterior of a model this flexible is still too narrow; these widen it to its measured coverage.
    interval_scale: float = 1.2
    interval_floor: float = 0.006
    interval_pilot_share: float = 0.2


AMBIENT = Priors()
EVENT = Priors(
    top_hz=1.6,
    smoothing=0.22,
    model_floor=2e-3,
    reactance_spread=0.012,
    wander=0.004,
    wander_share=0.1,
    incoherence_widening=0.0,
)
# An area's load follows its voltage, so its ties carry more or less than its machines give.
TIES = replace(EVENT, power_drift=0.1, interval_floor=0.06)
# A whole system rings with inter-area modes, its load eases the loss, and the instant of the trip is not measured.
LOSS = replace(
    EVENT,
    top_hz=1.0,
    delay_s=((0, 0.1, 1),),
    reactance=0.0,
    lagged_reactance=0.0,
    ringing=0.03,
    ringing_from_hz=0.15,
    ringing_slope=0.0,
    shared_weight=0.0,
    weight_spread=0.2,
    power_drift=0.05,
    interval_floor=0.08,
)
