"""What the refined estimator believes before it sees a record.

Every value is relative to the area's own inertia M = 2H, so one set serves areas of any size. Those marked "tuned" are
what ``python -m benchmarks.tune_priors`` finds; each of the others has its reason beside it.
"""

from dataclasses import dataclass, replace

# Mixtures of normal distributions, as rows of (mean, standard deviation, weight).
Mixture = tuple[tuple[float, float, float], ...]


@dataclass(frozen=True)
class Priors:
    """The priors for one kind of record. ``sd`` is a standard deviation."""

    top_hz: float = 1.0  # local modes start here, and with them no area moves as one
    smoothing: float = 0.1  # tuned: the half-width over which the noise spectrum is averaged, over its frequency
    model_floor: float = 0.002  # instrument transformers are of class 0.2, so no bin is better than this
    slow_hz: float = 0.03  # below this, set points and secondary control add to the turbines' noise
    strength: float = 6.0  # in observations: sizes that are learned from the data keep within a factor of about 2

    # Machines and governors.
    damping_per_s: tuple[float, ...] = (0.02, 0.1, 0.5)  # D/M: next to none, a turbine's own, or prompt droop
    no_governor: float = 0.15  # studies leave them out, and ambient data may stay inside their dead band
    governor_misfit: float = 0.004  # tuned: how far real governors lie from the nearest modelled ones

    # The frequency is on time to a quarter of a frame, or late by a PMU's filter of a few cycles, or on another clock.
    timing_sd_s: float = 0.008
    filter_delay_s: float = 0.05
    filtered: float = 0.2
    other_clock: float = 0.01

    # A bus angle is the rotors' less X·ΔPe. These are X·M/ω₀, in s².
    reactance: float = 0.015  # 0.55 pu of machine, transformer and line, with H = 5 s at 60 Hz
    reactance_sd: float = 0.015  # tuned
    lagged_sd: float = 0.01  # tuned: what the rotor windings add as their flux decays
    ripple: float = 0.004  # X changes with frequency as the mix of disturbances does, by about a quarter of itself
    ripple_hz: float = 0.12  # from one inter-area mode to the next
    ripple_fraction: float = 0.4  # tuned: and by this much of the pilot's error that the power does not explain

    # The pilot, as the user's choice, keeps most of the weight in the centre of inertia.
    shared_weight: float = 0.3
    weight_sd: float = 0.12  # tuned

    # Turbine noise. The fraction fed back is the rest of the grid's part of all inertia, which lies between 0 and 1.
    feedback: float = 0.6
    feedback_sd: float = 0.35
    turbine_hz: float = 0.3  # servos and water columns pass little above this
    load_feedback: float = 0.3  # tuned: the same fraction for loads, which feel the turbines through the voltage
    load_reactance_sd: float = 0.045  # tuned: X for the loads that serve as references

    # An event moves the pilot's angle and rings the area's own modes, each in s² per unit of its size over M.
    angle_jump: float = 0.07  # tuned
    angle_drift: float = 0.014  # tuned
    ringing: float = 0.003  # tuned
    local_modes_hz: float = 1.0  # below this, local modes grow rare

    # The posterior of a model this flexible is still too narrow. These widen it, the last two by sds of H over H.
    interval_scale: float = 1.2  # tuned
    interval_floor: float = 0.01  # the metering's own error of scale
    interval_fraction: float = 0.15  # tuned: of the pilot's error and of the turbine noise

    # For inputs that are not the machines' own power.
    power_drift: float = 0.0  # the fraction of the event's power that the input may miss for a few seconds
    input_error: float = 0.0  # in the logarithm of H: how far the input's scale may be from the machines' power

    @property
    def damping(self) -> Mixture:
        """D/M: each level as likely as the next, and known to within half of itself."""
        return tuple((level, level / 2, 1 / len(self.damping_per_s)) for level in self.damping_per_s)

    @property
    def delay(self) -> Mixture:
        """How late the frequency is. A clock's larger errors are searched for before the fit."""
        rows = (
            (0.0, self.timing_sd_s, 1 - self.filtered - self.other_clock),
            (self.filter_delay_s, 0.6 * self.filter_delay_s, self.filtered),
            (0.0, SMALL_SHIFT_S, self.other_clock),
        )
        return tuple(row for row in rows if row[2] > 0)


SMALL_SHIFT_S = 0.15  # the fit's delay is linear in frequency, which holds to about a radian
AMBIENT = Priors()
# An event lifts the first local modes out of the noise, and is over before secondary control acts. It falls anywhere
# between two frames, and comes from one place, where ambient data averages over many.
# The last four are tuned apart.
EVENT = Priors(
    top_hz=1.2, slow_hz=0.0, timing_sd_s=0.012, smoothing=0.4, reactance_sd=0.03, weight_sd=0.3, interval_scale=1.05
)

# Load that follows the voltage changes what the machines pick up by about this much, in the logarithm.
TIES_ERROR, LOSS_ERROR = 0.3, 0.2
CORRECTED_INPUT_ERROR = 0.17  # what is left of either once voltages account for the load: mostly line losses
SHIFTED_EVENT_ERROR = 0.2  # one event cannot well tell a late clock from a pilot that is far away


def for_fault(event: Priors) -> Priors:
    """After a fault the area swings against its neighbours, as in ambient data. Its voltages recover unmodelled."""
    return replace(event, reactance_sd=AMBIENT.reactance_sd, interval_scale=1.4 * event.interval_scale)


def for_plant(event: Priors) -> Priors:
    """One plant at its own terminal has no modes of its own, and a reactance that lies within what machines have.

    It moves as one up to its swing against the grid and beyond, where governors are silent. Its turbines' fast
    response, which no other band can show, is worth a few percent of H.
    """
    return replace(
        event,
        top_hz=2.5,
        reactance_sd=event.reactance / 2,
        lagged_sd=event.reactance / 3,
        ripple=event.ripple / 3,
        ringing=event.ringing / 10,
        angle_drift=0,
        interval_floor=0.03,
    )


def for_ties(event: Priors) -> Priors:
    """The event is outside the area, whose own load shows as an error of the pilot's, nearly one for one."""
    return replace(
        event, reactance_sd=AMBIENT.reactance_sd, power_drift=0.05, input_error=TIES_ERROR, interval_fraction=0.7
    )


def for_loss(event: Priors) -> Priors:
    """The PMUs' mean stands for a whole system, which rings with inter-area modes; the loss has no time stamp."""
    return replace(
        event,
        timing_sd_s=0.03,
        filtered=0,
        other_clock=0,
        reactance=0,
        shared_weight=0,
        ringing=10 * event.ringing,
        local_modes_hz=0.25,
        strength=0.5,
        power_drift=0.1,
        input_error=LOSS_ERROR,
    )
