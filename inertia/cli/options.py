"""Options that several commands share, so that they agree in name and meaning."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click

from inertia.areas import Area, areas_of, choose_area, read_areas
from inertia.errors import InputError
from inertia.toml_reader import read_toml

Command = Callable[..., None]

BY_UNITS = "each unit is measured by its own phasors"

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
seed_option = click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    help="The seed of the random numbers; the same seed gives the same result.",
)
frequency_option = click.option(
    "--frequency", multiple=True, metavar="CH", help="A frequency channel: a name, a wildcard or '#column'. Repeats."
)
power_option = click.option(
    "--power", multiple=True, metavar="CH", help="A generator's electrical power. Repeats, and the powers are summed."
)
method_option = click.option(
    "--method",
    type=click.Choice(["refined", "armax", "units"]),
    default="refined",
    help="The estimator: armax is the published method, and --unit implies units.",
)

_AREA_CHANNELS = {
    "units": (
        "--unit",
        "TERMINAL",
        "A generator or plant to measure by its own phasors; A+B is one plant behind two terminals. Repeats.",
    ),
    "ties": ("--tie", "CH", "A tie-line flow, positive out of the area. Repeats."),
    "loads": ("--load", "CH", "A load feeder's power, which takes noise out of any estimate. Repeats."),
    "probe": ("--probe", "CH", "A known injected power; alone, it gives the whole system's inertia. Repeats."),
}
AREA_CHANNEL_KEYS = ("frequency", "power", *_AREA_CHANNELS)


def _factors(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> tuple[Any, ...]:
    factors = {}
    for text in given:
        name, _, factor = text.rpartition("=")
        try:
            number = float(factor.replace("−", "-"))
        except ValueError:
            name = ""
        if not name or name in factors:
            raise InputError(f'--scale takes each name once, with its factor, as in G1=-1; not "{text}".')
        factors[name] = number
    return tuple(factors.items())


_READING = {
    "start": click.option(
        "--start", metavar="TIME", help="Read from this time on: seconds on the file's time axis, or an ISO time."
    ),
    "end": click.option(
        "--end", metavar="TIME", help="Read up to this time: seconds on the file's time axis, or an ISO time."
    ),
    "base_mva": click.option(
        "--base-mva",
        type=float,
        help="The base of H, D and per-unit powers.  [default: 100, or a saved recording's own]",
    ),
    "nominal_hz": click.option("--nominal-hz", type=float, help="The nominal frequency, in place of the file's."),
    "frequency_unit": click.option(
        "--frequency-unit",
        metavar="UNIT",
        help="The unit of frequencies, in place of the file's: Hz, mHz, rad/s or pu.",
    ),
    "power_unit": click.option(
        "--power-unit", metavar="UNIT", help="The unit of powers, in place of the file's: W, kW, MW, GW or pu."
    ),
    "rate_hz": click.option(
        "--rate", "rate_hz", type=float, help="The reporting rate in frames a second, in place of the file's."
    ),
    "angle_unit": click.option(
        "--angle-unit", metavar="UNIT", help="The unit of angles, in place of the file's: deg or rad."
    ),
    "voltage_kind": click.option(
        "--voltage-kind",
        metavar="KIND",
        help="What a voltage phasor holds, where power is derived from it: phase or line.",
    ),
    "day_first": click.option(
        "--day-first/--month-first", default=None, help="The order of day and month in a date such as 03/08/2021."
    ),
    "time_column": click.option(
        "--time-column", multiple=True, metavar="CH", help="The column that holds the time. Repeats, for several."
    ),
    "time_unit": click.option(
        "--time-unit",
        metavar="UNIT",
        help="The unit of a time in plain numbers: s, ms, us, ns, min, h, day, cycles or hhmmss.",
    ),
    "scale": click.option(
        "--scale",
        multiple=True,
        metavar="CH=FACTOR",
        callback=_factors,
        help="Multiply a channel, or a terminal's current and powers; -1 reverses it. Repeats.",
    ),
    "layout": click.option(
        "--layout",
        metavar="FILE",
        help="A TOML file that states the time column and what channels measure; info --out drafts it.",
    ),
}


def reading_options(command: Command) -> Command:
    """Add the options of ``inertia.read``, and pass them to the command as one dict, ``reading``."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        reading = {key: value for key in _READING if (value := arguments.pop(key)) not in (None, ())}
        if areas_file := click.get_current_context().params.get("areas_file"):
            _add_layout(reading, areas_file)
        command(reading=reading, **arguments)

    return functools.reduce(lambda wrapped, option: option(wrapped), reversed(_READING.values()), gathered)


def _add_layout(reading: dict[str, Any], areas_file: str) -> None:
    """The file of ``--areas`` is the layout too, if it has any of those tables."""
    states = not read_toml(areas_file).content.keys().isdisjoint(("time", "channel", "scale"))
    if states and reading.setdefault("layout", areas_file) != areas_file:
        raise InputError(f"{areas_file} states a layout too; keep it in one file, or leave out --layout.")


def area_channel_options(command: Command) -> Command:
    """Add the options that name one area's channels, each under the name of its field of an ``Area``."""
    return frequency_option(power_option(unit_options(command)))


def unit_options(command: Command) -> Command:
    """Add those of them that name units and references."""
    for key, (flag, metavar, text) in reversed(_AREA_CHANNELS.items()):
        command = click.option(flag, key, multiple=True, metavar=metavar, help=text)(command)
    return command


voltage_option = click.option(
    "--voltage", multiple=True, metavar="CH", help="A voltage near the loads, which shows how they respond. Repeats."
)


def areas_option(command: Command) -> Command:
    """Add ``--areas``, ``--register`` and ``--area``, and pass the command ``areas``: those chosen, or none."""

    @click.option("--areas", "areas_file", metavar="FILE", help="A TOML file that names each area's channels.")
    @click.option(
        "--register", "register_file", metavar="FILE", help="A table of all the units, for each area's total inertia."
    )
    @click.option("--area", "area_name", metavar="NAME", help="Use only this area of the --areas file or the register.")
    @functools.wraps(command)
    def chosen(areas_file: str | None, register_file: str | None, area_name: str | None, **arguments: Any) -> None:
        named = {key: arguments[key] for key in AREA_CHANNEL_KEYS if arguments.get(key)}
        if areas_file is not None and named:
            raise InputError("--areas names the channels; leave out --frequency, --power, --unit and the references.")
        if area_name is not None and areas_file is None and register_file is None:
            raise InputError("--area chooses from a file of areas; give the file with --areas or --register.")
        areas = chosen_areas(areas_file, register_file, area_name)
        if areas and named:
            if len(areas) > 1:
                raise InputError("The register has several areas, and the channels serve one; choose it with --area.")
            areas, arguments = (replace(areas[0], **named),), arguments | dict.fromkeys(named, ())
        command(areas=areas, **arguments)

    return chosen


def chosen_areas(areas_file: str | None, register_file: str | None, area_name: str | None) -> tuple[Area, ...]:
    """The areas of a TOML file, of a register, or of the one with the units of the other."""
    listed = () if areas_file is None else read_areas(areas_file)
    areas = listed if area_name is None or not listed else (choose_area(listed, area_name),)
    if register_file is None:
        return areas
    from inertia.io.registers.register_file import read_register

    register = read_register(register_file)
    if listed:
        register.check_areas([area.name for area in listed], str(areas_file))
    return areas_of(register if area_name is None else register.of_area(area_name), areas)


def rocof_options(command: Command) -> Command:
    """Add ``--rocof-loss-mw`` and ``--rocof-limit``."""
    loss = click.option("--rocof-loss-mw", type=float, help="Also give the RoCoF that losing this many MW would cause.")
    limit = click.option(
        "--rocof-limit", type=float, metavar="HZ/S", help="Also give the margin from the RoCoF to this limit."
    )
    return loss(limit(command))


def with_credible_loss(area: Area, loss_mw: float | None, limit_hz_per_s: float | None) -> Area:
    """Put the flags for the RoCoF in place of the area's own keys."""
    loss_mw = area.loss_mw if loss_mw is None else loss_mw
    limit_hz_per_s = area.rocof_limit_hz_per_s if limit_hz_per_s is None else limit_hz_per_s
    if limit_hz_per_s is not None and loss_mw is None:
        raise InputError("--rocof-limit needs the loss that it applies to; give --rocof-loss-mw.")
    return replace(area, loss_mw=loss_mw, rocof_limit_hz_per_s=limit_hz_per_s)


def case_options(command: Command) -> Command:
    """Add the options of ``load_grid``, and pass them to the command as one dict, ``loading``."""

    @click.option(
        "--dyr", metavar="FILE", help="The dynamic data of a PSS/E raw file.  [default: the .dyr of the same name]"
    )
    @click.option(
        "--areas",
        "areas_file",
        metavar="FILE",
        help="A TOML file that lists each area's buses, in place of the case's.",
    )
    @click.option(
        "--governors/--no-governors",
        default=True,
        help="Run with the governors on or off; ieee68 with them off is the published setting.",
    )
    @click.option(
        "--model",
        type=click.Choice(["auto", "detailed", "simple"]),
        default="auto",
        help="A raw file's model. By default ANDES's detailed one, unless it fails, is unstable or is too large.",
    )
    @functools.wraps(command)
    def gathered(dyr: str | None, areas_file: str | None, governors: bool, model: str, **arguments: Any) -> None:
        command(loading={"dyr": dyr, "areas": areas_file, "governors": governors, "model": model}, **arguments)

    return gathered


def workers_options(command: Command) -> Command:
    """Add ``--workers`` and ``--scheduler``."""
    local = click.option(
        "--workers", type=click.IntRange(1), help="The number of local worker processes.  [default: one a core]"
    )
    return local(
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address, not on local processes."
        )(command)
    )


def _ending_in(kind: str) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    def checked(context: click.Context, parameter: click.Parameter, path: str | None) -> str | None:
        if path is not None:
            from inertia.io.writing import PICTURE_ENDINGS, REPORT_ENDINGS, check_target

            check_target(path, PICTURE_ENDINGS if kind == "picture" else REPORT_ENDINGS)
        return path

    return checked


report_option = click.option(
    "--report", metavar="OUT.html", callback=_ending_in("report"), help="Write a one-file HTML report."
)


def plot_option(what: str, default: str | None = None) -> Callable[[Command], Command]:
    """Add ``--plot``, which draws ``what``."""
    text = f"Draw {what} to a .png, .svg or .pdf file."
    return click.option("--plot", default=default, metavar="PICTURE", callback=_ending_in("picture"), help=text)
