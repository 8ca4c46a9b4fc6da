"""From the poles of many orders to modes: a real mode stays put as the order grows, and a spurious one moves."""

from dataclasses import dataclass
from statistics import median

import numpy as np

from inertia.arrays import Array
from inertia.modal.ambient.cca import PoleSet
from inertia.modal.mode import Mode, shape_match

MAX_DAMPING = 0.2
SAME_POLE, SAME_SHAPE = 0.02, 0.85
MIN_ORDER_FRACTION = 0.7
MIN_SIGNIFICANCE = 1.3
MAX_DEVIATION = 0.016  # of a pole's size; beyond it the damping is not known to about 4 points
DEVIATION_FACTOR = 1.25  # measured errors over the regression's own estimate, which takes the states as exact


@dataclass(frozen=True, eq=False)
class Diagram:
    """A stabilisation diagram. Each array has a value for every pole of every model.

    Attributes
    ----------
    order : array
        The order of the pole's model.
    frequency_hz, damping_percent : array
        The pole's frequency and damping ratio.
    stable : array
        1 if it joined a mode, and 0 if it is spurious.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.modal import ambient_modes
    >>> noise = np.random.default_rng(0).standard_normal(3000)
    >>> int(ambient_modes(noise, rate_hz=5).diagram.stable.sum())
    0
    """

    order: Array
    frequency_hz: Array
    damping_percent: Array
    stable: Array


def stable_modes(found: PoleSet, band_hz: tuple[float, float], weights: Array) -> tuple[list[Mode], Diagram]:
    """Return the modes that most orders agree on, by falling pseudo-energy, and the diagram.

    ``weights`` scales each channel before shapes are compared and energies summed.
    """
    frequency_hz, damping = found.poles.imag / (2 * np.pi), -found.poles.real / np.abs(found.poles)
    shown = (frequency_hz > band_hz[0]) & (frequency_hz < band_hz[1]) & (damping < MAX_DAMPING)
    poles, deviation, shapes = found.poles[shown], found.deviation[shown], found.shapes[shown]
    significance = found.significance[shown]
    near = np.abs(poles[:, None] - poles) < SAME_POLE * np.abs(poles)[:, None]
    near &= shape_match(shapes * weights, shapes * weights) > SAME_SHAPE
    needed, stable = MIN_ORDER_FRACTION * np.unique(found.order).size, np.zeros(poles.size, bool)
    picked = []
    while poles.size and (votes := near.sum(axis=1)).max() >= needed:
        group = near[votes.argmax()].nonzero()[0]
        near[group] = near[:, group] = False
        parts = (poles.real, poles.imag, deviation, significance)
        real, imaginary, error, standing = (median(part[group].tolist()) for part in parts)
        pole = complex(real, imaginary)
        if error < MAX_DEVIATION * abs(pole) and standing > MIN_SIGNIFICANCE:
            energies = np.sum(np.abs(shapes[group] * weights) ** 2, axis=1)
            typical = np.argsort(energies)[(group.size - 1) // 2]
            picked.append((energies[typical], pole, shapes[group[typical]], error))
            stable[group] = True
    total = sum(energy for energy, *_ in picked)
    modes = [
        # Ambient data has no origin of time, so phases are taken from the largest channel.
        Mode.of_pole(
            pole,
            shape * np.exp(-1j * np.angle(shape[np.argmax(np.abs(shape * weights))])),
            energy / total,
            DEVIATION_FACTOR * error * (1 + 1j),
        )
        for energy, pole, shape, error in sorted(picked, key=lambda mode: -mode[0])
    ]
    return modes, Diagram(
        found.order[shown].astype(float), frequency_hz[shown], 100 * damping[shown], stable.astype(float)
    )
