"""``inertia estimate``."""

from dataclasses import replace
from typing import Any

import click

from inertia.cli.options import frequency_option, json_option, power_option, reading_options
from inertia.cli.output import print_json, print_warnings


@click.command("estimate")
@click.argument("file")
@frequency_option
@power_option
@click.option("--method", type=click.Choice(["armax"]), default="armax", help="armax is the published pipeline.")
@click.option("--engine", type=click.Choice(["native", "sippy"]), default="native", help="What fits the ARMAX models.")
@click.option("--working", is_flag=True, help="Also print each step's figures, and the residual tests.")
@click.option("--plot", metavar="PICTURE", help="Draw the working to a .png, .svg or .pdf file.")
@click.option("--save", metavar="RESULT.json", help="Save the whole result, models included.")
@reading_options
@json_option
def command(
    file: str,
    frequency: tuple[str, ...],
    power: tuple[str, ...],
    method: str,
    engine: str,
    working: bool,
    plot: str | None,
    save: str | None,
    reading: dict[str, Any],
    as_json: bool,
) -> None:
    """Estimate an area's inertia and damping from FILE.

    The first frequency is the pilot. The largest event is used if there is one, and otherwise ambient data.
    """
    from inertia.estimation import ArmaxSettings, estimate
    from inertia.io import read

    result = estimate(read(file, **reading), frequency, power, method=method, armax=ArmaxSettings(engine=engine))
    if save:
        result.save(save)
    if plot:
        from inertia.plots.canvas import save_figure

        save_figure(result.plot(), plot)
    if as_json:
        print_json(result.summary())
    else:
        click.echo(repr(replace(result, warnings=())))
        if working and result.armax:
            click.echo(f"\n{result.armax!r}\n  {result.armax.residual_tests}")
    print_warnings(result.warnings)
