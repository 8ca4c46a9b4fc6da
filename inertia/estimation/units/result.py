"""The answer for one generator or plant."""

from dataclasses import dataclass
from typing import Any

from inertia.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class UnitDiagnostics:
    """The evidence behind one unit's kinetic energy.

    Attributes
    ----------
    time_s, speed, simulated : array
        The rotor's speed deviation in per unit, from 0.2 to 2 Hz, over the half minute in which it moves most: as the
        phasors give it, and as the model makes it of the unit's power. Turbine noise lies between the two.
    frequency_hz, apparent_mws, model_mws : array
        The apparent kinetic energy against frequency: from the part of the swings that the grid causes, and as the
        model has it. Governors pull both down at low frequency.
    fit_percent : float
        How much of that speed the model reproduces, over all the data that was used.
    machine, governor : str
        The likeliest kind of each. They serve the fit, and are no finding: the data seldom tells the kinds apart.
    misfit : float
        What the model leaves unexplained, over what noise alone would leave. Past 1 it widens the interval.
    energy_mws, log_sd : float
        This fit's own kinetic energy, and the standard deviation of its logarithm as far as the model holds.
    """

    time_s: Array
    speed: Array
    simulated: Array
    frequency_hz: Array
    apparent_mws: Array
    model_mws: Array
    fit_percent: float
    machine: str
    governor: str
    misfit: float
    energy_mws: float
    log_sd: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UnitEstimate:
    """One generator or plant of an :class:`~inertia.Estimate`.

    Attributes
    ----------
    online : bool or None
        Whether it runs at the record's end, by its current or its status; None if neither tells.
    kinetic_energy_mws : float or None
        0 for a plant with no inertia, such as solar or wind. None if the data cannot tell; ``warnings`` says why.
        A unit that is off has what it would bring on line, which the area's sum leaves out.
    kinetic_energy_interval_mws : (float, float) or None
        Its 95 % interval.
    source : str
        ``"measured"``, in this record or in earlier ones, or ``"register"`` for its nameplate.
    nameplate_mws : float or None
        What the register gives for as many machines.
    machines : int
        How many of the plant's machines are taken to be on line.
    machine_mws, machine_interval_mws : float or None, (float, float) or None
        The kinetic energy of one of them, and its 95 % interval.
    output_mw : float or None
        Its last known power, negative for a pump, with a reversed current put right.
    reversed_current : bool
        Whether its current was found to be metered into the unit, and was turned round.
    window_s : (float, float) or None
        The part of the record that its value rests on.
    warnings : tuple of str
        What happened to the unit, what was put right, and why it has no value.
    diagnostics : UnitDiagnostics or None
        The fit, if it is a machine and was measured.
    """

    name: str
    online: bool | None
    kinetic_energy_mws: float | None = None
    kinetic_energy_interval_mws: tuple[float, float] | None = None
    source: str = "measured"
    nameplate_mws: float | None = None
    machines: int = 1
    machine_mws: float | None = None
    machine_interval_mws: tuple[float, float] | None = None
    output_mw: float | None = None
    reversed_current: bool = False
    window_s: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    diagnostics: UnitDiagnostics | None = None

    @property
    def remark(self) -> str:
        """In a few words, what is unusual about this unit, or nothing."""
        remarks = {
            "off line": self.online is False,
            "not measured": self.online is not False and self.kinetic_energy_mws is None,
            "by its nameplate": self.source == "register",
            "unlike its nameplate": any("rules out its nameplate" in warning for warning in self.warnings),
            "no inertia": self.kinetic_energy_mws == 0,
            "state unknown": self.online is None,
            "current reversed": self.reversed_current,
        }
        return ", ".join(remark for remark, holds in remarks.items() if holds)

    def summary(self) -> dict[str, Any]:
        """Return this unit's entry in what ``inertia estimate --json`` prints."""
        keys = (
            *("name", "online", "kinetic_energy_mws", "kinetic_energy_interval_mws", "source", "output_mw"),
            *("nameplate_mws", "machines", "reversed_current", "window_s", "warnings"),
        )
        plain = {key: list(value) if isinstance(value := getattr(self, key), tuple) else value for key in keys}
        return plain | {"fit_percent": self.diagnostics and self.diagnostics.fit_percent}

    def __repr__(self) -> str:
        energy, interval = self.kinetic_energy_mws, self.kinetic_energy_interval_mws
        value = "" if interval is None else "{:.0f} MW·s ({:.0f} to {:.0f})".format(energy or 0, *interval)
        name = "".join(character if character.isprintable() else " " for character in self.name)
        return f"{name}: {', '.join(filter(None, [value, self.remark]))}"
