"""One attempt at H: on one event, or on one stretch of ambient data. It ends in a belief or a refusal."""

from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.tones import remove_tone, strongest_tone
from inertia.errors import RefusalError
from inertia.estimation.refined.alignment import SMALL_SHIFT_S, Alignment, align
from inertia.estimation.refined.averaging import Belief, weigh_hypotheses
from inertia.estimation.refined.channels import usable_speeds
from inertia.estimation.refined.fit import Hypothesis, fit_swing
from inertia.estimation.refined.priors import AMBIENT, EVENT, LOSS, TIES, Priors
from inertia.estimation.refined.spectra import Window
from inertia.estimation.signals import AreaSignals

LEAST_AGREEMENT = 0.45
WIDEST_HALF_WIDTH = 0.5  # an interval wider than this tells an operator nothing
WORST_PILOT_ERROR = 0.6
LEAST_SIGNAL_TO_NOISE = 4.0
MOST_TONES = 4  # a limit cycle brings its harmonics
PRIORS = {"generators": EVENT, "ties": TIES, "loss": LOSS}


@dataclass(frozen=True, eq=False)
class Attempt:
    """A belief about H, with the signals that it rests on. ``mixing`` makes the fitted speeds from the channels."""

    signals: AreaSignals
    onset: int | None
    belief: Belief
    shift_s: float
    mixing: Array


def attempt(signals: AreaSignals, onset: int | None) -> Attempt:
    """Fit signals with no gap in the pilot or the power, or refuse with the cause."""
    speeds, mixing, warnings = usable_speeds(signals)
    priors = AMBIENT if onset is None else PRIORS[signals.input_kind]
    if signals.input_kind == "loss":
        # The whole system's centre lies among all the PMUs, and no one of them is its pilot.
        mixing[0], speeds[0] = mixing.mean(axis=0), speeds.mean(axis=0)
    rows, tones_hz = np.vstack([speeds, signals.power]), []
    while (
        onset is None
        and len(tones_hz) < MOST_TONES
        and (tone_hz := strongest_tone(rows[[0, -1]], signals.rate_hz, 0.03, 1.5))
    ):
        rows = remove_tone(rows, signals.rate_hz, tone_hz)
        tones_hz.append(tone_hz)
    if tones_hz:
        warnings.append(f"A forced oscillation at {tones_hz[0]:.3f} Hz was left out of the fit.")
    window = Window(rows[:-1], rows[-1], signals.rate_hz, onset, priors.top_hz, priors.smoothing)
    try:
        belief, shift_s, notes = _believe(window, priors, signals.input_kind)
    except (RefusalError, np.linalg.LinAlgError) as failure:
        raise RefusalError(_cause(window, signals, failure, tones_hz)) from None
    return Attempt(signals.warn(*warnings, *notes), onset, belief, shift_s, mixing)


def _believe(window: Window, priors: Priors, input_kind: str) -> tuple[Belief, float, list[str]]:
    if np.ptp(window.power) == 0 or np.ptp(window.speeds[0]) == 0:
        raise RefusalError("Frequency and power are unrelated: one moves while the other is constant.")
    hypothesis, shift_s, notes = Hypothesis(), 0.0, []
    if input_kind != "loss":
        alignment = align(window.speeds[0], window.power, window.rate_hz, window.onset is not None)
        if _lost_a_metered_unit(window, priors, input_kind):
            hypothesis = Hypothesis(lost_unit=True)
            notes.append(
                "The power falls with the frequency, as when a metered unit trips. H is that of the units left, "
                "from the swings after the trip; leaving that unit out of --power gives a narrower interval."
            )
        else:
            _require_relation(alignment, window, input_kind)
            if shift_s := alignment.shift_s:
                window = _shifted(window, shift_s)
                priors = replace(priors, delay_s=((0, SMALL_SHIFT_S, 1),))
    belief = weigh_hypotheses(window, priors, hypothesis)
    if belief.best.pilot_error > WORST_PILOT_ERROR and input_kind != "loss":
        raise RefusalError(
            "The pilot bus does not move with this power's machines; choose one nearer the area's centre (inertia pilot)."
        )
    if belief.half_width > WIDEST_HALF_WIDTH:
        raise RefusalError(
            f"The data cannot fix H within ±{100 * WIDEST_HALF_WIDTH:.0f} %: there is too little excitation, or the pilot "
            "bus is poor. Use a longer record, a larger event or more PMUs."
        )
    return belief, shift_s, notes


def _lost_a_metered_unit(window: Window, priors: Priors, input_kind: str) -> bool:
    """Whether power and frequency fall together because a unit in the sum tripped, not because the sign is wrong."""
    if window.onset is None or input_kind != "generators":
        return False
    prompt, second = (
        slice(window.onset + 2, window.onset + 2 + round(seconds * window.rate_hz)) for seconds in (0.5, 3)
    )
    step, drift = np.median(window.centred(window.power)[prompt]), window.centred(window.speeds[0])[second].mean()
    if not (step < 0 and drift < 0 and -step > 0.1 * np.ptp(window.power)):
        return False
    tripped, plain, turned = (
        fit_swing(replace(window, power=sign * window.power), priors, Hypothesis(lost_unit=lost))
        for sign, lost in ((1, True), (1, False), (-1, False))
    )
    return tripped.posterior.log_evidence > max(plain.posterior.log_evidence, turned.posterior.log_evidence)


def _require_relation(alignment: Alignment, window: Window, input_kind: str) -> None:
    least = LEAST_AGREEMENT if window.onset is not None else max(LEAST_AGREEMENT, min(0.8, alignment.chance))
    if alignment.reversed_agreement > max(least, alignment.agreement + 0.03):
        if input_kind == "ties":
            raise RefusalError(
                "The tie-line flow has a reversed sign, or the event is inside the area: --tie needs flows that are "
                "positive out of the area, and an event outside it."
            )
        raise RefusalError("The power's sign is reversed: frequency rises with it. Generation must be positive.")
    if alignment.agreement < least:
        raise RefusalError(
            "Frequency and power are unrelated; check that both come from the same area and the same time."
        )


def _shifted(window: Window, shift_s: float) -> Window:
    """Move the speeds earlier by ``shift_s``, keeping the samples that both signals then cover."""
    samples = np.arange(window.power.size)
    source = samples + shift_s * window.rate_hz
    covered = (source >= 0) & (source <= samples[-1])
    speeds = np.array([np.interp(source[covered], samples, speed) for speed in window.speeds])
    # The onset was found in whichever signal came first.
    onset = (
        None
        if window.onset is None
        else max(1, window.onset + max(0, round(-shift_s * window.rate_hz)) - int(np.argmax(covered)))
    )
    return replace(window, speeds=speeds, power=window.power[covered], onset=onset)


def _cause(window: Window, signals: AreaSignals, failure: Exception, tones_hz: list[float]) -> str:
    """Name the deepest reason for a failure: a fit cannot tell quiet signals from unrelated ones, but spectra can."""
    if tones_hz:
        return (
            f"One forced oscillation, at {tones_hz[0]:.3f} Hz, dominates this window, and what is left cannot fix H; "
            "use a window without it."
        )
    for name, values in ((signals.frequency_names[0], window.speeds[0]), (signals.power_label, window.power)):
        peak = window.smooth.power(window.transform(values)).max()
        if peak < LEAST_SIGNAL_TO_NOISE * window.noise_floor(values):
            return f'There is too little excitation: "{name}" shows nothing above its noise. Use an event or a longer record.'
    return (
        str(failure) if isinstance(failure, RefusalError) else "The swing equation cannot be fitted to these signals."
    )
