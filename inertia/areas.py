"""An area's channels and limits, and the TOML file that holds them. :mod:`inertia.toml_keys` lists its keys."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from inertia.errors import InputError
from inertia.register import Register
from inertia.toml_reader import TOP_LEVEL_KEYS, Section, read_toml, suggestion

POOR_DAMPING_PERCENT = 5.0  # the usual planning limit, which holds where an area sets none


@dataclass(frozen=True)
class Area:
    """One area of a grid: the channels that measure it, and the limits that it is run to.

    Attributes
    ----------
    name : str
        What results and messages call the area.
    frequency : tuple of str
        Frequency channels, the pilot first. Like all channels here, each is a name, a wildcard or ``#column``.
    power : tuple of str
        The electrical powers of the area's generators, which are summed.
    ties : tuple of str
        Tie-line flows, positive out of the area.
    loss_mw : float or None
        The largest credible loss, in MW, for which the RoCoF is worked out. It is not an event in any recording.
    rocof_limit_hz_per_s : float or None
        The limit on that RoCoF's size, in Hz/s.
    inertia_warning_gws, inertia_alarm_gws : float or None
        Kinetic energies, in GW·s, under which the inertia is low.
    least_damping_percent : float or None
        The damping ratio, in %, under which an oscillation is poorly damped.
    voltage : tuple of str
        Voltage magnitudes near the area's loads, which correct an estimate from ``ties`` or a ``probe``.
    loads, probe : tuple of str
        The powers of load feeders, and known injections: with ``ties``, the references against turbine noise. A probe
        with no ``power``, ``units`` or ``ties`` gives the whole system's inertia.
    units : tuple of str
        In place of ``power``: the terminals of its generators, each measured by its own phasors. ``frequency`` may
        then be empty.
    register : Register or None
        Beside ``units`` or in their place: all its units, metered or not. H is then the area's total.
    signal : tuple of str
        Frequencies, powers or voltage angles in which a track or the monitor finds modes, in place of ``frequency``.
        Of several angles, the first is subtracted from the others.

    Examples
    --------
    >>> north = Area("north", frequency=("bus 24", "bus 1"), power=("G*:P",), loss_mw=700)
    >>> north.frequency[0]  # the pilot
    'bus 24'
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
    register: Register | None = None
    signal: tuple[str, ...] = ()

    @property
    def by_units(self) -> bool:
        """Whether its inertia is a sum over units."""
        return bool(self.units or self.register)


def read_buses(path: str | os.PathLike[str]) -> dict[str, tuple[str, ...]]:
    """Read each area's ``buses``, which is all that a study needs of the file."""
    from inertia.toml_keys import AreaKeys

    document, areas = read_toml(path), {}
    document.allow(TOP_LEVEL_KEYS)
    for name, section in document.sections("area").items():
        section.allow(AreaKeys.keys())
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

    Parameters
    ----------
    path : str or path
        The file. Each table's keys are the attributes of `Area`.

    Returns
    -------
    tuple of Area
        One for each table.

    Raises
    ------
    InputError
        The file cannot be read, or has mistakes. The message lists them all, each by its key.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "grid.toml")
    ...     _ = path.write_text('area.north = {frequency = "bus 24", power = ["G1", "G2"]}')
    ...     [north] = read_areas(path)
    >>> north.name, north.power
    ('north', ('G1', 'G2'))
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
    sections = document.sections("area")
    return tuple(_area(name, section, list(sections)) for name, section in sections.items())


def _area(name: str, section: Section, names: list[str]) -> Area:
    from inertia.toml_keys import AreaKeys

    keys = AreaKeys.read(section)
    area = Area(name, **keys.model_dump(exclude={"buses", "register_file"}))
    if keys.register_file:
        area = _with_register_file(area, keys.register_file, section, names)
    given = {key for key, value in section.content.items() if value != []}
    given |= {"units"} if "register" in given else set()
    if not given & {"frequency", "units"}:
        section.complain("frequency", "is missing; list the area's frequency channels, the pilot first.")
    if not given & {"power", "ties", "units", "probe"}:
        section.complain(
            "power", "is missing; list the generators' powers, their terminals as units, or else ties or a probe."
        )
    if {"power", "units"} <= given:
        section.complain("register" if keys.register_file else "units", "stands in for power; keep one of the two.")
    if {"ties", "probe"} <= given and not given & {"power", "units"}:
        section.complain("probe", "gives the whole system's inertia, and ties an area's; keep one, or list power too.")
    if "rocof_limit_hz_per_s" in given and "loss_mw" not in given:
        section.complain("rocof_limit_hz_per_s", "needs loss_mw beside it: the loss whose RoCoF is held to the limit.")
    if area.inertia_warning_gws and area.inertia_alarm_gws and area.inertia_alarm_gws > area.inertia_warning_gws:
        section.complain("inertia_alarm_gws", "is above inertia_warning_gws; the alarm is the lower level.")
    return area


def _with_register_file(area: Area, path: str, section: Section, names: list[str]) -> Area:
    from inertia.io.registers.register_file import read_register

    try:
        register = read_register(Path(section.source).parent / Path(path).expanduser())
        register.check_areas(names, section.source)
        return replace(area, register=register.of_area(area.name))
    except InputError as error:
        section.complain("register", f"cannot be used. {error}")
        return area


def areas_of(register: Register, areas: Sequence[Area] = ()) -> tuple[Area, ...]:
    """Give each area its units of a register, in place of any powers. With no areas, make those that it names."""
    if not areas:
        return tuple(Area(name or "area", (), register=register.of_area(name)) for name in register.areas)
    if register.areas == ("",) and len(areas) > 1:
        raise InputError(f'{register.source} has no column "area"; add it, or choose one area with --area.')
    return tuple(replace(area, power=(), register=register.of_area(area.name)) for area in areas)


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
