"""Values that no instrument measured: the fillers that stand for no value, and sizes that no grid reaches.

A filler such as −9999 is also a number that a signal may pass through, so it counts only where the channel jumps to it.
A filler that nobody lists shows itself as one extreme value, repeated to the last digit in a channel that otherwise
never rests. The limits are wide: a fault's current, a dead line and a reversed flow are all kept.
"""

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning import units

HUGE = 1e20  # past any count of nanoseconds; the largest single-precision number, 3.4e38, is the usual filler
_NINES = np.array([999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999])
_NINES = np.concatenate([_NINES, _NINES.astype(np.float32), [99999999, 999999999, 9999999999]])
NINES = np.concatenate([_NINES, -_NINES])
INTEGER_ENDS = np.array([-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1], float)
MIN_JUMP = 0.05  # of a filler, from the values beside it
MIN_JUMP_TO_999 = 0.5  # a load may well step to 999 MW
JUMP_CONTRAST = 8  # times the channel's usual step
FAR_OUT = 5  # times the channel's largest other value, for a filler that is not listed
MAX_UNLISTED_FRACTION = 0.2
FREQUENCY_RANGE = 0.25  # of nominal: protection has tripped every unit long before
LEVELS = 20  # a value within this many times a channel's level is possible, whatever the unit is said to be
MAX_FLOW_MW = 3e4  # more than any plant or line
MAX_SYSTEM_MW = 3e6  # more than any interconnection
_MW = units.MW_PER_UNIT | units.MVAR_PER_UNIT | {"pu": 10.0}  # the smallest usual base
_LARGEST = {
    "voltage": {"V": 3e6, "kV": 3e3, "pu": 100.0, "": 3e6},
    "current": {"A": 1e6, "kA": 1e3, "pu": 1e4, "": 1e6},
    "rocof": {"Hz/s": 1e4, "": 1e7},
}
_LARGEST_UNKNOWN = 1e12  # a terawatt in watts


def impossible(values: Array, quantity: str, unit: str) -> Array | None:
    """Return the mask of a channel's values that cannot be measurements, or None if it has none.

    ``values`` are as the file holds them, in ``unit``, which may be empty.
    """
    if quantity == "status" or not values.size:
        return None
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if np.isnan(low):
        return None
    found = _fillers(values, low, high, quantity)
    if found is not None:
        values = np.where(found, np.nan, values)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    sample = values[:: 1 + values.size // 200]
    typical = units.level(sample if np.isfinite(sample).any() else values)
    least, most = _limits(quantity, unit, typical, sample)
    if low < least or high > most:
        outside = (values < least) | (values > most)
        if quantity == "frequency":  # these have a flag of their own, which takes the device's whole frame
            outside &= (values != 0) & (np.abs(values * units.HZ_PER_UNIT.get(unit, 1) - units.DEAD_HZ) > 1e-4)
        found = outside if found is None else found | outside
    elif quantity != "other" and (unlisted := _unlisted(values, max(low, high, key=abs), typical)) is not None:
        found = unlisted if found is None else found | unlisted
    return found if found is not None and found.any() else None


def _fillers(values: Array, low: float, high: float, quantity: str) -> Array | None:
    # A word of digital signals may well have every bit set.
    codes = NINES if quantity == "other" else np.concatenate([NINES, INTEGER_ENDS])
    codes = codes[(low <= codes) & (codes <= high)]
    found = np.abs(values) >= HUGE if max(-low, high) >= HUGE else None
    if codes.size and (coded := np.isin(values, codes)).any():
        found = np.zeros(values.size, bool) if found is None else found
        known = np.flatnonzero(np.isfinite(values) & ~found)
        found[known] = _jumped_to(values[known], coded[known])
    return found


def _jumped_to(values: Array, coded: Array) -> Array:
    """Of the values that equal a filler, those that are far from the values on both sides."""
    if coded.all():
        return coded & (np.abs(values) > 1000) | (values < 0)
    first, stop = runs(coded).T
    steps = np.abs(np.diff(values[~coded]))
    usual = np.quantile(steps, 0.9) if steps.size else 0.0
    before = np.where(first > 0, np.abs(values[first - 1] - values[first]), np.inf)
    after = np.where(stop < values.size, np.abs(values.take(stop, mode="clip") - values[stop - 1]), np.inf)
    size = np.abs(values[first])
    least = np.maximum(np.where(size < 1000, MIN_JUMP_TO_999, MIN_JUMP) * size, JUMP_CONTRAST * usual)
    found = np.zeros(values.size, bool)
    found[coded] = np.repeat(np.minimum(before, after) > least, stop - first)
    return found


def _unlisted(values: Array, extreme: float, typical: float) -> Array | None:
    if not abs(extreme) > FAR_OUT * abs(typical):
        return None
    found = values == extreme
    if not 2 <= np.count_nonzero(found) <= MAX_UNLISTED_FRACTION * values.size:
        return None
    rest = values[~found & np.isfinite(values)]
    comes_back = np.any(found[:-1] & np.isfinite(values[1:]) & ~found[1:])
    restless = np.count_nonzero(np.diff(rest)) > rest.size / 2
    return found if comes_back and restless and abs(extreme) > FAR_OUT * np.abs(rest).max() else None


def _limits(quantity: str, unit: str, typical: float, sample: Array) -> tuple[float, float]:
    if quantity == "frequency":
        return _frequency_limits(unit, typical, sample)
    if quantity == "other" or np.isnan(typical):
        return -HUGE, HUGE
    most = max(_LARGEST.get(quantity, {}).get(unit, _LARGEST_UNKNOWN), LEVELS * abs(typical))
    if quantity.endswith("power") and (megawatts := _MW.get(unit or units.power_unit_of(typical))):
        most = min(max(MAX_FLOW_MW / megawatts, LEVELS * abs(typical)), MAX_SYSTEM_MW / megawatts)
    # A voltage that stays near its level is a magnitude, and not a wave or a deviation.
    steady = quantity == "voltage" and np.mean(np.abs(sample - typical) < 0.2 * typical) > 0.7
    return -0.1 * typical if steady else -most, most


def _frequency_limits(unit: str, typical: float, sample: Array) -> tuple[float, float]:
    # A deviation in mHz may pass through 1 or 50 too, but does not stay there.
    steady = np.mean(np.abs(sample - typical) < 0.05 * typical) > 0.7 * np.mean(np.isfinite(sample) & (sample != 0))
    if (implied := units.frequency_unit_of(typical)) and (unit == implied or (steady and not unit)):
        return (1 - FREQUENCY_RANGE) * typical, (1 + FREQUENCY_RANGE) * typical
    nominal = 1.0 if unit == "pu" else max(units.NOMINALS_HZ) / units.HZ_PER_UNIT.get(unit, 1e-3)
    most = max(FREQUENCY_RANGE * nominal, LEVELS * abs(np.nan_to_num(typical)))
    return -most, most
