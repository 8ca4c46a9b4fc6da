"""What a stream holds: its stations and their channels."""

from dataclasses import dataclass

POLAR, FLOAT_PHASORS, FLOAT_ANALOGS, FLOAT_FREQUENCY = 1, 2, 4, 8  # the bits of FORMAT
ALL_FLOAT = POLAR | FLOAT_PHASORS | FLOAT_ANALOGS | FLOAT_FREQUENCY
COMPONENTS = {0: "0", 1: "+", 2: "-", 4: "A", 5: "B", 6: "C"}


@dataclass(frozen=True)
class Phasor:
    """A phasor channel. Its magnitude in V or A is ``scale`` times what is sent, and its angle is less ``offset_rad``.

    ``component`` is one of :data:`COMPONENTS`, or empty where the frame does not tell, as in CFG-2.
    """

    name: str
    is_current: bool = False
    scale: float = 1.0
    offset_rad: float = 0.0
    component: str = ""


@dataclass(frozen=True)
class Analog:
    """An analog channel, whose value is ``scale`` times what is sent, plus ``offset``."""

    name: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Station:
    """One PMU in a stream. ``digital_names`` has 16 for each digital word."""

    name: str
    idcode: int
    format: int = ALL_FLOAT
    phasors: tuple[Phasor, ...] = ()
    analogs: tuple[Analog, ...] = ()
    digital_names: tuple[str, ...] = ()
    nominal_hz: float = 60.0
    change_count: int = 0

    @property
    def words(self) -> int:
        """Its size in a data frame, in 16-bit words."""
        return (
            1
            + len(self.phasors) * (4 if self.format & FLOAT_PHASORS else 2)
            + (4 if self.format & FLOAT_FREQUENCY else 2)
            + len(self.analogs) * (2 if self.format & FLOAT_ANALOGS else 1)
            + len(self.digital_names) // 16
        )


@dataclass(frozen=True)
class Configuration:
    """A stream's layout. ``data_rate`` is frames a second if positive, and seconds a frame if negative."""

    idcode: int
    stations: tuple[Station, ...]
    data_rate: int
    time_base: int = 1_000_000
    version: int = 2

    @property
    def rate_hz(self) -> float:
        return float(self.data_rate) if self.data_rate > 0 else -1 / self.data_rate
