"""Converting frequencies and powers to standard units, from a stated unit or from the values themselves."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.phasors import TURN, unwrapped
from inertia.errors import InputError
from inertia.recording import Recording
from inertia.spelling import spelled

NOMINALS_HZ = (50.0, 60.0)
DEAD_HZ = 65.536  # what some PDCs report for a station that sends nothing, with a clean status word
HZ_PER_UNIT = {"Hz": 1.0, "mHz": 1e-3, "rad/s": 1 / (2 * np.pi)}
MW_PER_UNIT = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}
MVAR_PER_UNIT = {"var": 1e-6, "kvar": 1e-3, "Mvar": 1.0}
FREQUENCY_UNITS = (*HZ_PER_UNIT, "pu")
POWER_UNITS = (*MW_PER_UNIT, "pu")


def level(values: Array) -> float:
    """A channel's typical value, unmoved by the zeros of a dead device. NaN if it has no value."""
    sample = values[:: 1 + values.size // 2000]
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        sample = values[np.isfinite(values)]
    alive = sample[(sample != 0) & (sample != DEAD_HZ)]
    ordered = np.sort(alive if alive.size else sample)  # np.median costs five times as much on so few
    return float(ordered[(ordered.size - 1) // 2] / 2 + ordered[ordered.size // 2] / 2) if sample.size else np.nan


def nominal_near(level_hz: float) -> float | None:
    """The nominal frequency that a level lies within 8 % of, if any."""
    return next((nominal for nominal in NOMINALS_HZ if abs(level_hz / nominal - 1) < 0.08), None)


def frequency_unit_of(typical: float) -> str:
    """The unit that a frequency's level implies, or "" for a deviation, which could be in any."""
    for unit, hertz in HZ_PER_UNIT.items():
        if nominal_near(typical * hertz):
            return unit
    return "pu" if abs(typical - 1) < 0.08 else ""


def power_unit_of(typical: float) -> str:
    """The unit that a power's level implies, or "" where per unit, kW and MW are all believable."""
    if 100 <= abs(typical) <= 30_000:
        return "MW"
    return "W" if abs(typical) >= 3e7 else ""


def standardise_frequency(values: Array, unit: str, nominal_hz: float | None) -> str:
    """Convert a frequency or its deviation, in place, to absolute Hz. Return the unit reached.

    With no nominal frequency, per-unit values stay per unit, and a deviation in Hz stays a deviation.
    """
    if unit == "pu":
        if abs(level(values)) < 0.5:
            values += 1
        if nominal_hz is None:
            return "pu"
        values *= nominal_hz
        return "Hz"
    if unit != "Hz":
        values *= HZ_PER_UNIT[unit]
    if nominal_hz is not None and abs(level(values)) < 0.1 * nominal_hz and np.any(values[np.isfinite(values)]):
        values += nominal_hz
    return "Hz"


def megawatts_per(unit: str, base_mva: float) -> float:
    """MW in one of ``unit``."""
    return base_mva if unit == "pu" else MW_PER_UNIT[unit]


def speed_deviations(recording: Recording, names: list[str]) -> tuple[Array, float | None]:
    """Return the chosen channels as per-unit deviations from nominal frequency, and that frequency if known."""
    rows, nominal_hz = recording.values(names), recording.nominal_hz
    for name, row in zip(names, rows, strict=True):
        unit = _unit(recording, name, "frequency", FREQUENCY_UNITS) or frequency_unit_of(level(row))
        if np.isnan(row).all() or np.nanmin(row) == np.nanmax(row):
            row[np.isfinite(row)] = 0  # no unit would make this channel useful, so none is asked for
            continue
        if not unit:
            raise InputError(
                f'{recording.source} does not tell the unit of "{name}"; give --frequency-unit '
                f"({', '.join(FREQUENCY_UNITS)})."
            )
        nominal_hz = nominal_hz or (None if unit == "pu" else nominal_near(level(row) * HZ_PER_UNIT[unit]))
        if standardise_frequency(row, unit, nominal_hz) == "Hz":
            if nominal_hz is None:
                raise InputError(
                    f'{recording.source} does not tell the nominal frequency of "{name}"; give --nominal-hz.'
                )
            row /= nominal_hz
        row -= 1
        if abs(level(row)) > 0.1:
            raise InputError(
                f'"{name}" in {recording.source} is {100 * level(row):+.0f} % off the nominal frequency; '
                "check the channel, --frequency-unit and --nominal-hz."
            )
    return rows, nominal_hz


def powers_mw(recording: Recording, names: list[str]) -> tuple[Array, list[str]]:
    """Return the chosen channels in MW, and a warning for each unit that was judged from the values."""
    rows, warnings = recording.values(names), []
    for name, row in zip(names, rows, strict=True):
        unit = _unit(recording, name, "power", POWER_UNITS)
        if not unit and np.isfinite(row).any() and np.nanmin(row) < np.nanmax(row):
            if not (unit := power_unit_of(level(row))):
                raise InputError(
                    f'{recording.source} does not tell the unit of "{name}"; give --power-unit '
                    f"({', '.join(POWER_UNITS)})."
                )
            warnings.append(
                spelled(f'"{name}" has no unit, and was taken as {unit} from its size; --power-unit overrides.')
            )
        row *= megawatts_per(unit or "MW", recording.base_mva)
    return rows, warnings


def angles_rad(recording: Recording, names: list[str]) -> Array:
    """Return the chosen angles unwrapped, in radians. Long gaps stay NaN, and may hide whole turns."""
    rows = recording.values(names)
    for name, row in zip(names, rows, strict=True):
        channel = recording.channels[name]
        if channel.unit not in TURN:
            if channel.quantity.endswith("angle"):
                raise InputError(
                    f'{recording.source} does not tell the unit of "{name}"; give --angle-unit (deg, rad).'
                )
            raise InputError(f'"{name}" in {recording.source} is not known to be an angle; choose another channel.')
        row[:] = unwrapped(row, TURN[channel.unit]) * (2 * np.pi / TURN[channel.unit])
    return rows


def _unit(recording: Recording, name: str, quantity: str, allowed: tuple[str, ...]) -> str:
    """The unit of a channel that the user has chosen as a ``quantity``, or "" if nobody has told it."""
    channel = recording.channels[name]
    if channel.doubt:
        raise InputError(
            f'{recording.source} leaves in doubt how to derive "{name}" from phasors; give {channel.doubt}.'
        )
    if channel.quantity == quantity:
        return channel.unit
    stated = recording.dataset.attrs.get(f"{quantity}_unit", "")
    if not stated and channel.unit and (channel.quantity != "other" or channel.unit not in allowed):
        raise InputError(
            f'"{name}" in {recording.source} reads as {channel.quantity.replace("_", " ")} in {channel.unit}, '
            f"not as {quantity}; choose another channel, or insist with --{quantity}-unit."
        )
    return stated or channel.unit
