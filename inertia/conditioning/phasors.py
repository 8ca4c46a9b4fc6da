"""Angles, and the frequency and power that phasors imply."""

import numpy as np

from inertia.arrays import Array

TURN = {"deg": 360.0, "rad": 2 * np.pi}
# Usual line-to-line ratings in kV, by nominal frequency.
RATINGS_KV = {
    50.0: (0.4, 10, 11, 15, 20, 22, 33, 66, 110, 132, 150, 220, 275, 330, 380, 400, 500, 750, 765, 1000),
    60.0: (0.48, 4.16, 12.47, 13.8, 18, 20, 22, 24, 34.5, 69, 115, 138, 161, 230, 345, 440, 500, 525, 735, 765),
}
OPERATING_RANGE = (0.95, 1.08)  # of the rating


def wrapped(angle: Array, turn: float) -> Array:
    """Bring angles within half a turn of zero."""
    return angle - turn * np.rint(angle / turn)


def unwrapped(angle: Array, turn: float) -> Array:
    """Take the jumps of a whole turn out of an angle. NaN stays, and is crossed the short way round."""
    known, result = np.isfinite(angle), angle.copy()
    result[known] = np.unwrap(angle[known], period=turn)
    return result


def angle_unit_of(angle: Array) -> str:
    """Tell "deg" from "rad" by where an angle wraps or starts; "" if its values could be either."""
    known = angle[np.isfinite(angle)]
    if known.size < 2:
        return ""
    jumps, largest = np.abs(np.diff(known)), np.abs(known).max()
    for unit, turn in TURN.items():
        if largest <= 1.001 * turn and np.any(np.abs(jumps / turn - 1) < 0.1):
            return unit
    # Radians pass a whole turn only by being unwrapped, and that starts inside one.
    return "deg" if abs(known[0]) > 1.001 * TURN["rad"] and largest <= TURN["deg"] else ""


def angle_unit_from_drift(angle: Array, deviation_hz: Array, rate_hz: float, least_fit: float = 0.0) -> str:
    """The unit in which an angle turns as fast as a measured frequency deviation says it should, or "".

    The deviation must explain the fraction ``least_fit`` of the angle's motion.
    """
    turns, steps = (deviation_hz[1:] + deviation_hz[:-1]) / (2 * rate_hz), np.diff(angle)
    known = np.isfinite(turns + steps)
    if not (energy := turns[known] @ turns[known]):
        return ""
    turn = steps[known] @ turns[known] / energy
    if turn**2 * energy < least_fit * (steps[known] @ steps[known]):
        return ""
    return next((unit for unit, size in TURN.items() if 0.7 < turn / size < 1.4), "")


def frequency_deviation(angle: Array, turn: float, rate_hz: float) -> Array:
    """Return an angle's rate of change in Hz, by central differences; one-sided next to a gap or an end."""
    steps = np.diff(angle)
    steps /= turn
    steps -= np.rint(steps)
    hertz = np.empty(angle.size)
    np.add(steps[1:], steps[:-1], out=hertz[1:-1])
    hertz[0], hertz[-1] = 2 * steps[0], 2 * steps[-1]
    edges = np.flatnonzero(np.isnan(hertz[1:-1]))
    hertz[edges + 1] = 2 * np.fmax(steps[edges], steps[edges + 1])  # the one of the two that is known
    hertz *= rate_hz / 2
    return hertz


def voltage_kind_of(level_kv: float, nominal_hz: float | None) -> str:
    """Tell a "phase" from a "line" voltage by the usual ratings; "" if both or neither would fit."""
    ratings = np.array(RATINGS_KV.get(nominal_hz or 0) or RATINGS_KV[50] + RATINGS_KV[60])
    low, high = OPERATING_RANGE
    fitting = [
        kind
        for kind, line_kv in (("phase", level_kv * np.sqrt(3)), ("line", level_kv))
        if np.any((low * ratings <= line_kv) & (line_kv <= high * ratings))
    ]
    return fitting[0] if len(fitting) == 1 else ""
