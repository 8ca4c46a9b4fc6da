"""An area's frequencies and power in per unit: what every estimator takes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from inertia.areas import Area
from inertia.arrays import Array
from inertia.conditioning.units import level, powers_mw, speed_deviations
from inertia.errors import InputError
from inertia.estimation.references import References, pick_references
from inertia.recording import Channels, Recording


@dataclass(frozen=True, eq=False)
class AreaSignals:
    """An area's signals on one time grid. Long gaps hold NaN.

    Attributes
    ----------
    speeds : array
        Per-unit deviations from nominal frequency, one row a channel, the pilot first.
    power : array
        The summed electrical power, in per unit on ``base_mva``.
    bad : array of bool
        The samples that are not measurements: a row for each speed, then one for the power.
    rate_hz, start_s : float
        The reporting rate, and the first sample's time on the recording's axis.
    frequency_names, power_names : tuple of str
        The channels behind ``speeds`` and ``power``.
    base_mva, nominal_hz : float
        The bases of the per-unit values. ``nominal_hz`` is None if the recording does not show it.
    warnings : tuple of str
        What the estimate will pass on to its user.
    input_kind : {"generators", "ties", "loss"}
        What ``power`` is. For a known loss, of ``loss_pu``, it is zero until the estimator has found the event.
    voltages : array or None
        Magnitudes near the loads, each over its usual value.
    references : References or None
        Ties, load feeders and probes beside the generators' power, in MW.
    powers : array or None
        The rows that ``power`` is the sum of, if there are several.
    angle_speeds : array or None
        Each of ``speeds`` again, from its terminal's voltage angle; NaN where the terminal has none.
    phasor_power : bool
        Whether every power was derived from phasors, and so is as late as their angles and no later.
    terminal : array or None
        Where the pilot and the power are one terminal's: its voltage over the usual value, and its reactive power.
    """

    speeds: Array
    power: Array
    bad: Array
    rate_hz: float
    start_s: float
    frequency_names: tuple[str, ...]
    power_names: tuple[str, ...]
    base_mva: float
    nominal_hz: float | None
    warnings: tuple[str, ...] = ()
    input_kind: str = "generators"
    loss_pu: float | None = None
    voltages: Array | None = None
    references: References | None = None
    powers: Array | None = None
    angle_speeds: Array | None = None
    phasor_power: bool = False
    terminal: Array | None = None

    @property
    def power_label(self) -> str:
        """The power's name in messages."""
        names = self.power_names
        return " + ".join(names if len(names) < 4 else (names[0], "…", names[-1])) or "the loss"

    @property
    def pilot(self) -> Array:
        """The first speed."""
        return self.speeds[0]

    @property
    def probes(self) -> Array:
        """The known injections, one a row; there may be none."""
        if self.input_kind == "probe":
            return self.power[None]
        return np.zeros((0, self.power.size)) if self.references is None else self.references.probes

    @property
    def duration_s(self) -> float:
        """The length of the record."""
        return self.power.size / self.rate_hz

    @property
    def end_s(self) -> float:
        """The last sample's time."""
        return self.time_of(self.power.size - 1)

    def time_of(self, index: int) -> float:
        """A sample's time, in seconds on the recording's axis."""
        return self.start_s + index / self.rate_hz

    def cut(self, part: slice) -> AreaSignals:
        """The signals over a slice of samples."""
        return replace(
            self,
            speeds=self.speeds[:, part],
            power=self.power[part],
            bad=self.bad[:, part],
            voltages=None if self.voltages is None else self.voltages[:, part],
            references=self.references and self.references.cut(part),
            powers=None if self.powers is None else self.powers[:, part],
            angle_speeds=None if self.angle_speeds is None else self.angle_speeds[:, part],
            terminal=None if self.terminal is None else self.terminal[:, part],
            start_s=self.time_of(part.indices(self.power.size)[0]),
        )

    def warn(self, *warnings: str) -> AreaSignals:
        """The same signals, with more warnings for the result."""
        return replace(self, warnings=(*self.warnings, *warnings))


def area_signals(
    recording: Recording,
    frequency: Channels = None,
    power: Channels = None,
    base_mva: float | None = None,
    *,
    ties: Channels = None,
    loss_mw: float | None = None,
    voltage: Channels = None,
    loads: Channels = None,
    probe: Channels = None,
) -> AreaSignals:
    """Pick an area's channels from a recording, sum its powers, and convert to per unit.

    Parameters
    ----------
    recording : Recording
        The PMU data.
    frequency, power : str or list of str, optional
        Names or patterns of the frequency channels, the pilot first, and of the generators' powers. Either may be
        left out if the recording has only one such channel.
    base_mva : float, optional
        The per-unit base; by default the recording's.
    ties : str or list of str, optional
        Flows out of the area. Alone they stand in for the power; beside ``power`` they are a reference.
    loss_mw : float, optional
        The size of a sudden loss of generation, in place of any measured power.
    voltage : str or list of str, optional
        Voltage magnitudes near the loads, which correct ``ties`` and ``loss_mw`` for the load's response.
    loads, probe : str or list of str, optional
        Load feeders and injected probes, as references against turbine noise.

    Returns
    -------
    AreaSignals
        What :func:`estimate_signals` takes.

    Examples
    --------
    >>> import inertia
    >>> recording = inertia.read({"time_s": [0, 0.1, 0.2], "f_hz": [50, 50.1, 50], "p_mw": [200, 210, 200]})
    >>> area_signals(recording).power.tolist()
    [2.0, 2.1, 2.0]
    """
    base_mva = checked_base(recording, base_mva)
    if (power or ties) and loss_mw is not None:
        raise InputError("--loss-mw stands in for the power; give just one of --power, --tie and --loss-mw.")
    if (loads or probe) and not power and (ties or loss_mw is not None):
        raise InputError("--load and --probe are references for the generators' power; give --power or --unit too.")
    references = None if ties and not power else pick_references(recording, ties, loads, probe)
    ties = None if power else ties
    if loss_mw is not None and not 0 < abs(loss_mw) < np.inf:
        raise InputError(f"--loss-mw must be a number other than zero, not {loss_mw:g}.")
    if voltage and not (ties or loss_mw):
        raise InputError("--voltage corrects --tie and --loss-mw for the load's response; --power needs no such thing.")
    frequency_names = recording.select(frequency, "frequency")
    power_names = [] if loss_mw else recording.select(ties or power, "power")
    speeds, nominal_hz = speed_deviations(recording, frequency_names)
    powers, warnings = powers_mw(recording, power_names)
    warnings += references.warnings if references else ()
    return AreaSignals(
        speeds=speeds,
        power=powers.sum(axis=0) / base_mva,
        bad=np.vstack([recording.flags(frequency_names), recording.flags(power_names).any(axis=0)]) != 0,
        rate_hz=recording.rate_hz,
        start_s=float(recording.time_s[0]),
        frequency_names=tuple(frequency_names),
        power_names=tuple(power_names),
        base_mva=base_mva,
        nominal_hz=nominal_hz,
        warnings=(*recording.warnings, *warnings, *_counted_twice(powers, power_names)),
        references=references,
        powers=powers / base_mva if len(powers) > 1 else None,
        angle_speeds=_angle_speeds(recording, frequency_names),
        phasor_power=bool(power_names) and all(recording.channels[name].derived for name in power_names),
        terminal=None if ties else _terminal(recording, frequency_names[0], power_names, base_mva),
        input_kind="loss" if loss_mw else "ties" if ties else "generators",
        voltages=_relative_voltages(recording, voltage) if voltage else None,
        loss_pu=loss_mw / base_mva if loss_mw else None,
    )


def checked_base(recording: Recording, base_mva: float | None) -> float:
    """The given base, or else the recording's."""
    base_mva = recording.base_mva if base_mva is None else base_mva
    if not 0 < base_mva < np.inf:
        raise InputError(f"--base-mva must be a positive number, not {base_mva:g}.")
    return base_mva


def signals_of(recording: Recording, area: Area, base_mva: float | None = None) -> AreaSignals:
    """Pick the channels that an area names: its generators' powers if it has them, and else its ties."""
    if area.ties and not area.power:
        return area_signals(recording, area.frequency, None, base_mva, ties=area.ties, voltage=area.voltage)
    chosen = partial(area_signals, recording, area.frequency, area.power, base_mva, loads=area.loads, probe=area.probe)
    try:
        signals = chosen(ties=area.ties if area.power else None)
    except InputError as error:
        # A file of areas may list ties that this recording lacks, and the generators' power does without them.
        signals = chosen().warn(f"The area's ties cannot serve as a reference, and were left out. {error}")
    return signals.warn(
        *["The area's voltages serve only its ties, not its power, and were left out."] * bool(area.voltage)
    )


def _angle_speeds(recording: Recording, names: list[str]) -> Array | None:
    """Each frequency's twin that was derived from its terminal's voltage angle, in per unit; None if none has one."""
    derived = {
        channel.terminal: name
        for name, channel in recording.channels.items()
        if channel.derived and channel.quantity == "frequency" and not channel.doubt
    }
    twins = [derived.get(recording.channels[name].terminal) for name in names]
    if not any(twins) or recording.nominal_hz is None:
        return None
    rows = np.full((len(names), recording.time_s.size), np.nan)
    rows[[twin is not None for twin in twins]] = recording.values(list(filter(None, twins))) / recording.nominal_hz - 1
    return rows


def _terminal(recording: Recording, pilot: str, power_names: list[str], base_mva: float) -> Array | None:
    """The voltage and the per-unit reactive power of a plant whose frequency and whole power one terminal measures."""
    channels, terminal = recording.channels, recording.channels[pilot].terminal
    if len(power_names) != 1 or channels[power_names[0]].terminal != terminal or not channels[power_names[0]].derived:
        return None
    own = [channel for channel in channels.values() if channel.terminal == terminal]
    voltages = [channel.name for channel in own if channel.quantity == "voltage" and channel.phase in ("+", "", "A")]
    reactive = [channel.name for channel in own if channel.quantity == "reactive_power" and channel.unit == "Mvar"]
    if not (voltages and reactive):
        return None
    rows = recording.values([voltages[0], reactive[0]])
    return rows / np.array([[usual], [base_mva]]) if (usual := level(rows[0])) > 0 else None


def _relative_voltages(recording: Recording, patterns: Channels) -> Array:
    names = recording.select(patterns)
    rows = recording.values(names)
    for name, row in zip(names, rows, strict=True):
        usual = level(row)
        if not usual > 0 or recording.channels[name].quantity not in ("voltage", "other"):
            raise InputError(f'"{name}" in {recording.source} is not a voltage magnitude; correct --voltage.')
        row /= usual
    return rows


def _counted_twice(powers: Array, names: list[str]) -> list[str]:
    """Warn of each chosen power that is the sum of two or more of the others, as a wildcard easily picks up."""
    sample = powers[:, :: 1 + powers.shape[1] // max(400, 2 * len(names))]
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    if len(names) < 3 or sample.shape[1] < 2:
        return []
    warnings = []
    means = sample.mean(axis=1)
    for total in np.argsort(-np.abs(means))[:10]:
        others = np.delete(np.arange(len(names)), total)
        weights = np.linalg.lstsq(sample[others].T, sample[total], rcond=1e-9)[0]
        for parts in (others, others[weights > 0.5]):
            rest = sample[total] - sample[parts].sum(axis=0)
            if (
                parts.size > 1
                and abs(rest.mean()) < 2e-3 * abs(means[total])
                and rest.std() < 0.5 * sample[total].std()
            ):
                warnings.append(
                    f'"{names[total]}" is the sum of {parts.size} other chosen powers, so they are counted twice and H '
                    "reads too high; choose either it or them."
                )
                break
    return warnings
