"""What load feeders tell: their own random variation, which is then no longer noise, and how load follows the voltage.

With v the relative change of voltage, the whole load changes by ``n·P·v``. Feeders show the exponent n. They are too
few to show P, which is therefore known only as a fraction of the inertia, until a fit narrows it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import block_means
from inertia.estimation.boundary.signals import AreaBoundary

LOAD_PER_S, LOAD_SD = 0.065, 0.04  # P/M: machines of H = 5 s at two thirds of their rating, in exporters and importers
EXPONENT, EXPONENT_SD = 1.0, 0.6  # between constant power and constant impedance
FEEDER_SCATTER = 0.25  # of the metered feeders' exponent about the whole load's
STEP_S = 0.3  # changes over this long hold an event's voltage, and little of a load's slow drift
MIN_QUIET_STEPS = 6
MAX_PICKUP = 0.02  # of what the machines pick up; a load takes no part in that
CONTRAST = 4.0


@dataclass(frozen=True, eq=False)
class Feeders:
    """The summed power of the usable feeders, which is zero if there are none, and what the user should know."""

    power: Array
    notes: tuple[str, ...]


def usable_feeders(signals: AreaBoundary, onset: int | None = None) -> Feeders:
    """Sum the feeders that were named, and those found beside a voltage that behave as loads."""
    total, notes, found = np.zeros(signals.power.size), [], []
    for index, (name, row) in enumerate(zip(signals.feeder_names, signals.feeders, strict=True)):
        drawing = np.ptp(row) > 0 and row.mean() > 0
        if index >= signals.named_feeders:
            if drawing and _behaves_as_load(row, signals, onset):
                total += row
                found.append(f'"{name}"')
        elif drawing:
            total += row
        else:
            notes.append(f'The load "{name}" has gaps, is constant or draws no power, and was left out.')
    if found:
        notes.append(f"Taken as load feeders, from the voltages' terminals: {', '.join(found)}; --load overrides.")
    return Feeders(total, tuple(notes))


def _steps(rows: Array, rate_hz: float) -> Array:
    return np.diff(block_means(rows, max(1, round(STEP_S * rate_hz))))


def _behaves_as_load(power: Array, signals: AreaBoundary, onset: int | None) -> bool:
    """A generator or a line takes part in what the machines pick up. A load only drifts, and follows the voltage."""
    if (voltage := signals.mean_voltage()) is None:
        return False
    steps = _steps(np.array([power, signals.power, voltage]), signals.rate_hz)
    own, causes = steps[0], steps[1:]
    max_slope = (EXPONENT + 2 * EXPONENT_SD) * power.mean()  # of a load's power against its voltage
    if onset is None:  # no load moves a probe, so the plain slopes against it are unbiased
        pickup, _, sag = steps @ causes[0] / (causes[0] @ causes[0])
        return bool(abs(pickup) < MAX_PICKUP + max_slope * abs(sag) + CONTRAST * own.std() / np.linalg.norm(causes[0]))
    inverse = np.linalg.pinv(causes @ causes.T)
    slopes = inverse @ causes @ own
    sd = np.std(own - slopes @ causes) * np.sqrt(inverse[0, 0])
    # A large load's random variation comes in over the ties, so a negative slope alone says nothing against it.
    quiet = own[: max(2, int(onset / signals.rate_hz / STEP_S) - 2)].std()
    allowed = CONTRAST * quiet + max_slope * causes[1].std()
    return bool(slopes[0] < max(MAX_PICKUP, CONTRAST * sd) and own.std() < allowed)


def event_exponent(feeders: Array, voltage: Array, onset: int, rate_hz: float) -> tuple[float, float] | None:
    """The feeders' exponent in one event, and its standard deviation; None if the event does not show it.

    A load that drifts up pulls its voltage down. That is there before the event too, and is subtracted.
    """
    first = int(onset / rate_hz / STEP_S) - 2
    if first < MIN_QUIET_STEPS or not feeders.any():
        return None
    steps = _steps(np.array([feeders / feeders.mean(), voltage]), rate_hz)
    before, after = (part @ part.T / part.shape[1] for part in (steps[:, :first], steps[:, first:]))
    if (excess := after[1, 1] - before[1, 1]) <= before[1, 1]:
        return None
    variance = before[0, 0] * (after[1, 1] / (steps.shape[1] - first) + before[1, 1] / first)
    return (after[0, 1] - before[0, 1]) / excess, np.sqrt(variance) / excess


def pooled_exponent(seen: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The whole load's exponent and its standard deviation, from the prior and what the feeders showed."""
    if not seen:
        return EXPONENT, EXPONENT_SD
    values, sds = np.array(seen).T
    weights = 1 / (sds**2 + 1e-6)
    variance = 1 / weights.sum() + FEEDER_SCATTER**2
    gain = EXPONENT_SD**2 / (EXPONENT_SD**2 + variance)
    return max(0.0, EXPONENT + gain * (np.average(values, weights=weights) - EXPONENT)), np.sqrt(gain * variance)


def load_prior(exponent: float = EXPONENT, sd: float = EXPONENT_SD) -> tuple[float, float]:
    """The mean and the standard deviation of ``n·P/M``."""
    return exponent * LOAD_PER_S, float(np.hypot(exponent * LOAD_SD, sd * LOAD_PER_S))
