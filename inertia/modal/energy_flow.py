"""The dissipating energy flow, which points to the source of a sustained oscillation.

Through a terminal it is the mean of ``ΔP dΔθ/dt + ΔQ dΔlnV/dt`` at the oscillation's frequency. Whatever damps the
oscillation absorbs this energy, so it flows away from the source.
"""

import re
from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.conditioning.gaps import MAX_FILLED_FRACTION
from inertia.conditioning.units import MVAR_PER_UNIT, angles_rad, megawatts_per
from inertia.recording import Channel, Recording

SIGN = "Positive flows the way that the terminal counts P: out of a generator, or from a bus into a line."
SEGMENTS, MIN_SEGMENTS, MIN_CYCLES = 15, 5, 6
CLEAR_ERRORS = 3.0
GENERATOR = re.compile(r"(?i)(?<![a-z])(gen(erator)?(?![a-z])|(g|unit|machine)[ _-]?\d)")
MIN_SOURCE_FRACTION = 0.2  # of what is absorbed; resistive loads add energy, so sinks can outweigh the source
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
        """The generator that gives most energy, or else the line that carries most; None if neither is clear."""
        first = self.terminals[0]
        absorbs = GENERATOR.search(first.terminal) and first.flow_mw_rad_per_s < 0
        return first.terminal if first.clear and not absorbs else None

    @property
    def verdict(self) -> str:
        """Where the source lies, in words."""
        first = self.terminals[0]
        if not first.clear:
            return "no terminal's flow stands clear of the noise"
        if self.source is None:
            return f"no source shows: {first.terminal} absorbs most, and no generator gives much"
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
    recording: Recording, frequency_hz: float, part: slice = slice(None), steady: bool = True
) -> EnergyFlow | None:
    """Rank the terminals that have P, Q, voltage, and angle or frequency. Return None if there is none.

    Parameters
    ----------
    part : slice
        The samples to use.
    steady : bool
        Whether the oscillation keeps its phase, as a forced one does. Ambient noise then averages out.
    """
    flows = []
    for terminal, names in _terminals(recording).items():
        rows, channels = recording.values(names), [recording.channels[name] for name in names]
        rows[1] *= MVAR_PER_UNIT.get(channels[1].unit) or megawatts_per("pu", recording.base_mva)
        by_angle = channels[3].quantity == "voltage_angle"
        rows[3] = angles_rad(recording, names[3:])[0] if by_angle else 2 * np.pi * rows[3]
        rows, flagged = rows[:, part], (recording.flags(names)[:, part] != 0).any(axis=0)
        if flagged.mean() > MAX_FILLED_FRACTION or not np.nanmedian(rows[2]) > 0:
            continue
        rows[2] /= np.nanmedian(rows[2])
        phasors = _phasors(rows, frequency_hz / recording.rate_hz)
        if phasors.shape[1] >= MIN_SEGMENTS:
            turning = 2j * np.pi * frequency_hz
            flow, error = _flow(phasors * np.array([1, 1, turning, turning if by_angle else 1])[:, None], steady)
            flows.append(
                TerminalFlow(terminal, flow, error, float(np.nanmean(rows[0])), abs(flow) > CLEAR_ERRORS * error)
            )
    flows.sort(key=lambda each: -abs(each.flow_mw_rad_per_s))
    if not flows:
        return None
    absorbed = sum(max(0, -each.flow_mw_rad_per_s) for each in flows if GENERATOR.search(each.terminal))
    bar = MIN_SOURCE_FRACTION * max(absorbed, abs(flows[0].flow_mw_rad_per_s))
    giving = [each for each in flows if each.clear and each.flow_mw_rad_per_s > bar and GENERATOR.search(each.terminal)]
    flows.sort(key=lambda each: each not in giving[:1])
    return EnergyFlow(frequency_hz, tuple(flows))


def _terminals(recording: Recording) -> dict[str, list[str]]:
    """Each complete terminal's P, Q, voltage and angle. A PMU's frequency lags its phasors, so it is second choice."""
    found: dict[str, dict[str, Channel]] = defaultdict(dict)
    for channel in sorted(recording.channels.values(), key=lambda each: (each.phase not in ("", "+"), each.derived)):
        known = channel.unit in USABLE_UNITS.get(channel.quantity, (channel.unit,))
        if channel.terminal and known and not channel.doubt and channel.phase not in ("-", "0"):
            found[channel.terminal].setdefault(channel.quantity, channel)
    complete = {}
    for terminal, own in found.items():
        wanted = ("power", "reactive_power", "voltage", "voltage_angle" if "voltage_angle" in own else "frequency")
        if all(quantity in own for quantity in wanted):
            complete[terminal] = [own[quantity].name for quantity in wanted]
    return complete


def _phasors(rows: Array, cycles_per_sample: float) -> Array:
    """Each row's complex amplitude in half-overlapping segments, leaving out those with a gap."""
    count = rows.shape[1]
    hop = max(count // (SEGMENTS + 1), round(MIN_CYCLES / cycles_per_sample / 2))
    spans = np.arange(0, count - 2 * hop + 1, hop)[:, None] + np.arange(2 * hop)
    taper = np.hanning(2 * hop)
    waves = 2 * taper / taper.sum() * np.exp(-2j * np.pi * cycles_per_sample * spans)
    phasors = np.sum(detrend(rows[:, spans], "line") * waves, axis=2)
    return phasors[:, np.isfinite(phasors).all(axis=0)]


def _flow(phasors: Array, steady: bool) -> tuple[float, float]:
    """The mean flow and its standard error, from the amplitudes of P, Q, dlnV/dt and dθ/dt."""
    powers, rates = phasors[:2], phasors[:1:-1]
    if not steady:
        # A swelling oscillation changes the flow but not its direction, so only what is incoherent counts as error.
        cross, size = (powers * rates.conj()).sum(axis=1), np.sum(np.abs(powers) ** 2, axis=1) + 1e-300
        stray = np.abs(rates - (cross.conj() / size)[:, None] * powers) ** 2
        variance = np.sum(np.abs(powers) ** 2 * np.maximum(stray, stray.mean(axis=1, keepdims=True))) / 2
        return float(cross.real.sum() / (2 * powers.shape[1])), float(np.sqrt(variance) / (2 * powers.shape[1]))
    mean_power, mean_rate = powers.mean(axis=1, keepdims=True), rates.mean(axis=1, keepdims=True)
    products = powers * mean_rate.conj() + mean_power * (rates - mean_rate).conj()
    flows = products.real.sum(axis=0) / 2
    return float(flows.mean()), float(flows.std(ddof=1) / np.sqrt(flows.size))
