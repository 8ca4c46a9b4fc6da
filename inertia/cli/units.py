"""``inertia units``."""

from typing import Any

import click

from inertia.areas import read_areas
from inertia.cli import options
from inertia.cli.output import formatted, print_json, print_table, print_warnings, progress_bar, save_plot
from inertia.cli.usage import check_files, command_line, warn_unused
from inertia.errors import InputError


@click.command("units")
@click.argument("files", nargs=-1, metavar="FILE...")
@click.option("--out", required=True, metavar="REGISTER", help="The .csv or .xlsx register to write, or to add to.")
@click.option("--register", "register_file", metavar="FILE", help="The register to start from, or a PSS/E raw file.")
@click.option("--dyr", metavar="FILE", help="The dynamic data of a raw file.  [default: the .dyr of the same name]")
@options.unit_options
@click.option("--areas", "areas_file", metavar="FILE", help="A TOML file that names each area's ties and loads.")
@click.option("--window", "window_s", type=float, default=600.0, metavar="S", help="Each fit's length, in seconds.")
@options.plot_option("measured beside nameplate")
@options.report_option
@options.workers_options
@options.reading_options
@options.json_option
def command(
    files: tuple[str, ...],
    out: str,
    register_file: str | None,
    dyr: str | None,
    areas_file: str | None,
    window_s: float,
    plot: str | None,
    report: str | None,
    workers: int | None,
    scheduler: str | None,
    reading: dict[str, Any],
    as_json: bool,
    **channels: Any,
) -> None:
    """Learn each metered unit's inertia from FILES, into a register; or make a register of a PSS/E raw file.

    FILES are files, folders or globs, of events or ambient data. Run it again with more files to add to it.
    """
    from inertia.fleet.learning import areas_to_learn, learn, starting_table
    from inertia.io.registers.typed_table import ENDINGS
    from inertia.io.writing import check_target
    from inertia.tracking.archive import discard_checkpoint

    areas = read_areas(areas_file) if areas_file else ()
    files, register_file = _sorted_out(files, register_file, {area.register.path for area in areas if area.register})
    check_target(out, ENDINGS)
    check_files([*files, dyr], {"--out": out, "--plot": plot, "--report": report})
    check_files([register_file], {"--plot": plot, "--report": report})
    if not (register_file or "").lower().endswith(".raw"):
        warn_unused(["dyr"], "the register is not a raw file")

    table, register = starting_table(register_file, out, dyr)
    areas, checkpoint = areas_to_learn(register, areas, channels), f"{out}.progress"
    with progress_bar("Learning") as progress:
        running = {"checkpoint": checkpoint, "workers": workers, "scheduler": scheduler}
        learned = learn(files, table, register, areas, window_s, reading, progress, **running)
    learned.save(out)
    discard_checkpoint(checkpoint)
    _show(learned.summary(), out, plot, report, as_json)


def _sorted_out(files: tuple[str, ...], register: str | None, of_areas: set[str]) -> tuple[tuple[str, ...], str | None]:
    """A raw file among the files is the register, and so is the one that a file of areas names."""
    raws = [file for file in files if file.lower().endswith(".raw")]
    registers = [*filter(None, [register]), *raws] or sorted(of_areas)
    if len(registers) > 1:
        raise InputError(
            f"There are {len(registers)} registers or raw files; learn into one at a time, with --register."
        )
    if not files and not registers:
        raise InputError("Name the files to learn from, or a PSS/E raw file to make a register of.")
    return tuple(file for file in files if file not in raws), next(iter(registers), None)


def _show(summary: dict[str, Any], out: str, plot: str | None, report: str | None, as_json: bool) -> None:
    units = summary["units"]
    if plot:
        from inertia.plots.fleet import plot_nameplates

        save_plot(lambda: plot_nameplates(units), plot)
    if report:
        from inertia.report.fleet import units_page

        units_page(units, summary["warnings"]).write(report, command_line())
    if as_json:
        print_json(summary | {"out": out})
    else:
        if measured := [unit for unit in units if unit["source"] == "measured"]:
            print_table(("unit", "nameplate, MW·s", "measured", "95 % interval", "windows", ""), map(_cells, measured))
        click.echo(f"Wrote {out}: {len(units)} units, {len(measured)} of them measured.")
    print_warnings([*summary["warnings"], *(f"{unit['name']}: {text}" for unit in units for text in unit["warnings"])])


def _cells(unit: dict[str, Any]) -> tuple[Any, ...]:
    values = (formatted(unit[key], ".0f") for key in ("nameplate_mws", "kinetic_energy_mws"))
    interval = "{:.0f} to {:.0f}".format(*unit["kinetic_energy_interval_mws"])
    return unit["name"], *values, interval, unit["windows"], "disagrees" * unit["disagrees"]
