"""An area's channels and limits, and the TOML file that holds them.

Users keep these files for years: keys may be added, and none is renamed or changes its meaning.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields

from inertia.errors import InputError
from inertia.toml_reader import Section, read_toml, suggestion

POOR_DAMPING_PERCENT = 5.0  # the usual planning limit, which holds where an area sets none
TOP_LEVEL_KEYS = (
    "area",
    "source",
    "monitor",
    "server",
)  # every command reads the same file, so this names the tables of them all


@dataclass(frozen=True)
class Area:
    """One area of a grid: the channels that measure it, and the limits that it is run to.

    Attributes
    ----------
    frequency : tuple of str
        Frequency channels, the pilot first. Like all channels here, each is a name, a wildcard or ``#column``.
    power : tuple of str
        The electrical powers of the area's generators, which are summed.
    ties : tuple of str
        Tie-line flows, positive out of the area.
    loss_mw : float or None
        The largest credible loss, for which the RoCoF is worked out. It is not an event in any recording.
    rocof_limit_hz_per_s : float or None
        The limit on that RoCoF's size.
    inertia_warning_gws, inertia_alarm_gws : float or None
        Kinetic energies, in GW·s, under which the inertia is low.
    least_damping_percent : float or None
        The damping ratio under which an oscillation is poorly damped.
    voltage : tuple of str
        Voltage magnitudes near the area's loads, which correct an estimate from ``ties``.
    loads, probe : tuple of str
        The powers of load feeders, and known injections: with ``ties``, the references against turbine noise.
    units : tuple of str
        In place of ``power``: the terminals of its generators, each measured by its own phasors. ``frequency`` may
        then be empty.
    """

    name: str
    frequency: tuple[str, ...]
    power: tuple[str, ...] = ()
    ties: tuple[str, ...] = ()
    loss_mw: float | None = None
    rocof_limit_hz_per_s: float | None = None
    inertia_warning_gws: float | None = None
    inertia_alarm_gws: float | None = None
    least_damping_percent: float | None = None
    voltage: tuple[str, ...] = ()
    loads: tuple[str, ...] = ()
    probe: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


AREA_KEYS = (*(field.name for field in fields(Area) if field.name != "name"), "buses")


def read_buses(path: str | os.PathLike[str]) -> dict[str, tuple[str, ...]]:
    """Read each area's ``buses``, which is all that a study needs of the file."""
    document, areas = read_toml(path), {}
    document.allow(TOP_LEVEL_KEYS)
    for name, section in document.sections("area").items():
        section.allow(AREA_KEYS)
        listed = section.content.get("buses")
        if not isinstance(listed, list) or not listed or not all(type(bus) in (int, str) for bus in listed):
            section.complain("buses", 'must list the area\'s buses, as in buses = [1, 2, "10-19"].')
        else:
            areas[name] = tuple(map(str, listed))
    if not document.content.get("area"):
        document.complain("area", "is missing; describe each area in a table headed [area.NAME].")
    document.check()
    return areas


def read_areas(path: str | os.PathLike[str]) -> tuple[Area, ...]:
    """Read the ``[area.NAME]`` tables of a TOML file, in its order.

    Raises
    ------
    InputError
        Listing every mistake in the file by its key.
    """
    document = read_toml(path)
    areas = areas_in(document)
    document.check()
    return areas


def areas_in(document: Section) -> tuple[Area, ...]:
    """Return the areas of a file that holds other tables too. The caller ends with ``document.check()``."""
    document.allow(TOP_LEVEL_KEYS)
    if document.content.get("area", {}) == {}:
        document.complain("area", "is missing; describe each area in a table headed [area.NAME].")
    return tuple(_area(name, section) for name, section in document.sections("area").items())


def _area(name: str, section: Section) -> Area:
    section.allow(AREA_KEYS)
    area = Area(
        name,
        frequency=section.texts("frequency"),
        power=section.texts("power"),
        ties=section.texts("ties"),
        voltage=section.texts("voltage"),
        loads=section.texts("loads"),
        probe=section.texts("probe"),
        units=section.texts("units"),
        loss_mw=section.number("loss_mw"),
        rocof_limit_hz_per_s=section.number("rocof_limit_hz_per_s"),
        inertia_warning_gws=section.number("inertia_warning_gws"),
        inertia_alarm_gws=section.number("inertia_alarm_gws"),
        least_damping_percent=section.number("least_damping_percent", below=100),
    )
    given = {key for key, value in section.content.items() if value != []}
    if not given & {"frequency", "units"}:
        section.complain("frequency", "is missing; list the area's frequency channels, the pilot first.")
    if not given & {"power", "ties", "units"}:
        section.complain(
            "power", "is missing; list the generators' powers, their terminals as units, or the tie-line flows as ties."
        )
    if {"power", "units"} <= given:
        section.complain("units", "stands in for power; keep one of the two.")
    for key in sorted(given & {"loads", "probe"} if not given & {"power", "units"} else ()):
        section.complain(key, "is a reference for the generators' power; list power or units too.")
    if "rocof_limit_hz_per_s" in given and "loss_mw" not in given:
        section.complain("rocof_limit_hz_per_s", "needs loss_mw beside it: the loss whose RoCoF is held to the limit.")
    if area.inertia_warning_gws and area.inertia_alarm_gws and area.inertia_alarm_gws > area.inertia_warning_gws:
        section.complain("inertia_alarm_gws", "is above inertia_warning_gws; the alarm is the lower level.")
    return area


def choose_area(areas: Sequence[Area], name: str | None = None) -> Area:
    """Return the area of that name. The name may be left out where there is just one area."""
    by_name = {area.name: area for area in areas}
    if name is None and len(areas) == 1:
        return areas[0]
    if name is None:
        raise InputError(f"There are {len(areas)} areas; choose one with --area: {', '.join(by_name)}.")
    if name not in by_name:
        raise InputError(f'There is no area "{name}". {suggestion(name, by_name)}')
    return by_name[name]
