"""An area's inertia from its tie lines: find the events outside it, fit each, and pool those that agree."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from inertia.arrays import runs
from inertia.conditioning.events import find_events
from inertia.errors import RefusalError
from inertia.estimation.boundary.diagnostics import MAX_LOG_SD, as_estimate
from inertia.estimation.boundary.event_fit import AFTER_S, BEFORE_S, INSIDE, Event, EventFit, fit_event
from inertia.estimation.boundary.loads import LOAD_PER_S, event_exponent, load_prior, pooled_exponent
from inertia.estimation.boundary.signals import AreaBoundary
from inertia.estimation.data_checks import BLUR_S, screen
from inertia.estimation.refined.segments import AFTER_EVENT_S
from inertia.estimation.result import Estimate
from inertia.identification import fit_percent

MIN_RATE_HZ = 4.0  # slower frames fold the local modes into the band that is fitted
QUIET_S, MIN_QUIET_S, MIN_AFTER_S = 8.0, 0.5, 3.0  # of the signals before an event, and after it
SETTLING_S = 2.0  # after an earlier event
FAINT_CONTRAST = 2.0  # ambient data may pass this, and is then refused for the load noise in its ties
MAX_EVENTS = 12  # more cannot get under the floor
MAX_VOLTAGE_SWING = 0.15  # beyond this it is a fault, in which loads follow no exponent
SWING_S, MAX_SWINGS = 2.0, 6
MAX_FEEDBACK, MIN_FIT_PERCENT = 0.35, 60.0
# A swing serves only where feeders meter nearly all the load: little noise is left, and they are as large as a load is.
MAX_SWING_FEEDBACK, MIN_METERED_PER_S = 0.05, LOAD_PER_S / 2
# In the logarithm of H: what the model misses from one event to the next, and what it misses in them all.
EVENT_SCATTER, FLOOR = 0.06, 0.09
FEEDBACK_ERROR = 0.5  # of the correction
AGREEMENT = 2.0  # standard deviations
NO_EVENT = "It takes an event, and a --voltage."
ASSUMPTIONS = (
    "Tie-line input assumes that the event is outside the area, that every tie is metered, and that the voltages "
    "stand for those of the area's loads."
)


class NoEventError(RefusalError):
    """The record holds no event that this method can use."""


def run_ties(signals: AreaBoundary, alike: Callable[[float, float], bool] | None = None) -> Estimate:
    """Estimate H as it was in the latest event outside the area, with the help of the earlier ones that agree.

    ``alike`` says whether the same machines were on line at two times, where that is known.
    """
    found = list(_events(signals))
    found = [event for event in found if not event.swing] or found
    outside = [event for event in found if event.is_outside][-MAX_EVENTS:]
    if not outside:
        raise RefusalError(INSIDE) if found else NoEventError(NO_EVENT)
    seen = [event_exponent(each.feeders.power, each.voltage, each.onset, signals.rate_hz) for each in outside]
    exponent, exponent_sd = pooled_exponent([each for each in seen if each])
    load, fits = load_prior(exponent, exponent_sd), []
    for event in outside:
        with suppress(RefusalError, np.linalg.LinAlgError):
            if _is_sound(fit := fit_event(event, exponent, load)):
                fits.append(fit)
    inside_s = [event.time_s for event in found if not event.is_outside]
    pooled = _agreeing(fits, load, lambda first_s, last_s: _unchanged(first_s, last_s, inside_s, alike))
    if not pooled or (answer := _pool(pooled, load))[1] > MAX_LOG_SD:
        if all(event.swing for event in found):
            raise NoEventError(NO_EVENT)
        raise RefusalError(
            "The data cannot fix H: the event is too small beside the area's own load, or the area does not move as "
            "one. Use a larger event or several, or add --load feeders and more PMUs."
        )
    last = pooled[-1]
    notes = [*last.notes, ASSUMPTIONS, *_pooling_notes(pooled, fits, found)]
    if any(seen):
        notes.append(
            f"The feeders' power follows the voltage with an exponent of {exponent:.1f} ± {2 * exponent_sd:.1f}."
        )
    result = as_estimate("refined", last.event.signals, *answer, last.evidence, last.event.time_s, notes)
    return replace(result, window_s=(result.window_s[0], _end_of_ringdown_s(signals, last.event, found)))


def _end_of_ringdown_s(signals: AreaBoundary, event: Event, found: Sequence[Event]) -> float:
    """The result's window runs on after the fitted seconds, for the oscillations and the governors' answer."""
    onset = round((event.time_s - signals.start_s) * signals.rate_hz)
    part = slice(onset, onset + round(AFTER_EVENT_S * signals.rate_hz))
    count = int(runs(np.isfinite(signals.pilot[part] + signals.power[part]))[0, 1])
    return min(
        [signals.time_of(onset + count - 1), *(each.time_s - BLUR_S for each in found if each.time_s > event.time_s)]
    )


def _events(signals: AreaBoundary) -> Iterator[Event]:
    """The events of every whole segment, as files that are read together leave gaps between them."""
    rate_hz = signals.rate_hz
    for first, stop in runs(np.isfinite(signals.pilot + signals.power)).tolist():
        if stop - first < (MIN_QUIET_S + MIN_AFTER_S) * rate_hz or rate_hz < MIN_RATE_HZ:
            continue
        with suppress(RefusalError):
            whole, onsets = screen(signals.cut(slice(first, stop)))
            assert isinstance(whole, AreaBoundary)
            yield from _windows(whole, onsets) if onsets else _faint(whole)


def _faint(signals: AreaBoundary) -> list[Event]:
    """What stands in where no event is plain: faint ones, or else, with feeders, the frequency's largest swings."""
    onsets = find_events(np.vstack([signals.pilot, signals.power]), signals.rate_hz, FAINT_CONTRAST)
    if faint := [event for event in _windows(signals, onsets) if event.is_outside]:
        return faint
    span, apart = (round(span_s * signals.rate_hz) for span_s in (SWING_S, AFTER_S + BEFORE_S))
    peaks, found = find_peaks(np.abs(signals.pilot[span:] - signals.pilot[:-span]), height=0, distance=apart)
    largest = sorted(peaks[np.argsort(found["peak_heights"])[-MAX_SWINGS:]].tolist())
    swings = [replace(event, swing=True) for event in _windows(signals, largest)]
    return [event for event in swings if event.feeders.power.any() and event.is_outside]


def _windows(signals: AreaBoundary, onsets: Sequence[int]) -> Iterator[Event]:
    return filter(None, (_around(signals, onset, onsets) for onset in onsets))


def _around(signals: AreaBoundary, onset: int, onsets: Sequence[int]) -> Event | None:
    quiet, settling, after = (round(span_s * signals.rate_hz) for span_s in (QUIET_S, SETTLING_S, AFTER_S + 1))
    first = max(0, onset - quiet, *(at + settling for at in onsets if at < onset))
    stop = min(signals.power.size, onset + after, *(at - 1 for at in onsets if at > onset))
    if onset - first < MIN_QUIET_S * signals.rate_hz or stop - onset < MIN_AFTER_S * signals.rate_hz:
        return None
    part = signals.cut(slice(first, stop))
    voltage = part.mean_voltage()
    return None if voltage is None or np.ptp(voltage) > MAX_VOLTAGE_SWING else Event(part, onset - first)


def _is_sound(fit: EventFit) -> bool:
    metered_per_s = fit.event.feeders.power.mean() / (2 * np.exp(fit.mean[0]))
    if fit.event.swing and (fit.feedback > MAX_SWING_FEEDBACK or metered_per_s < MIN_METERED_PER_S):
        return False
    return fit.feedback < MAX_FEEDBACK and fit_percent(fit.evidence.speed, fit.evidence.simulated) > MIN_FIT_PERCENT


def _unchanged(
    first_s: float, last_s: float, inside_s: Sequence[float], alike: Callable[[float, float], bool] | None
) -> bool:
    return alike(first_s, last_s) if alike else not any(first_s < at_s < last_s for at_s in inside_s)


def _agreeing(
    fits: Sequence[EventFit], load: tuple[float, float], unchanged: Callable[[float, float], bool]
) -> list[EventFit]:
    """The latest fit, and those before it back to the first sign that H was another."""
    kept = list(fits[-1:])
    for fit in reversed(fits[:-1]):
        (so_far_s, so_far_sd), (own_s, own_sd) = _pool(kept, load), _pool([fit], load)
        apart_sd = np.sqrt(so_far_sd**2 + own_sd**2 - 2 * FLOOR**2)
        if abs(np.log(own_s / so_far_s)) > AGREEMENT * apart_sd or not unchanged(
            fit.event.time_s, kept[-1].event.time_s
        ):
            break
        kept.insert(0, fit)
    return kept


def _pool(fits: Sequence[EventFit], load: tuple[float, float]) -> tuple[float, float]:
    """H and the standard deviation of its logarithm. The events share one load, whose prior counts only once."""
    prior = np.diag([0, 1 / load[1] ** 2])
    precisions = np.linalg.inv([fit.covariance + np.diag([EVENT_SCATTER**2, 0]) for fit in fits])
    precision = precisions.sum(axis=0) - (len(fits) - 1) * prior
    if np.linalg.eigvalsh(precision).min() <= 0:  # fits that are torn between noise levels may know less than the prior
        precision, prior = precisions.sum(axis=0), 0 * prior
    pulls = sum(each @ fit.mean for each, fit in zip(precisions, fits, strict=True))
    covariance = np.linalg.inv(precision)
    mean = covariance @ (pulls - (len(fits) - 1) * prior @ [0, load[0]])
    feedback = np.average([fit.feedback for fit in fits], weights=precisions[:, 0, 0])
    return float(np.exp(mean[0])), float(np.sqrt(covariance[0, 0] + FLOOR**2 + (FEEDBACK_ERROR * feedback) ** 2))


def _pooling_notes(pooled: Sequence[EventFit], fits: Sequence[EventFit], found: Sequence[Event]) -> Iterator[str]:
    if pooled[-1].event.swing:
        yield "No event stands out. The feeders meter most of the area's load, so large swings were taken as events."
    if len(pooled) > 1:
        times = ", ".join(f"{fit.event.time_s:.1f}" for fit in pooled)
        yield f"The events at {times} s agree, and were pooled; that assumes the same machines on line in them all."
    if len(pooled) < len(fits):
        yield f"H may have changed after the event at {fits[-len(pooled) - 1].event.time_s:.1f} s, so it was left out."
    if later := [event.time_s for event in found if event.time_s > pooled[-1].event.time_s]:
        yield f"This is H before the event at {later[0]:.1f} s, which may have changed it."


def with_wider_fit(result: Estimate, wider: Estimate) -> Estimate:
    """Add what only a fit of the whole half minute shows: the frequency response, and the published value."""
    return replace(
        result,
        damping_pu=wider.damping_pu,
        frequency_response_pu=wider.frequency_response_pu,
        armax=wider.armax,
    )
