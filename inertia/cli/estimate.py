"""``inertia estimate``."""

from dataclasses import asdict, replace
from typing import Any

import click

from inertia.areas import Area
from inertia.cli.options import (
    area_channel_options,
    areas_option,
    command_line,
    json_option,
    method_option,
    reading_options,
    report_option,
)
from inertia.cli.output import print_json, print_warnings
from inertia.errors import InputError, RefusalError


@click.command("estimate")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@area_channel_options
@click.option("--loss-mw", type=float, help="In place of --power: the size of a trip, positive for lost generation.")
@click.option("--voltage", multiple=True, metavar="CH", help="With --tie or --loss-mw: a voltage near the loads.")
@areas_option
@method_option
@click.option(
    "--literal-slope", is_flag=True, help="Read the published method's slope as its paper words it, decay and all."
)
@click.option("--engine", type=click.Choice(["native", "sippy"]), default="native", help="What fits the ARMAX models.")
@click.option("--rocof-loss-mw", type=float, help="Also give the RoCoF that losing this many MW would cause.")
@click.option("--rocof-limit", type=float, metavar="HZ/S", help="And its margin to this limit.")
@click.option("--working", is_flag=True, help="Also print each step's figures, and the residual tests.")
@click.option("--plot", metavar="PICTURE", help="Draw the working to a .png, .svg or .pdf file.")
@click.option("--save", metavar="RESULT.json", help="Save the whole result, models included.")
@report_option
@reading_options
@json_option
def command(
    files: tuple[str, ...],
    loss_mw: float | None,
    areas: tuple[Area, ...],
    method: str,
    literal_slope: bool,
    engine: str,
    rocof_loss_mw: float | None,
    rocof_limit: float | None,
    working: bool,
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
    from inertia.estimation.api import estimate_signals, pick_signals
    from inertia.estimation.published import ArmaxSettings
    from inertia.io import read

    if len(areas) > 1 and (plot or save):
        raise InputError("--plot and --save take one area; choose it with --area.")
    recording, answers = read(files, **reading), dict[str, dict[str, Any]]()
    results, rocofs = {}, {}
    for area in areas or [Area("", **channels)]:
        credible_mw = area.loss_mw if rocof_loss_mw is None else rocof_loss_mw
        limit = area.rocof_limit_hz_per_s if rocof_limit is None else rocof_limit
        if limit is not None and credible_mw is None:
            raise InputError("--rocof-limit needs the loss that it applies to; give --rocof-loss-mw.")
        if areas and loss_mw is not None:
            area = replace(area, power=(), units=(), ties=(), loads=(), probe=())
        signals = pick_signals(recording, area, loss_mw=loss_mw)
        if len(areas) > 1 and not as_json:
            click.secho(f"\n{area.name}" if answers else area.name, bold=True)
        try:
            result = estimate_signals(
                signals, method=method, armax=ArmaxSettings(engine=engine, remove_decay=not literal_slope)
            )
        except RefusalError as refusal:
            if len(areas) < 2:
                raise
            answers[area.name] = {"error": str(refusal)}
            print_warnings([f"{area.name} was refused. {refusal}"])
            continue
        rocof = None if credible_mw is None else result.rocof(credible_mw, limit)
        answers[area.name] = result.summary() | {"rocof": rocof and asdict(rocof)}
        results[area.name] = result
        if rocof:
            rocofs[area.name] = rocof
        if save:
            result.save(save)
        if plot:
            from inertia.plots.style import save_figure

            save_figure(result.plot(), plot)
        if not as_json:
            steps = [result.refined, result.armax, result.armax and result.armax.residual_tests] if working else []
            click.echo("\n".join(str(part) for part in (replace(result, warnings=()), rocof, *steps) if part))
        print_warnings(result.warnings)
    if all("error" in answer for answer in answers.values()):
        raise RefusalError(" ".join(f"{name}: {answer['error']}" for name, answer in answers.items()))
    if report:
        from inertia.report.estimate import estimate_page

        page = estimate_page(results, rocofs)
        page.warnings += [f"{name} was refused. {each['error']}" for name, each in answers.items() if "error" in each]
        page.write(report, command_line())
    if as_json:
        print_json({"areas": answers} if len(areas) > 1 else answers.popitem()[1])
