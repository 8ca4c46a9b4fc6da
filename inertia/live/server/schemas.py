"""The API's answers, as ``/openapi.json`` describes them. Keys may be added, and none changes its meaning."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_SHELF_S = 7 * 86_400  # nothing is put out of sight for good
Level = Literal["normal", "warning", "alarm"]
Interval = tuple[float | None, float | None] | None


class Mode(BaseModel):
    """An oscillation. It keeps its number from one update to the next."""

    number: int
    frequency_hz: float
    damping_percent: float
    damping_interval_percent: Interval
    energy_share: float | None
    kind: str
    poorly_damped: bool


class Forced(BaseModel):
    """A forced oscillation, and its source: a terminal, a hinted channel or none, as `verdict` says in words."""

    frequency_hz: float
    source: str
    verdict: str = ""


class Unit(BaseModel):
    """A generator or plant. One that is known by its power alone has no inertia of its own, and no `source`."""

    name: str
    state: Literal["on", "off", "unknown"]
    output_mw: float | None
    kinetic_energy_mws: float | None
    kinetic_energy_interval_mws: Interval
    source: Literal["measured", "register", ""]
    pmu: Literal["good", "bad", "none"]
    remark: str


class Update(BaseModel):
    """One area's estimate at `time`. If `refusal` is not empty, it has no inertia.

    It rests on the data from `window_start` to `window_end`, which ended `data_age_s` before `time`, with the
    frequency `pilot` and without the stations in `left_out`.
    """

    area: str
    time: float
    inertia_s: float | None
    inertia_interval_s: Interval
    kinetic_energy_mws: float | None
    kinetic_energy_interval_mws: Interval
    damping_pu: float | None
    frequency_response_mw_per_hz: float | None
    fit_percent: float | None
    rocof_hz_per_s: float | None
    margin_hz_per_s: float | None
    largest_loss_mw: float | None
    window_start: float | None
    window_end: float | None
    event_time: float | None
    base_mva: float
    refusal: str
    warnings: list[str]
    modes: list[Mode]
    forced: list[Forced]
    mode_method: str
    units: list[Unit] = []
    measured_percent: float | None = None
    pilot: str = ""
    left_out: list[str] = []
    data_age_s: float | None = None


class Trace(BaseModel):
    """An event's frequency and summed power, against seconds from its onset."""

    time_s: list[float]
    frequency_hz: list[float | None]
    power_mw: list[float | None]


class Fit(BaseModel):
    """The estimate from an event's own recording, with the band-passed frequency in Hz, measured and modelled."""

    kinetic_energy_mws: float | None
    kinetic_energy_interval_mws: Interval
    fit_percent: float | None
    refusal: str
    time_s: list[float]
    measured: list[float | None]
    model: list[float | None]


class Event(BaseModel):
    """A disturbance. `file` is its recording under /api/events/, or null if that could not be saved."""

    area: str
    time: float
    frequency_change_hz: float | None
    power_change_mw: float | None
    file: str | None
    trace: Trace | None = None
    fit: Fit | None = None


class Alarm(BaseModel):
    """A change of level; "normal" ends an alarm. `area` is empty for the monitor's own alarms."""

    area: str
    kind: str
    level: Level
    message: str
    time: float


class StandingAlarm(Alarm):
    """An alarm that stands. `time` is when it took its level or a new cause, and `message` follows the cause."""

    acknowledged_at: float | None
    shelved_until: float | None


class AlarmChoice(BaseModel):
    """A standing alarm. Give its `time` too, and the request is refused if the alarm has changed since."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    area: str
    kind: str
    time: float | None = None
    note: str = Field("", max_length=500, description="Who acts and why, for the log.")


class Shelving(AlarmChoice):
    duration_s: float = Field(ge=1, le=MAX_SHELF_S)


class Action(BaseModel):
    """What was done to an alarm. `by` is the caller's address, or empty where a shelf ended by itself."""

    area: str
    kind: str
    action: Literal["acknowledge", "shelve", "unshelve"]
    time: float
    by: str
    note: str
    until: float | None


class Limits(BaseModel):
    """An area's limits, from the TOML file."""

    inertia_warning_gws: float | None
    inertia_alarm_gws: float | None
    loss_mw: float | None
    rocof_limit_hz_per_s: float | None
    least_damping_percent: float


class Fault(BaseModel):
    """A station that an area needs, and what is wrong with it."""

    station: str
    reason: str


class Area(BaseModel):
    """`latest` holds present values only while `state` is "fresh"; otherwise `reason` says why not."""

    name: str
    state: Literal["fresh", "refused", "stale", "waiting"]
    reason: str
    level: Level
    age_s: float | None
    frequency_hz: float | None
    limits: Limits
    latest: Update | None
    last_good: Update | None
    updates: int
    missed_updates: int
    update_took_s: float
    lag_s: float | None = None
    faults: list[Fault] = []


class System(BaseModel):
    """The sum of the fresh areas, which is "partial" while some are `missing`. Areas that overlap have no sum."""

    state: Literal["fresh", "partial", "none"]
    kinetic_energy_mws: float | None
    kinetic_energy_interval_mws: Interval
    missing: list[str]
    overlapping: bool


class Pmu(BaseModel):
    """A station's health."""

    name: str
    state: Literal["good", "bad", "silent"]
    good_share: float
    frequency_hz: float | None
    fault: str = ""


class Stream(BaseModel):
    """One of a source's connections."""

    role: Literal["main", "standby"]
    receiving: bool
    error: str


class Source(BaseModel):
    """A stream's health, with its counts. `lag_s` is how far its time stamps are behind the monitor's clock."""

    name: str
    receiving: bool
    error: str
    rate_hz: float | None
    frames: int
    damaged: int
    reconnects: int
    late: int
    repeated: int
    strays: int
    jumps: int
    skipped: int
    pmus: list[Pmu]
    lag_s: float | None = None
    active: Literal["main", "standby"] = "main"
    streams: list[Stream] = []
    clock_quality: int = 0
    leap_second: bool = False


class Status(BaseModel):
    """The present. `time` is by the monitor's own clock, and `alarms` are those that stand."""

    version: str
    time: float
    update_s: float
    window_s: float
    areas: list[Area]
    alarms: list[StandingAlarm]
    sources: list[Source]
    system: System | None = None


class Updates(BaseModel):
    updates: list[Update]


class Events(BaseModel):
    events: list[Event]


class Alarms(BaseModel):
    alarms: list[Alarm]


class Actions(BaseModel):
    actions: list[Action]


class Health(BaseModel):
    ok: bool
    problems: list[Literal["stale_data", "storage", "no_estimate"]]
