"""From inertia to what an operator asks next: how fast frequency would fall after a loss."""

import math
from dataclasses import dataclass

from inertia.errors import InputError


@dataclass(frozen=True)
class Rocof:
    """The first rate of change of the centre of inertia's frequency, ``f₀ ΔP / 2E``, as a size in Hz/s.

    It is for the area alone, as if cut from its neighbours, and with the lost unit's own inertia still counted.

    Attributes
    ----------
    margin_hz_per_s : float or None
        The limit less the RoCoF, negative if the limit is broken.
    largest_loss_mw : float or None
        The loss that would just reach the limit.

    Both take the low end of H's interval, where there is one. With no inertia the RoCoF is infinite.
    """

    loss_mw: float
    rocof_hz_per_s: float
    rocof_interval_hz_per_s: tuple[float, float] | None
    limit_hz_per_s: float | None
    margin_hz_per_s: float | None
    largest_loss_mw: float | None

    def __str__(self) -> str:
        interval = self.rocof_interval_hz_per_s
        text = f"RoCoF after losing {self.loss_mw:g} MW = {self.rocof_hz_per_s:.3g} Hz/s"
        text += " ({:.3g} to {:.3g})".format(*interval) if interval else ""
        if self.limit_hz_per_s is None:
            return text
        return (
            f"{text}\nmargin to {self.limit_hz_per_s:g} Hz/s = {self.margin_hz_per_s:+.3g} Hz/s; "
            f"largest loss within it = {self.largest_loss_mw:.0f} MW"
        )


def rocof_after(
    loss_mw: float,
    energy_mws: float,
    interval_mws: tuple[float, float] | None,
    nominal_hz: float | None,
    limit_hz_per_s: float | None,
) -> Rocof:
    """Work out the RoCoF of a kinetic energy, and its margin to a limit."""
    if nominal_hz is None:
        raise InputError("A RoCoF in Hz/s needs the nominal frequency; give --nominal-hz.")
    if not all(0 < value < math.inf for value in (loss_mw, 1 if limit_hz_per_s is None else limit_hz_per_s)):
        raise InputError("The loss and the RoCoF limit must be positive numbers.")
    push = nominal_hz * loss_mw / 2
    low, high = interval_mws or (energy_mws, energy_mws)
    worst, likely, least = (push / each if each else math.inf for each in (low, energy_mws, high))
    return Rocof(
        loss_mw=loss_mw,
        rocof_hz_per_s=likely,
        rocof_interval_hz_per_s=(least, worst) if interval_mws else None,
        limit_hz_per_s=limit_hz_per_s,
        margin_hz_per_s=None if limit_hz_per_s is None else limit_hz_per_s - worst,
        largest_loss_mw=None if limit_hz_per_s is None else loss_mw * limit_hz_per_s / worst,
    )
