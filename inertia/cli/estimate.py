"""``inertia estimate``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from inertia.areas import Area
from inertia.cli import options
from inertia.cli.output import formatted, print_json, print_table, print_warnings, printable, save_plot
from inertia.cli.usage import check_files, command_line, warn_unused
from inertia.errors import InputError

if TYPE_CHECKING:
    from inertia.estimation import Estimate
    from inertia.estimation.by_area import AreaEstimates


@click.command("estimate")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@options.area_channel_options
@click.option("--loss-mw", type=float, help="The size of a trip, positive for lost generation, in place of --power.")
@options.voltage_option
@options.areas_option
@options.method_option
@click.option(
    "--literal-slope", is_flag=True, help="Read the published method's slope as its paper words it, decay and all."
)
@click.option(
    "--engine", type=click.Choice(["native", "sippy"]), default="native", help="The code that fits the ARMAX models."
)
@options.rocof_options
@click.option("--diagnostics", is_flag=True, help="Also print each step's values, and the residual tests.")
@click.option("--working", "diagnostics", is_flag=True, hidden=True)
@options.plot_option("the signals and the fit")
@click.option("--save", metavar="RESULT.json", help="Save the whole result, models included.")
@options.report_option
@options.reading_options
@options.json_option
def command(
    files: tuple[str, ...],
    loss_mw: float | None,
    areas: tuple[Area, ...],
    method: str,
    literal_slope: bool,
    engine: str,
    rocof_loss_mw: float | None,
    rocof_limit: float | None,
    diagnostics: bool,
    plot: str | None,
    report: str | None,
    save: str | None,
    reading: dict[str, Any],
    as_json: bool,
    **channels: Any,
) -> None:
    """Estimate an area's inertia and damping from FILE; several files are joined by time and by channel.

    With --unit each generator is measured by its own phasors, which is the surest way. With --power the first
    frequency is the pilot, and an event or ambient data is used, whichever gives the surer answer.
    """
    from inertia.estimation import ArmaxSettings
    from inertia.estimation.by_area import estimate_areas
    from inertia.io import read

    if len(areas) > 1 and (plot or save):
        raise InputError("--plot and --save take one area; choose it with --area.")
    check_files(files, {"--save": save, "--plot": plot, "--report": report}, areas)
    areas = _with_voltage(areas, channels["voltage"], loss_mw) if areas else (Area("", **channels),)
    areas = tuple(options.with_credible_loss(area, rocof_loss_mw, rocof_limit) for area in areas)
    _warn_of_unused(areas, method, loss_mw, as_json)

    armax = ArmaxSettings(engine=engine, remove_decay=not literal_slope)
    found = estimate_areas(read(files, **reading), areas, loss_mw, method, armax)

    _write(found, save, plot, report)
    if as_json:
        print_json(found.summary())
    for name in found.names:
        if not as_json:
            _print(found, name, diagnostics)
        print_warnings(found.warnings(name))
    if found.system and not as_json:
        click.secho(f"\nsystem: {found.system.headline()}, {found.system.measured_percent:.0f} % measured", bold=True)


def _with_voltage(areas: tuple[Area, ...], voltage: tuple[str, ...], loss_mw: float | None) -> tuple[Area, ...]:
    """Put ``--voltage`` in place of that of the file's areas, where it can serve."""
    if loss_mw is None and len(areas) > 1:
        warn_unused(["voltage"], "it serves one area; choose that with --area")
    elif loss_mw is None and (areas[0].power or areas[0].by_units) and not (areas[0].register and areas[0].ties):
        warn_unused(["voltage"], "it corrects tie-line flows or --loss-mw, and the area's generators are measured")
    elif voltage:
        return tuple(replace(area, voltage=voltage) for area in areas)
    return areas


def _warn_of_unused(areas: Sequence[Area], method: str, loss_mw: float | None, as_json: bool) -> None:
    if loss_mw is None and method != "armax" and all(area.by_units for area in areas):
        warn_unused(["engine", "literal_slope", *["method"] * (method == "refined")], options.BY_UNITS)
    if as_json:
        warn_unused(["diagnostics"], "--json always holds the diagnostics")


def _write(found: AreaEstimates, save: str | None, plot: str | None, report: str | None) -> None:
    from inertia.io import result_json

    result = next(iter(found.results.values()))
    if save:
        result_json.write(result, "estimate", save)
    save_plot(result.plot, plot)
    if report:
        from inertia.report.estimate import estimate_page

        page = estimate_page(found.results, found.rocofs, found.system)
        page.warnings += [warning for name in found.refusals for warning in found.warnings(name)]
        page.write(report, command_line())


def _print(found: AreaEstimates, name: str, diagnostics: bool) -> None:
    if len(found.names) > 1:
        click.secho("\n" * (name != found.names[0]) + printable(name), bold=True)
    if result := found.results.get(name):
        click.echo(replace(result, warnings=()))
        if name in found.rocofs:
            click.echo(found.rocofs[name])
        if diagnostics:
            _print_diagnostics(result)


def _print_diagnostics(result: Estimate) -> None:
    for step in filter(None, (result.refined, result.armax, result.armax and result.armax.residual_tests)):
        click.echo(step)
    rows = [
        (unit.name, formatted(fit.fit_percent, ".1f"), formatted(fit.misfit, ".2f"), fit.machine, fit.governor)
        for unit in result.units
        if (fit := unit.diagnostics)
    ]
    if rows:
        print_table(("unit", "fit, %", "misfit", "machine model", "governor model"), rows)
