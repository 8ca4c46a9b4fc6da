"""The keys of each table of the TOML file, and what their values must be.

Users keep these files for years: keys may be added, and none is renamed or changes its meaning. Importing pydantic
takes as long as all of ``inertia --help``, so this module is imported only when a file is read.
"""

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from inertia.toml_reader import Section

MAX_NUMBER = 1e300  # leaves room to change its unit

# One name stands for a list of one.
Names = Annotated[
    tuple[Annotated[str, Field(min_length=1)], ...],
    BeforeValidator(lambda value: tuple(value) if isinstance(value, list) else (value,)),
    Field(description='a name in quotes or a list of them, such as ["A", "B"]'),
]


def _text(secret: bool = False) -> Any:
    """Declare an optional text. A ``secret`` is never repeated in a message."""
    return Field(None, pattern=r"^[^\x00]+$", repr=not secret, description="a text in quotes")


def _integer(low: int, high: int) -> Any:
    """Declare an optional whole number from ``low`` to ``high``."""
    return Field(None, ge=low, le=high, description=f"a whole number from {low} to {high}, with no quotes")


def _number(above: float = 0.0, below: float = MAX_NUMBER) -> Any:
    """Declare an optional number strictly between ``above`` and ``below``."""
    span = f"above {above:g}" + (f" and below {below:g}" if below < MAX_NUMBER else "")
    return Field(None, gt=above, lt=below, allow_inf_nan=False, description=f"a number {span}, with no quotes or unit")


class Keys(BaseModel):
    """The keys that a table may have. Each one's description says what it must be, and is the message if it is not."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    @classmethod
    def keys(cls) -> dict[str, Any]:
        """Each key as the file spells it, with its field."""
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    @classmethod
    def read(cls, section: Section) -> Self:
        """Return a table's values. Each wrong one is noted in ``section``, and takes its default."""
        fields = cls.keys()
        section.allow(fields)
        try:
            return cls.model_validate(section.content)
        except ValidationError as error:
            wrong = dict.fromkeys(str(each["loc"][0]) for each in error.errors())
        for key in wrong:
            field = fields[key]
            given = f", not {section.content[key]!r}" if field.repr else ""
            section.complain(key, f"must be {field.description}{given}.")
        return cls.model_validate({key: value for key, value in section.content.items() if key not in wrong})


class AreaKeys(Keys):
    """``[area.NAME]``."""

    frequency: Names = ()
    power: Names = ()
    ties: Names = ()
    loss_mw: float | None = _number()
    rocof_limit_hz_per_s: float | None = _number()
    inertia_warning_gws: float | None = _number()
    inertia_alarm_gws: float | None = _number()
    least_damping_percent: float | None = _number(below=100)
    voltage: Names = ()
    loads: Names = ()
    probe: Names = ()
    signal: Names = ()
    units: Names = ()
    register_file: str | None = Field(None, alias="register", pattern=r"^[^\x00]+$", description="a path in quotes")
    buses: Any = None  # only a study reads these, by read_buses


class TimeKeys(Keys):
    """``[time]``."""

    column: Names = ()
    unit: str | None = _text()


class ChannelKeys(Keys):
    """``[channel.NAME]``."""

    quantity: str | None = _text()
    unit: str | None = _text()
    terminal: str | None = Field(None, description="a text in quotes")
    phase: str | None = Field(None, description="a text in quotes")


class MonitorKeys(Keys):
    """``[monitor]``."""

    window_s: float | None = _number(59.999, 3600.001)
    update_s: float | None = _number(0.099, 3600.001)
    stale_s: float | None = _number(0.099, 86400)
    base_mva: float | None = _number()
    power_unit: str | None = _text()
    history: str | None = _text()
    retention_days: float | None = _number()
    events: str | None = _text()
    webhook: str | None = _text(secret=True)


class SourceKeys(Keys):
    """``[source.NAME]``."""

    url: str | None = _text()
    idcode: int | None = _integer(0, 65535)
    data_port: int | None = _integer(1, 65535)
    configuration: int | None = _integer(2, 3)
    silence_s: float | None = _number(below=86400)
    standby: str | None = _text()
    standby_idcode: int | None = _integer(0, 65535)
    standby_data_port: int | None = _integer(1, 65535)
    interface: str | None = _text()
    configuration_file: str | None = _text()


class PublishKeys(Keys):
    """``[publish]``."""

    host: str | None = _text()
    port: int | None = _integer(0, 65535)
    idcode: int | None = _integer(1, 64000)  # the stations take the numbers from it on
    rate_hz: int | None = _integer(1, 120)
    max_age_s: float | None = _number()


class ServerKeys(Keys):
    """``[server]``."""

    host: str | None = _text()
    port: int | None = _integer(0, 65535)
    token: str | None = _text(secret=True)
    allowed_hosts: Names = ()
