"""The dissipating energy flow, which points to the source of a sustained oscillation.

Through a terminal it is the mean of ``ΔP dΔθ/dt + ΔQ dΔlnV/dt`` at the oscillation's frequency. Whatever damps the
oscillation absorbs this energy, so it flows away from the source.

A forcing in an exciter may give no such energy. But a generator that follows the grid gives less Q as V rises, and one
that drives the voltage gives more: the mean of ``ω ΔQ ΔlnV``, the flow's quadrature part, shows which.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.gaps import MAX_FILLED_FRACTION
from inertia.conditioning.units import MVAR_PER_UNIT, angles_rad, megawatts_per
from inertia.modal.phasors import fitted_phasors, segment_phasors
from inertia.recording import Channel, Recording

SIGN = "Positive flows the way that the terminal counts P: out of a generator, or from a bus into a line."
MIN_SEGMENTS = 5
CLEAR_ERRORS = 3.0
GENERATOR = re.compile(r"(?i)(?<![a-z])(gen(erator)?(?![a-z])|(g|unit|machine)[ _-]?\d)")
MIN_SOURCE_FRACTION = 0.2  # of what is absorbed; resistive loads add energy, so sinks can outweigh the source
# A stabiliser drives the voltage too, with about a hundredth of what all the generators absorb, and so do its fellows.
MIN_DRIVE_FRACTION, MIN_DRIVE_LEAD, MIN_GENERATORS = 0.08, 2.5, 3
SURE_SOURCE_FRACTION = 0.5  # of what is absorbed; a generator that gives this much is the source, whatever V does
USABLE_UNITS = {
    "power": ("MW",),
    "reactive_power": (*MVAR_PER_UNIT, "pu"),
    "voltage_angle": ("deg", "rad"),
    "frequency": ("Hz",),
}


@dataclass(frozen=True)
class TerminalFlow:
    """The dissipating energy flow through one terminal.

    Attributes
    ----------
    terminal : str
        Its name.
    flow_mw_rad_per_s, error_mw_rad_per_s : float
        The flow and its standard error, in MW·rad/s. Positive goes the way that the terminal counts P.
    mean_power_mw : float
        Its mean P, in MW.
    clear : bool
        Whether the flow is three standard errors from zero.
    drives_voltage : bool
        Whether this generator's Q rises with its voltage, as no other's does: the mark of a forced exciter.

    Examples
    --------
    >>> from inertia.modal import EnergyFlow, TerminalFlow
    >>> line = TerminalFlow("Line 7", -0.4, 0.05, mean_power_mw=220.0, clear=True)
    >>> EnergyFlow(0.9, (line,)).verdict
    'it comes from beyond Line 7, the side that receives positive P'
    """

    terminal: str
    flow_mw_rad_per_s: float
    error_mw_rad_per_s: float
    mean_power_mw: float
    clear: bool
    drives_voltage: bool = False


@dataclass(frozen=True)
class EnergyFlow:
    """The dissipating energy flow at one frequency, which leads away from a sustained oscillation's source.

    Attributes
    ----------
    frequency_hz : float
        That of the oscillation.
    terminals : tuple of TerminalFlow
        The source first, and then by size.

    References
    ----------
    Maslennikov, Wang and Litvinov, "Dissipating energy flow method for locating the source of sustained
    oscillations", International Journal of Electrical Power & Energy Systems 88, 2017, pp. 55-62.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids import Forcing, Scenario
    >>> scenario = Scenario(200, rate_hz=10, events=(Forcing("3", 0.9),), phasors=True)
    >>> inertia.modes(inertia.simulate("kundur", scenario).recording).energy_flow[0].source
    'G3'
    """

    frequency_hz: float
    terminals: tuple[TerminalFlow, ...]

    @property
    def source(self) -> str | None:
        """The generator that gives most energy or drives the voltage, or else the line that carries most; or None."""
        first = self.terminals[0]
        absorbs = GENERATOR.search(first.terminal) and first.flow_mw_rad_per_s < 0
        return first.terminal if first.drives_voltage or (first.clear and not absorbs) else None

    @property
    def verdict(self) -> str:
        """Where the source lies, in words."""
        first = self.terminals[0]
        if first.drives_voltage:
            return f"it comes from behind {first.terminal}, whose exciter drives the voltage"
        if not first.clear:
            return "its source cannot be told: no terminal's flow stands clear of the noise"
        if self.source is None:
            return f"its source cannot be told: {first.terminal} absorbs most, and no generator gives much"
        if first.flow_mw_rad_per_s > 0:
            return f"it comes from behind {self.source}, the side that sends positive P"
        return f"it comes from beyond {self.source}, the side that receives positive P"

    def summary(self) -> dict[str, Any]:
        """The flows as plain data."""
        return {
            "frequency_hz": self.frequency_hz,
            "source": self.source,
            "verdict": self.verdict,
            "sign": SIGN,
            "ranking": [asdict(each) for each in self.terminals],
        }


def energy_flow(
    recording: Recording,
    frequency_hz: float,
    part: slice = slice(None),
    steady: bool = True,
    poles: Sequence[complex] = (),
) -> EnergyFlow | None:
    """Rank the terminals that have P, and an angle or frequency. Return None if none has enough data.

    Parameters
    ----------
    part : slice
        The samples to use.
    steady : bool
        Whether the oscillation keeps its phase, as a forced or a free one does. Ambient noise then averages out.
    poles : sequence of complex
        In 1/s, those of the waves in the record that keep their phase, such as tones and a ringdown's modes. They are
        fitted together, so that close ones do not leak into each other.
    """
    waves = np.array(poles, complex)
    if steady and not np.isclose(waves.imag, 2 * np.pi * frequency_hz).any():
        waves = np.append(waves, 2j * np.pi * frequency_hz)
    flows, drives, turning = [], {}, 2j * np.pi * frequency_hz
    for terminal, names in terminals_of(recording).items():
        if (rows := _rows(recording, names, part)) is None:
            continue
        rates = np.array([1, 1, turning, turning if "voltage_angle" in names else 1])[:, None]
        if steady:
            phasors, noise = fitted_phasors(rows, recording.rate_hz, frequency_hz, waves)
            if (found := _fitted_flow(phasors, noise, rates)) and GENERATOR.search(terminal) and not waves.real.any():
                drives[terminal] = _fitted_flow(phasors, noise, np.array([0, 1, abs(turning), 0])[:, None]) or (0, 0)
        else:
            found = _wandering_flow(segment_phasors(rows, recording.rate_hz, frequency_hz, waves) * rates)
        if found:
            flow, error = found
            flows.append(
                TerminalFlow(terminal, flow, error, float(np.nanmean(rows[0])), abs(flow) > CLEAR_ERRORS * error)
            )
    return EnergyFlow(frequency_hz, _ranked(flows, drives)) if flows else None


def _ranked(flows: list[TerminalFlow], drives: dict[str, tuple[float, float]]) -> tuple[TerminalFlow, ...]:
    """The source first, and then by size. ``drives`` holds each generator's quadrature flow and its error."""
    flows = sorted(flows, key=lambda each: -abs(each.flow_mw_rad_per_s))
    generators = [each for each in flows if GENERATOR.search(each.terminal)]
    absorbed = sum(max(0, -each.flow_mw_rad_per_s) for each in generators)
    bar = MIN_SOURCE_FRACTION * max(absorbed, abs(flows[0].flow_mw_rad_per_s))
    first = next((each for each in generators if each.clear and each.flow_mw_rad_per_s > bar), flows[0])
    if len(drives) >= MIN_GENERATORS:
        driver, second = sorted(drives, key=drives.__getitem__, reverse=True)[:2]
        drive, error = drives[driver]
        sure = first in generators and first.clear and first.flow_mw_rad_per_s > SURE_SOURCE_FRACTION * absorbed
        least = max(CLEAR_ERRORS * error, MIN_DRIVE_FRACTION * absorbed, MIN_DRIVE_LEAD * drives[second][0])
        if drive > least and (first.terminal == driver or not sure):
            first = replace(next(each for each in flows if each.terminal == driver), drives_voltage=True)
    return (first, *(each for each in flows if each.terminal != first.terminal))


def terminals_of(recording: Recording) -> dict[str, dict[str, str]]:
    """The channels, by quantity, of each terminal that has P and an angle or frequency."""
    found: dict[str, dict[str, Channel]] = defaultdict(dict)
    for channel in sorted(recording.channels.values(), key=lambda each: (each.phase not in ("", "+"), each.derived)):
        known = channel.unit in USABLE_UNITS.get(channel.quantity, (channel.unit,))
        if channel.terminal and known and not channel.doubt and channel.phase not in ("-", "0"):
            found[channel.terminal].setdefault(channel.quantity, channel)
    return {
        terminal: {quantity: channel.name for quantity, channel in own.items()}
        for terminal, own in found.items()
        if "power" in own and own.keys() & {"voltage_angle", "frequency"}
    }


def _rows(recording: Recording, names: dict[str, str], part: slice) -> Array | None:
    """P, Q, V over its median, and θ or else dθ/dt, as a PMU's frequency lags. Q and V are zero unless both exist."""
    turn = names.get("voltage_angle") or names["frequency"]
    used = [names["power"], turn]
    rows = np.zeros((4, recording.time_s[part].size))
    rows[[0, 3]] = recording.values(used)[:, part] * [[1], [2 * np.pi]]
    if "voltage_angle" in names:
        rows[3] = angles_rad(recording, [turn])[0, part]
    if names.keys() >= {"reactive_power", "voltage"}:
        used += [names["reactive_power"], names["voltage"]]
        rows[1:3] = recording.values(used[2:])[:, part]
    if (recording.flags(used)[:, part] != 0).any(axis=0).mean() > MAX_FILLED_FRACTION:
        return None
    if len(used) > 2:
        if not (level := np.nanmedian(rows[2])) > 0:
            return None
        rows[1] *= MVAR_PER_UNIT.get(recording.channels[used[2]].unit) or megawatts_per("pu", recording.base_mva)
        rows[2] /= level
    return rows


def _fitted_flow(phasors: Array, noise: Array, rates: Array) -> tuple[float, float] | None:
    """The flow and its standard error, from the amplitudes of P, Q, V and θ and samples of their noise."""
    if noise.shape[1] < MIN_SEGMENTS:
        return None
    phasors, noise = phasors[:, None] * rates, noise * rates
    flow = np.sum(phasors[:2] * phasors[:1:-1].conj()).real / 2
    # Noise has any phase, so both the real and the imaginary part of its effect are samples of the error.
    effects = np.sum(noise[:2] * phasors[:1:-1].conj() + phasors[:2].conj() * noise[:1:-1], axis=0) / 2
    return float(flow), float(np.sqrt(np.mean(np.abs(effects) ** 2) / 2))


def _wandering_flow(phasors: Array) -> tuple[float, float] | None:
    """The mean flow and its standard error, from the amplitudes of P, Q, dlnV/dt and dθ/dt in each segment."""
    if phasors.shape[1] < MIN_SEGMENTS:
        return None
    powers, rates = phasors[:2], phasors[:1:-1]
    # A swelling oscillation changes the flow but not its direction, so only what is incoherent counts as error.
    cross, size = (powers * rates.conj()).sum(axis=1), np.sum(np.abs(powers) ** 2, axis=1) + 1e-300
    stray = np.abs(rates - (cross.conj() / size)[:, None] * powers) ** 2
    variance = np.sum(np.abs(powers) ** 2 * np.maximum(stray, stray.mean(axis=1, keepdims=True))) / 2
    return float(cross.real.sum() / (2 * powers.shape[1])), float(np.sqrt(variance) / (2 * powers.shape[1]))
