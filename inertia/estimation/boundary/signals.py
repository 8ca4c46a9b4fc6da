"""The signals of an area that is seen from outside its generators."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inertia.areas import Area
from inertia.arrays import Array
from inertia.conditioning.units import level, powers_mw
from inertia.errors import InputError
from inertia.estimation.area_input import AreaSignals, area_signals
from inertia.estimation.refined.pmu_selection import usable_speeds, with_angle_speeds
from inertia.recording import Recording

MAX_OUTER_ANGLES = 16  # each is an unknown of the fit


@dataclass(frozen=True, eq=False, kw_only=True)
class AreaBoundary(AreaSignals):
    """``power`` is what the machines pick up: the ties' summed flow, or the opposite of a probe's injection.

    Attributes
    ----------
    feeders : array
        The powers of load feeders in per unit, one row for each of ``feeder_names``.
    named_feeders : int
        How many of the first rows the user gave as loads. The others were found at the terminals of the voltages.
    outer_speeds : array
        Speeds from the voltage angles at the terminals of the ties and the voltages.
    tie_voltages : array
        The magnitudes at the ties' terminals, each over its usual value.
    """

    feeders: Array
    feeder_names: tuple[str, ...]
    named_feeders: int
    outer_speeds: Array
    tie_voltages: Array

    def cut(self, part: slice) -> AreaBoundary:
        whole = super().cut(part)
        assert isinstance(whole, AreaBoundary)
        return replace(
            whole,
            feeders=self.feeders[:, part],
            outer_speeds=self.outer_speeds[:, part],
            tie_voltages=self.tie_voltages[:, part],
        )

    def mean_voltage(self) -> Array | None:
        """The mean of the relative magnitudes that are live throughout; None if there is none."""
        rows = live_rows(np.vstack([self.tie_voltages, *(() if self.voltages is None else self.voltages)]))
        return rows.mean(axis=0) if len(rows) else None


def live_rows(rows: Array) -> Array:
    """The rows that have no gap and are not constant."""
    return rows[np.ptp(rows, axis=1) > 0]


def clean_speeds(signals: AreaSignals) -> tuple[Array, Array, bool, list[str]]:
    """The usable speeds, the matrix that makes them from the channels, whether all are from angles, and warnings."""
    signals, from_angle = with_angle_speeds(signals)
    speeds, mixing, warnings = usable_speeds(signals)
    return speeds, mixing, bool(from_angle[mixing.any(axis=0)].all()), warnings


def pick_boundary(recording: Recording, area: Area, base_mva: float | None = None) -> AreaBoundary:
    """Pick an area's ties, or else its probe, with whatever else the terminals of its channels measure."""
    signals = area_signals(
        recording, area.frequency, None, base_mva, ties=area.ties or area.probe, voltage=area.voltage
    )
    if not area.ties:
        signals = replace(signals, power=-signals.power, powers=None, input_kind="probe")
    voltages = recording.select(area.voltage) if area.voltage else []
    named = recording.select(area.loads) if area.loads else []
    if twice := [name for name in named if name in signals.power_names]:
        raise InputError(
            f'"{twice[0]}" cannot be both a load and {"a tie" if area.ties else "a probe"}; correct --load.'
        )
    feeder_names = [*named, *([] if named else _powers_beside(recording, voltages, signals))]
    feeders, notes = powers_mw(recording, feeder_names)
    ties = signals.power_names if area.ties else ()
    angles = [name for name in _beside(recording, [*ties, *voltages], "frequency") if recording.channels[name].derived][
        : MAX_OUTER_ANGLES if recording.nominal_hz else 0
    ]
    sizes = recording.values([name for name in _beside(recording, ties, "voltage") if name not in voltages])
    usual = np.array([level(row) for row in sizes])
    return AreaBoundary(
        **vars(signals.warn(*notes)),
        feeders=feeders / signals.base_mva,
        feeder_names=tuple(feeder_names),
        named_feeders=len(named),
        outer_speeds=recording.values(angles) / (recording.nominal_hz or 1) - 1,
        tie_voltages=sizes[usual > 0] / usual[usual > 0, None],
    )


def _terminals(recording: Recording, names: Iterable[str]) -> set[str]:
    return {recording.channels[name].terminal for name in names} - {""}


def _beside(recording: Recording, names: Iterable[str], quantity: str) -> list[str]:
    """The channels of one quantity, and of no single phase but the first, at the terminals of the named channels."""
    terminals = _terminals(recording, names)
    return [
        channel.name
        for channel in recording.channels.values()
        if channel.terminal in terminals
        and channel.quantity == quantity
        and channel.phase in ("", "+", "A")
        and not channel.doubt
    ]


def _powers_beside(recording: Recording, voltages: Sequence[str], signals: AreaSignals) -> list[str]:
    """The power at each voltage's terminal, where it has just one and that is not a tie's or the probe's."""
    taken, found = _terminals(recording, signals.power_names), dict[str, list[str]]()
    for name in _beside(recording, voltages, "power"):
        if recording.channels[name].unit == "MW":
            found.setdefault(recording.channels[name].terminal, []).append(name)
    return [names[0] for terminal, names in found.items() if len(names) == 1 and terminal not in taken]
