"""What is believed of a unit's kinetic energy, from whichever source, and the sum over many."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Z_95
from inertia.register import Learned

# What no fit can see, as standard deviations of log H. A unit's own: its transformers' ratios, and a servo so fast
# that it passes for less inertia. Shared by all: such servos only ever lower the value, and so does a leak.
OWN_SD, SHARED_SD, SHARED_FRACTION = 0.03, 0.025, 0.5
# Nameplates are taken to be up to a quarter off, and to lean together a little, as when turbines are left out.
NAMEPLATE_OWN_SD, NAMEPLATE_SHARED_SD = 0.14, 0.04
Interval = tuple[float, float]


@dataclass(frozen=True)
class Energy:
    """A kinetic energy in MW·s, with standard deviations of its logarithm: its own, and what its like share.

    ``hidden_mws`` is how much more there may be besides, as in a plant that shows none.
    """

    mws: float
    own_sd: float
    shared_sd: float
    measured: bool
    hidden_mws: float = 0.0

    @classmethod
    def fitted(cls, mws: float, log_sd: float, windows: int = 1) -> Energy:
        """Of one fit; or of the mean of several, in which the shared part of each one's error does not average out."""
        own = np.hypot(np.sqrt(1 - SHARED_FRACTION**2) * log_sd, OWN_SD)
        return cls(mws, float(own), float(np.hypot(SHARED_FRACTION * log_sd * np.sqrt(windows), SHARED_SD)), True)

    @classmethod
    def learned(cls, learned: Learned) -> Energy:
        return cls.fitted(learned.energy_mws, learned.log_sd, learned.windows)

    @classmethod
    def nameplate(cls, mws: float) -> Energy:
        return cls(mws, NAMEPLATE_OWN_SD, NAMEPLATE_SHARED_SD, False)

    @classmethod
    def remembered(cls, mws: float, interval: Interval) -> Energy:
        """Undo :attr:`interval`, for a measured value."""
        if not mws:
            return cls(0.0, 0.0, 0.0, True, interval[1])
        variance = (np.log(interval[1] / mws) / Z_95) ** 2 - OWN_SD**2 - SHARED_SD**2
        return cls.fitted(mws, float(np.sqrt(max(variance, 0))))

    @property
    def log_sd(self) -> float:
        return float(np.hypot(self.own_sd, self.shared_sd))

    @property
    def interval(self) -> Interval:
        """At 95 %."""
        factor = float(np.exp(Z_95 * self.log_sd))
        return self.mws / factor, self.mws * factor + self.hidden_mws

    def times(self, factor: float) -> Energy:
        return replace(self, mws=self.mws * factor, hidden_mws=self.hidden_mws * factor)


@dataclass(frozen=True)
class Part:
    """A unit's part in a sum: the energy of one machine, and how many run: most likely, at the fewest, and at most."""

    each: Energy
    count: float = 1
    fewest: float = 1
    most: float = 1


@dataclass(frozen=True)
class Total:
    """A sum in MW·s, its 95 % interval, the percentage measured, and its relative half-width if states are sure."""

    mws: float
    interval: Interval
    measured_percent: float
    half_width: float


def summed(parts: Sequence[Part]) -> Total:
    """Add units up. The low end has the fewest machines that may be running, and the high end the most."""
    likely, fewest, most = (
        [part.each.times(getattr(part, key)) for part in parts] for key in ("count", "fewest", "most")
    )
    whole = _joined(likely)
    measured = sum(each.mws for each in likely if each.measured)
    return Total(
        whole.mws,
        (min(_joined(fewest).interval[0], whole.interval[0]), max(_joined(most).interval[1], whole.interval[1])),
        100 * measured / whole.mws if whole.mws else 100.0 * all(each.measured for each in likely),
        float(np.sinh(Z_95 * whole.log_sd)),
    )


def _joined(energies: Sequence[Energy]) -> Energy:
    """Errors of their own add in quadrature. Shared ones add up, among the measured units and among the rest."""
    total, hidden = sum(each.mws for each in energies), sum(each.hidden_mws for each in energies)
    own = np.linalg.norm([each.mws * each.own_sd for each in energies])
    shared = [sum(each.mws * each.shared_sd for each in energies if each.measured is kind) for kind in (True, False)]
    return Energy(total, float(own / (total or 1)), float(np.linalg.norm(shared) / (total or 1)), True, hidden)


def system_total(areas: Iterable[tuple[float, Sequence[float]]]) -> tuple[float, Interval]:
    """Add up areas, each as a value and its interval. Their errors lean together, so the bounds simply add.

    Parameters
    ----------
    areas : iterable of (float, (float, float))
        Each area's kinetic energy or H, and its 95 % interval.

    Returns
    -------
    (float, (float, float))
        The system's, in the same unit.

    Examples
    --------
    >>> system_total([(28.0, (26.0, 30.0)), (65.0, (60.0, 71.0))])
    (93.0, (86.0, 101.0))
    """
    value, low, high = np.array([(value, *interval) for value, interval in areas], float).reshape(-1, 3).sum(axis=0)
    return float(value), (float(low), float(high))
