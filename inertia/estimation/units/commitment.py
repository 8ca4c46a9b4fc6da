"""How many of a plant's machines are on line, by a status channel, its output, or a schedule."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from inertia.arrays import Array
from inertia.register import RegisteredUnit

OFF_FRACTION = 0.01  # of one machine's rating
MIN_LOADING, USUAL_LOADING, MAX_LOADING = 0.2, 0.8, 1.05
MIN_MW_FRACTION = 0.05  # a channel that never reaches this much of the rating does not hold MW
MIN_STALE_S, STALE_SCANS = 60.0, 3


@dataclass(frozen=True)
class Commitment:
    """The likeliest number of machines on line, and the fewest and the most that there can be."""

    count: int
    fewest: int
    most: int
    note: str = ""

    @classmethod
    def known(cls, count: int) -> "Commitment":
        return cls(count, count, count)

    @property
    def online(self) -> bool | None:
        """None if it may be either."""
        return None if self.fewest == 0 < self.most else self.count > 0


def from_output(unit: RegisteredUnit, output_mva: float) -> Commitment:
    """What a running plant's output tells: machines run between a fifth of their rating and all of it."""
    if not unit.rating_mva:
        return Commitment(unit.machines, 1, unit.machines)
    machines = abs(output_mva) / unit.rating_mva
    fewest, likely, most = ceil(machines / MAX_LOADING), round(machines / USUAL_LOADING), floor(machines / MIN_LOADING)
    fewest = min(max(fewest, 1), unit.machines)
    return Commitment(min(max(likely, fewest), unit.machines), fewest, min(max(most, fewest), unit.machines))


def holds_megawatts(unit: RegisteredUnit, values: Array) -> bool | None:
    """Whether a channel with no unit holds MW, or else a number of machines; None if it can be neither."""
    if np.all(np.isin(values, np.arange(unit.machines + 1))):
        return False
    return True if np.abs(values).max() >= MIN_MW_FRACTION * (unit.rating_mva or 0) else None


def from_value(unit: RegisteredUnit, value: float, megawatts: bool) -> Commitment:
    """Read one sample of a status."""
    if not megawatts:
        return Commitment.known(round(value))
    running = abs(value) > OFF_FRACTION * (unit.rating_mva or 0)
    return from_output(unit, value) if running else Commitment.known(0)


def from_status(unit: RegisteredUnit, values: Array | None, is_power: bool, rate_hz: float) -> Commitment:
    """Read the last sample of a status channel, which may come far more slowly than the frames, with NaN between."""
    known = np.flatnonzero(np.isfinite(values)) if values is not None else np.empty(0, int)
    unknown = f'so its state is unknown; check "{unit.status}".'
    if values is None or not known.size:
        return Commitment(unit.machines, 0, unit.machines, f"Its status channel gives no value, {unknown}")
    megawatts = is_power or holds_megawatts(unit, values[known])
    if megawatts is None:
        return Commitment(
            unit.machines, 0, unit.machines, f"Its status is neither 0 to {unit.machines} nor MW, {unknown}"
        )
    last, scan = from_value(unit, values[known[-1]], megawatts), np.median(np.diff(known)) if known.size > 1 else 0
    if (age := values.size - 1 - known[-1]) > max(MIN_STALE_S * rate_hz, STALE_SCANS * scan):
        return Commitment(last.count, 0, unit.machines, f"Its status is {age / rate_hz:.0f} s old, {unknown}")
    return last
