"""What a study assumes."""

from dataclasses import dataclass

from inertia.errors import InputError
from inertia.grids.simulation.scenario import Sensors
from inertia.io.stored_study import DEFAULT_MAX_ERROR_PERCENT

USUAL_SENSORS = Sensors(frequency_noise_mhz=0.1, power_noise_mw=0.1)


@dataclass(frozen=True)
class StudySettings:
    """What a placement study assumes.

    Attributes
    ----------
    pmus : int
        The most PMUs an area, up to 7; every smaller number is studied too.
    installed : tuple of str
        Buses that already have a PMU. They are kept, and count towards ``pmus``.
    events : int
        How many load steps, drawn from each area's loads in turn.
    event_buses : tuple of str
        Where the load steps come, in place of that draw.
    ambient_records : int
        How many ten-minute records of ambient data. Generators are tried on twice as many.
    step_share, noise_share : float
        A step's size, and the ambient variation of all loads together, as fractions of the grid's whole load.
    sensors : Sensors
        The PMUs' imperfections. By default, noise of 0.1 mHz and 0.1 MW.
    converter_shares : tuple of float
        The fractions of an area's inertia that converters replace; empty skips those scenarios.
    virtual_inertia_s : float
        H of the grid-forming converters, in seconds on their own rating.
    seed : int
        The same seed gives the same study.
    max_error_percent : float
        The mean error in H that a set of PMUs must stay within, on events and on ambient data, to be recommended.

    Raises
    ------
    InputError
        A value is out of range.

    Examples
    --------
    >>> from inertia.grids.planning import StudySettings
    >>> settings = StudySettings(pmus=2, installed=("24",), converter_shares=(0.2, 0.6))
    >>> settings.events
    10
    """

    pmus: int = 3
    installed: tuple[str, ...] = ()
    events: int = 10
    event_buses: tuple[str, ...] = ()
    ambient_records: int = 2
    step_share: float = 0.0055
    noise_share: float = 0.0017
    sensors: Sensors = USUAL_SENSORS
    converter_shares: tuple[float, ...] = (0.4,)
    virtual_inertia_s: float = 5.0
    seed: int = 0
    max_error_percent: float = DEFAULT_MAX_ERROR_PERCENT

    def __post_init__(self) -> None:
        rules = {
            "--pmus must be from 1 to 7": 1 <= self.pmus <= 7,
            "--events and --ambient-records must be from 1 to 200": 1 <= self.events <= 200
            and 1 <= self.ambient_records <= 200,
            "the step, the noise and each --converter-share must lie between 0 and 1": all(
                0 < fraction < 1 for fraction in (self.step_share, self.noise_share, *self.converter_shares)
            ),
            "--virtual-inertia must lie between 0 and 100 s": 0 < self.virtual_inertia_s < 100,
            "--max-error is in percent, and must lie between 0 and 100": 0 < self.max_error_percent < 100,
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"In a study, {rule}.")
