"""What happens in a simulated record, and how it is measured."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from inertia.errors import InputError

MOST_FRAMES = 3_000_000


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
class Sensors:
    """The PMUs' imperfections. Each noise is the standard deviation of a white one."""

    frequency_noise_mhz: float = 0.0
    power_noise_mw: float = 0.0

    def __post_init__(self) -> None:
        _require_not_negative(self)


@dataclass(frozen=True)
class Scenario:
    """A record to simulate. The defaults are the published ambient test.

    Attributes
    ----------
    load_noise_mw : float
        The standard deviation of each load's random variation.
    load_memory_s : float
        Its correlation time; 0 makes it white at the frame rate.
    """

    duration_s: float = 300.0
    rate_hz: float = 60.0
    load_noise_mw: float = 5.0
    load_memory_s: float = 0.0
    events: tuple[LoadStep, ...] = ()
    sensors: Sensors = Sensors()

    def __post_init__(self) -> None:
        _require_not_negative(self)
        if not 3 <= self.duration_s * self.rate_hz <= MOST_FRAMES:
            raise InputError(f"A simulated record has 3 to {MOST_FRAMES:,} frames; change --duration or --rate.")
        for event in self.events:
            if not 0 < event.time_s < self.duration_s:
                raise InputError(f"An event at {event.time_s:g} s lies outside the record of {self.duration_s:g} s.")
