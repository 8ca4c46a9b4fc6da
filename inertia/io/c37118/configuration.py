"""What a stream holds: its stations and their channels."""

from dataclasses import dataclass

POLAR, FLOAT_PHASORS, FLOAT_ANALOGS, FLOAT_FREQUENCY = 1, 2, 4, 8  # the bits of FORMAT
ALL_FLOAT = POLAR | FLOAT_PHASORS | FLOAT_ANALOGS | FLOAT_FREQUENCY
COMPONENTS = {0: "0", 1: "+", 2: "-", 4: "A", 5: "B", 6: "C"}


@dataclass(frozen=True)
class Phasor:
    """A phasor channel of a station.

    Attributes
    ----------
    name : str
        Its channel name.
    is_current : bool
        True for a current, False for a voltage.
    scale : float
        The V or A of one unit of the magnitude that is sent.
    offset_rad : float
        What is taken from the angle that is sent, in radians.
    component : str
        A phase ("A", "B", "C") or a sequence ("+", "-", "0"); empty where the frame does not tell, as in CFG-2.

    Examples
    --------
    >>> Phasor("I1", is_current=True, component="+").scale
    1.0
    """

    name: str
    is_current: bool = False
    scale: float = 1.0
    offset_rad: float = 0.0
    component: str = ""


@dataclass(frozen=True)
class Analog:
    """An analog channel of a station.

    Attributes
    ----------
    name : str
        Its channel name.
    scale, offset : float
        Its value is ``scale`` times what is sent, plus ``offset``. Only CFG-3 carries these, and no frame has a unit.

    Examples
    --------
    >>> Analog("MW", scale=0.1)
    Analog(name='MW', scale=0.1, offset=0.0)
    """

    name: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Station:
    """One PMU in a stream.

    Attributes
    ----------
    name : str
        Its station name (STN).
    idcode : int
        Its own IDCODE, which may differ from the stream's.
    format : int
        The FORMAT word: the sum of 1 for polar phasors, and 2, 4 and 8 for floating-point phasors, analogs and
        frequency.
    phasors : tuple of Phasor
        Its phasor channels, in the order in which they are sent.
    analogs : tuple of Analog
        Its analog channels, in the order in which they are sent.
    digital_names : tuple of str
        16 names for each digital word.
    nominal_hz : float
        The nominal frequency, 50 or 60 Hz.
    change_count : int
        How many times its configuration has changed (CFGCNT).

    Examples
    --------
    >>> Station("NORTH", 1, phasors=(Phasor("V1"),)).words  # STAT, a phasor, FREQ and DFREQ
    9
    """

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
    """A stream's layout, as a configuration frame gives it.

    Attributes
    ----------
    idcode : int
        The stream's IDCODE.
    stations : tuple of Station
        Its PMUs, in the order in which they are sent.
    data_rate : int
        The reporting rate: in frames/s if positive, and in seconds a frame if negative.
    time_base : int
        The count of a time stamp's fraction (FRACSEC) that makes one second.
    version : int
        1 for the 2005 edition, and 2 for that of 2011.

    Examples
    --------
    >>> Configuration(7, (Station("NORTH", 1),), data_rate=-5).rate_hz
    0.2
    """

    idcode: int
    stations: tuple[Station, ...]
    data_rate: int
    time_base: int = 1_000_000
    version: int = 2

    @property
    def rate_hz(self) -> float:
        """The reporting rate, in Hz."""
        return float(self.data_rate) if self.data_rate > 0 else -1 / self.data_rate
