"""What happens in a simulated record, and how it is measured."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

import numpy as np

from inertia.errors import InputError

MAX_FRAMES = 3_000_000
MAX_TURBINE_NOISE = 0.02  # forty times the real level; more is most likely a percentage
MAX_PHASOR_NOISE = 0.01  # the whole error that C37.118 allows
# As on ISO New England's PMUs.
TYPICAL_PHASOR_NOISE = {"voltage_magnitude_noise": 2e-5, "voltage_angle_noise_rad": 2.5e-5, "current_noise": 1e-4}


def _require_not_negative(settings: Any) -> None:
    for field in fields(settings):
        value = getattr(settings, field.name)
        if isinstance(value, Real) and not 0 <= float(value) < np.inf:
            raise InputError(f"{field.name} must be zero or a positive number, not {float(value):g}.")


@dataclass(frozen=True)
class LoadStep:
    """A load that is switched on or off.

    Attributes
    ----------
    bus : str
        Where.
    mw : float
        Its size in MW; negative to switch load off.
    time_s : float
        When, in seconds.

    Raises
    ------
    InputError
        The size is not finite.

    Examples
    --------
    >>> from inertia.grids import LoadStep, Scenario, simulate
    >>> scenario = Scenario(20, load_noise_mw=0, events=(LoadStep("7", mw=100, time_s=5),))
    >>> bool(simulate("kundur", scenario).recording.values(["f_bus7_hz"])[0, -1] < 50)
    True
    """

    bus: str
    mw: float = 100.0
    time_s: float = 10.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "bus", str(self.bus))
        if not np.isfinite(self.mw):
            raise InputError(f"A load step's size must be a number of MW, not {self.mw}.")


@dataclass(frozen=True)
class UnitTrip:
    """Machines that go off line with their inertia and controls. Their P and Q are lost as a step.

    Attributes
    ----------
    machines : tuple of str
        Their names.
    time_s : float
        When, in seconds.
    ramped : bool
        If true, a source of constant power and no inertia takes their output over at their buses, and counts in
        their area's power.

    Raises
    ------
    InputError
        No machine is named.

    Examples
    --------
    >>> from inertia.grids import Scenario, UnitTrip, simulate
    >>> scenario = Scenario(20, load_noise_mw=0, events=(UnitTrip(("2",), ramped=True),))
    >>> simulate("kundur", scenario).truth["trips"][0]["areas"]["area1"]["inertia_s"]
    58.5
    """

    machines: tuple[str, ...]
    time_s: float = 10.0
    ramped: bool = False

    def __post_init__(self) -> None:
        names = [self.machines] if isinstance(self.machines, str | int) else self.machines
        object.__setattr__(self, "machines", tuple(dict.fromkeys(map(str, names))))
        if not self.machines:
            raise InputError("A trip needs the name of at least one machine.")


@dataclass(frozen=True)
class Forcing:
    """A sine wave on a machine's mechanical power, or in its exciter, which makes a forced oscillation.

    Attributes
    ----------
    machine : str
        Its name.
    frequency_hz : float
        Under half the reporting rate.
    mw : float
        The amplitude, in MW.
    time_s : float
        When it starts, in seconds; at 0 it is already running.
    exciter_pu : float
        If not 0, the wave has this amplitude on the voltage regulator's reference, in place of ``mw``.

    Raises
    ------
    InputError
        A value is negative or not finite.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids import Forcing, Scenario
    >>> record = inertia.simulate("kundur", Scenario(200, rate_hz=10, events=(Forcing("3", 0.9),))).recording
    >>> round(inertia.modes(record).forced[0].frequency_hz, 2)
    0.9
    """

    machine: str
    frequency_hz: float
    mw: float = 10.0
    time_s: float = 0.0
    exciter_pu: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "machine", str(self.machine))
        _require_not_negative(self)


@dataclass(frozen=True)
class Probe:
    """A pulse on voltage regulators' references in each half of the record. It is recorded as ``probe_pu``.

    Attributes
    ----------
    machines : tuple of str
        One or two names. The second gets the opposite pulse.
    pu : float
        The pulse's height, in per unit of voltage.
    width_s : float
        Its width, in seconds.
    time_s : float
        How far into each half it comes, in seconds.

    Raises
    ------
    InputError
        The machines are not one or two different ones, or a value is negative.

    Examples
    --------
    >>> from inertia.grids import Probe, Scenario, simulate
    >>> scenario = Scenario(40, rate_hz=50, load_noise_mw=0, events=(Probe(("1", "3")),))
    >>> simulate("kundur", scenario).recording.values(["probe_pu"])[0].nonzero()[0].tolist()
    [0, 1000]
    """

    machines: tuple[str, ...]
    pu: float = 0.01
    width_s: float = 0.02
    time_s: float = 0.0

    def __post_init__(self) -> None:
        names = [self.machines] if isinstance(self.machines, str | int) else self.machines
        object.__setattr__(self, "machines", tuple(map(str, names)))
        _require_not_negative(self)
        if len(self.machines) not in (1, 2) or len(set(self.machines)) < len(self.machines):
            raise InputError("A probe goes into one machine, or into two different ones with opposite signs.")


@dataclass(frozen=True)
class Modulation:
    """A battery or a converter, whose power is a sum of sine waves. It is recorded as ``modulation_mw``.

    Attributes
    ----------
    bus : str
        Where.
    mw : float
        Each wave's amplitude, in MW.
    tones_hz : tuple of float
        Their frequencies, under half the reporting rate. Their phases keep the peak of the sum low.
    time_s : float
        When it starts, in seconds; at 0 it is already running.

    Raises
    ------
    InputError
        There is no tone, or the amplitude is not positive.

    Examples
    --------
    >>> from inertia.grids import Modulation, Scenario, simulate
    >>> scenario = Scenario(20, rate_hz=30, load_noise_mw=0, events=(Modulation("7", 10, (0.1,)),))
    >>> round(simulate("kundur", scenario).recording.values(["modulation_mw"]).max())
    10
    """

    bus: str
    mw: float = 10.0
    tones_hz: tuple[float, ...] = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45)
    time_s: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "bus", str(self.bus))
        object.__setattr__(self, "tones_hz", tuple(sorted(set(np.ravel(self.tones_hz).tolist()))))
        _require_not_negative(self)
        if not self.tones_hz or not self.mw:
            raise InputError("A modulation needs at least one tone, and an amplitude above zero.")


@dataclass(frozen=True)
class Sensors:
    """The PMUs' imperfections. Each noise is the standard deviation of a white one.

    Attributes
    ----------
    frequency_noise_mhz, power_noise_mw, voltage_noise_pu : float
        On frequencies in mHz, on powers in MW, and on voltage magnitudes in per unit.
    quantisation_mhz : float
        The step to which frequency is rounded, in mHz.
    missing_share : float
        The probability that a frame is lost, from every measured channel at once.
    filter_delay_ms : float
        The delay of the PMU's low-pass filter on frequency, in ms. Power is not filtered.
    voltage_magnitude_noise, voltage_angle_noise_rad : float
        On each machine's voltage phasor; the first is a fraction of its size.
    current_noise : float
        On each machine's current phasor, along it and across it, as a fraction of its mean size. A terminal's P and Q
        are those of its noisy phasors.

    Raises
    ------
    InputError
        A value is negative, every frame would be lost, or a phasor's noise is over 0.01.

    Examples
    --------
    >>> from inertia.grids import Scenario, Sensors, simulate
    >>> scenario = Scenario(60, load_noise_mw=0, sensors=Sensors(frequency_noise_mhz=2))
    >>> round(1000 * simulate("kundur", scenario).recording.values(["f_bus7_hz"]).std())
    2
    """

    frequency_noise_mhz: float = 0.0
    power_noise_mw: float = 0.0
    quantisation_mhz: float = 0.0
    missing_share: float = 0.0
    filter_delay_ms: float = 0.0
    voltage_noise_pu: float = 0.0
    voltage_magnitude_noise: float = 0.0
    voltage_angle_noise_rad: float = 0.0
    current_noise: float = 0.0

    def __post_init__(self) -> None:
        _require_not_negative(self)
        if self.missing_share >= 1:
            raise InputError(f"missing_share must be under 1, not {self.missing_share:g}; 2 % is 0.02.")
        for name, typical in TYPICAL_PHASOR_NOISE.items():
            if (value := getattr(self, name)) > MAX_PHASOR_NOISE:
                raise InputError(f"{name} must be at most {MAX_PHASOR_NOISE}, not {value:g}; a PMU's is {typical:g}.")

    @classmethod
    def typical_pmu(cls, **settings: float) -> Self:
        """Sensors with a real PMU's phasor noise: 2e-5 and 2.5e-5 rad on the voltage, and 1e-4 on the current."""
        return cls(**(TYPICAL_PHASOR_NOISE | settings))

    @property
    def noisy_phasors(self) -> bool:
        """Whether the machines' phasors have noise of their own."""
        return any(getattr(self, name) for name in TYPICAL_PHASOR_NOISE)


Event = LoadStep | UnitTrip | Forcing | Probe | Modulation


def _as_events(given: Event | Iterable[Event]) -> tuple[Event, ...]:
    events = tuple(given) if isinstance(given, Iterable) else (given,)
    if others := [type(each).__name__ for each in events if not isinstance(each, Event)]:
        raise InputError(f"An event is a LoadStep, UnitTrip, Forcing, Probe or Modulation, not a {others[0]}.")
    return events


@dataclass(frozen=True)
class Scenario:
    """A record to simulate. The defaults are the published ambient test.

    Attributes
    ----------
    duration_s : float
        Its length, in seconds.
    rate_hz : float
        The reporting rate, in frames/s.
    load_noise_mw : float
        The standard deviation of each load's random variation, in MW.
    load_memory_s : float
        Its correlation time, in seconds; 0 makes it white at the reporting rate.
    events : tuple of LoadStep, UnitTrip, Forcing, Probe or Modulation
        What happens, with at most one probe.
    sensors : Sensors
        The PMUs' imperfections; none by default.
    dead_band_mhz : float
        Governors see only the part of their machine's frequency error that lies beyond this, on either side.
    phasors : bool
        Also record each machine's terminal (P, Q, voltage and angle) and each branch's flow.
    currents : bool
        Also record each terminal's current phasor. It turns ``phasors`` on.
    feeders : bool
        Also record the power that each load draws.
    reactive_noise_mvar : float
        The standard deviation of each load's Q, which varies apart from its P, with the same correlation time.
    turbine_noise : float
        The standard deviation of each turbine's torque, as a fraction of its output. Real units have 0.0003 to 0.0005.
    turbine_memory_s : float
        Its correlation time, in seconds.

    Raises
    ------
    InputError
        A value is out of range, or an event lies outside the record.

    Examples
    --------
    >>> from inertia.grids import Scenario, simulate
    >>> simulate("kundur", Scenario(duration_s=60, rate_hz=30, load_memory_s=2)).recording.time_s.size
    1800
    """

    duration_s: float = 300.0
    rate_hz: float = 60.0
    load_noise_mw: float = 5.0
    load_memory_s: float = 0.0
    events: tuple[Event, ...] = ()
    sensors: Sensors = Sensors()
    dead_band_mhz: float = 0.0
    phasors: bool = False
    currents: bool = False
    feeders: bool = False
    reactive_noise_mvar: float = 0.0
    turbine_noise: float = 0.0
    turbine_memory_s: float = 1.0

    def __post_init__(self) -> None:
        _require_not_negative(self)
        object.__setattr__(self, "events", _as_events(self.events))
        object.__setattr__(self, "phasors", self.phasors or self.currents)
        if self.turbine_noise > MAX_TURBINE_NOISE:
            raise InputError(
                f"turbine_noise is a fraction of each machine's output, at most {MAX_TURBINE_NOISE}, "
                f"not {self.turbine_noise:g}; 0.05 % is 0.0005."
            )
        if self.sensors.noisy_phasors and not self.phasors:
            raise InputError("Noise on phasors needs a record that has them; add --currents or --phasors.")
        if not 3 <= self.duration_s * self.rate_hz <= MAX_FRAMES:
            raise InputError(f"A simulated record has 3 to {MAX_FRAMES:,} frames; change --duration or --rate.")
        for event in self.events:
            from_start = event.time_s == 0 and isinstance(event, Forcing | Probe | Modulation)
            if not (from_start or 0 < event.time_s < self.duration_s):
                raise InputError(f"An event at {event.time_s:g} s lies outside the record of {self.duration_s:g} s.")
            if isinstance(event, Forcing) and not 0 < event.frequency_hz < self.rate_hz / 2:
                raise InputError(f"A forcing's frequency lies between 0 and half the rate, {self.rate_hz / 2:g} Hz.")
            if isinstance(event, Probe) and event.time_s + event.width_s >= self.duration_s / 2:
                raise InputError("A probe's pulse must end within its half of the record; lengthen --duration.")
        if sum(isinstance(event, Probe) for event in self.events) > 1:
            raise InputError("A record takes one probe, as it has one channel for it.")
        if not all(0 < hz < self.rate_hz / 2 for each in self.modulations for hz in each.tones_hz):
            raise InputError(f"A modulation's tones lie between 0 and half the rate, {self.rate_hz / 2:g} Hz.")

    @property
    def ambient(self) -> bool:
        """Whether loads or turbines vary at random."""
        return bool(self.load_noise_mw or self.reactive_noise_mvar or self.turbine_noise)

    @property
    def centred(self) -> bool:
        """Whether each frame reports the mean of the instants just before and just after its time stamp.

        Loads change at the time stamps. A frame that reports only the instant after shows their effect on the powers
        half a frame before that on the rotors. Frames are centred with ``currents``, ``feeders``, a modulation, or
        noise on turbines, on reactive loads or on phasors.
        """
        asked = (self.currents, self.feeders, self.turbine_noise, self.reactive_noise_mvar, self.sensors.noisy_phasors)
        return any(asked) or bool(self.modulations)

    @property
    def modulations(self) -> list[Modulation]:
        """The modulated powers."""
        return [event for event in self.events if isinstance(event, Modulation)]

    @property
    def steps(self) -> list[LoadStep]:
        """The load steps."""
        return [event for event in self.events if isinstance(event, LoadStep)]

    @property
    def trips(self) -> list[UnitTrip]:
        """The trips, in order of time."""
        return sorted((event for event in self.events if isinstance(event, UnitTrip)), key=lambda trip: trip.time_s)
