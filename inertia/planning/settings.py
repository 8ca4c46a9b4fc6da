"""What a study assumes."""

from dataclasses import dataclass

from inertia.errors import InputError
from inertia.grids.simulation.scenario import Sensors

USUAL_SENSORS = Sensors(frequency_noise_mhz=0.1, power_noise_mw=0.1)


@dataclass(frozen=True)
class StudySettings:
    """The figures of a study.

    Attributes
    ----------
    pmus : int
        The most PMUs an area; every smaller number is studied too.
    installed : tuple of str
        Buses that already have a PMU. They are kept, and count towards ``pmus``.
    event_buses : tuple of str
        Where the load steps come. By default ``events`` loads, spread over the areas.
    step_share, noise_share : float
        A step's size, and the ambient variation of all loads together, over the grid's whole load.
    converter_shares : tuple of float
        The parts of an area's inertia that converters replace; empty skips those scenarios.
    virtual_inertia_s : float
        Of the converters that form the grid, on their own rating.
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

    def __post_init__(self) -> None:
        rules = {
            "--pmus must be from 1 to 7": 1 <= self.pmus <= 7,
            "--events and --ambient-records must be from 1 to 200": 1 <= self.events <= 200
            and 1 <= self.ambient_records <= 200,
            "the step, the noise and each --converter-share must lie between 0 and 1": all(
                0 < fraction < 1 for fraction in (self.step_share, self.noise_share, *self.converter_shares)
            ),
            "--virtual-inertia must lie between 0 and 100 s": 0 < self.virtual_inertia_s < 100,
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"In a study, {rule}.")
