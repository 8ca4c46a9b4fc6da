"""What happens in a simulated record, and how it is measured."""

from dataclasses import dataclass, fields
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
        if isinstance(value, int | float) and not 0 <= value < np.inf:
            raise InputError(f"{field.name} must be zero or a positive number, not {value:g}.")


@dataclass(frozen=True)
class LoadStep:
    """A load that is switched on at a bus, or off if ``mw`` is negative."""

    bus: str
    mw: float = 100.0
    time_s: float = 10.0


@dataclass(frozen=True)
class UnitTrip:
    """Machines, by name, that go off line with their inertia and controls.

    Their P and Q are lost as a step. If ``ramped``, a source of constant power and no inertia takes their output
    over at their buses, and counts in their area's power.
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
    """A sine wave of amplitude ``mw`` on a machine's mechanical power, from ``time_s``; at 0 it is already running."""

    machine: str
    frequency_hz: float
    mw: float = 10.0
    time_s: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "machine", str(self.machine))
        _require_not_negative(self)


@dataclass(frozen=True)
class Probe:
    """Pulses on voltage regulators' references, ``time_s`` into each half of the record.

    The first of ``machines`` gets ``pu`` for ``width_s``, and the second, if there is one, the opposite.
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
class Sensors:
    """The PMUs' imperfections. Each noise is the standard deviation of a white one.

    Attributes
    ----------
    quantisation_mhz : float
        The step to which frequency is rounded.
    missing_share : float
        The chance that a frame is lost, from every measured channel at once.
    filter_delay_ms : float
        The delay of the PMU's low-pass filter on frequency. Power is not filtered.
    voltage_magnitude_noise, voltage_angle_noise_rad : float
        On each machine's voltage phasor; the first is a fraction of its size.
    current_noise : float
        On each machine's current phasor, along it and across it, as a fraction of its mean size. A terminal's P and Q
        are those of its noisy phasors.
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


@dataclass(frozen=True)
class Scenario:
    """A record to simulate. The defaults are the published ambient test.

    Attributes
    ----------
    load_noise_mw : float
        The standard deviation of each load's random variation.
    load_memory_s : float
        Its correlation time; 0 makes it white at the frame rate.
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
        Its correlation time.
    """

    duration_s: float = 300.0
    rate_hz: float = 60.0
    load_noise_mw: float = 5.0
    load_memory_s: float = 0.0
    events: tuple[LoadStep | UnitTrip | Forcing | Probe, ...] = ()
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
            from_start = event.time_s == 0 and isinstance(event, Forcing | Probe)
            if not (from_start or 0 < event.time_s < self.duration_s):
                raise InputError(f"An event at {event.time_s:g} s lies outside the record of {self.duration_s:g} s.")
            if isinstance(event, Forcing) and not 0 < event.frequency_hz < self.rate_hz / 2:
                raise InputError(f"A forcing's frequency lies between 0 and half the rate, {self.rate_hz / 2:g} Hz.")
            if isinstance(event, Probe) and event.time_s + event.width_s >= self.duration_s / 2:
                raise InputError("A probe's pulse must end within its half of the record; lengthen --duration.")
        if sum(isinstance(event, Probe) for event in self.events) > 1:
            raise InputError("A record takes one probe, as it has one channel for it.")

    @property
    def ambient(self) -> bool:
        """Whether loads or turbines vary at random."""
        return bool(self.load_noise_mw or self.reactive_noise_mvar or self.turbine_noise)

    @property
    def centred(self) -> bool:
        """Whether each frame reports the mean of the instants just before and just after its time stamp.

        Loads change at the time stamps. A frame that reports only the instant after shows their effect on the powers
        half a frame before that on the rotors. Frames are centred with ``currents``, ``feeders``, or noise on
        turbines, on reactive loads or on phasors.
        """
        asked = (self.currents, self.feeders, self.turbine_noise, self.reactive_noise_mvar, self.sensors.noisy_phasors)
        return any(asked)

    @property
    def steps(self) -> list[LoadStep]:
        """The load steps."""
        return [event for event in self.events if isinstance(event, LoadStep)]

    @property
    def trips(self) -> list[UnitTrip]:
        """The trips, in order of time."""
        return sorted((event for event in self.events if isinstance(event, UnitTrip)), key=lambda trip: trip.time_s)
