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

    top_hz: float = 1.0  # above this no area moves as one
    smoothing: float = 0.086  # half-width of the window that estimates the noise spectrum, over its frequency
    model_floor: float = 0.001  # no bin is trusted to better than this share of the signal

    # Machines and governors.
    damping_per_s: Mixture = ((0, 0.03, 0.3), (0.1, 0.07, 0.33), (0.5, 0.25, 0.35), (1.5, 0.8, 0.02))
    no_governor: float = 0.15
    governor_misfit: float = 0.003  # how far a real fleet lies from the nearest modelled one
    fast_misfit_s: float = 0.03  # lags faster than this carry less of that misfit

    # The frequency channel is on time, or late by its own filter, or seldom on another clock.
    delay_s: Mixture = ((0, 0.012, 0.79), (0.05, 0.03, 0.2), (0, 0.12, 0.01))

    # A bus angle is the rotors' less X·ΔPe. These are X·M/ω₀ in s²: prompt, then behind the damper and field windings.
    reactance: float = 0.0165
    reactance_spread: float = 0.0145
    lagged_reactance: float = 0.004
    lagged_spread: float = 0.01
    lag_s: float = 0.9
    slow_spread: float = 0.004
    # X also wanders with frequency, by a floor plus a share of the pilot's error that the power does not explain.
    wander: float = 0.0047
    wander_share: float = 0.27
    wander_hz: float = 0.135
    # How firmly these sizes are held, in equivalent observations, and how far a poor pilot widens the spreads above.
    firmness: float = 12.0
    widening: float = 0.45
    least_widening: float = 0.62
    incoherence_widening: float = 19.0

    # Other PMUs: the pilot gives up a share of its weight to them.
    shared_weight: float = 0.4
    weight_spread: float = 0.12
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
    interval_scale: float = 1.22
    interval_floor: float = 0.009
    input_error: float = 0.0  # in the logarithm of H: how far the input's scale may be from the machines' power
    interval_pilot_share: float = 0.18


# An event adds the doubt of where between two frames it fell, so ambient data has the tighter timing.
AMBIENT = Priors(delay_s=((0, 0.008, 0.79), *Priors.delay_s[1:]))
EVENT = Priors(
    top_hz=1.2,
    smoothing=0.23,
    model_floor=0.002,
    governor_misfit=0.0058,
    fast_misfit_s=0.083,
    reactance=0.013,
    reactance_spread=0.03,
    lagged_reactance=0.0049,
    lagged_spread=0.0088,
    lag_s=0.5,
    slow_spread=0.0069,
    wander=0.0058,
    wander_share=0.086,
    wander_hz=0.078,
    firmness=2.8,
    widening=0.23,
    least_widening=0.64,
    shared_weight=0.22,
    weight_spread=0.31,
    weight_wander=0.05,
    interval_scale=1.02,
    interval_pilot_share=0.17,
    angle_jump=0.071,
    angle_drift=0.011,
    ringing=0.0033,
    ringing_from_hz=0.29,
    local_modes_hz=1.1,
    ringing_slope=2.6,
    mode_firmness=4.5,
    governor_nonlinearity=0.013,
    incoherence_widening=0.0,
)
# After a fault the area only swings against its neighbours, so its reactance is as in ambient data. Voltages recover
# meanwhile, which the model leaves out.
FAULT = replace(EVENT, reactance=AMBIENT.reactance, reactance_spread=AMBIENT.reactance_spread, interval_scale=1.6)
SHIFTED_EVENT_ERROR = 0.2  # one event cannot well tell a late clock from a pilot that is far away
# An area's load follows its voltage, so its ties carry more or less than its machines give.
TIES = replace(
    EVENT, reactance=0.02, reactance_spread=0.012, power_drift=0.05, input_error=0.3, interval_pilot_share=0.7
)
# A whole system rings with inter-area modes, and its load eases the loss.
LOSS = replace(
    EVENT,
    top_hz=1.4,
    delay_s=((0, 0.03, 1),),
    reactance=0.0,
    lagged_reactance=0.0,
    ringing=0.03,
    ringing_from_hz=0.25,
    ringing_slope=0.0,
    firmness=0.3,
    mode_firmness=1.0,
    shared_weight=0.0,
    weight_spread=0.2,
    power_drift=0.1,
    input_error=0.2,
)
CORRECTED_INPUT_ERROR = 0.17  # what is left of either once voltages account for the load: mostly line losses
