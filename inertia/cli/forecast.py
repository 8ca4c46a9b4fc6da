"""``inertia forecast``."""

import math
from dataclasses import replace
from typing import Any

import click

from inertia.cli import options
from inertia.cli.output import print_json, print_table, print_warnings, save_plot
from inertia.cli.usage import check_files, warn_unused

POSITIVE = click.FloatRange(0, math.inf, min_open=True, max_open=True)


@click.command("forecast")
@click.argument("register_file", metavar="REGISTER")
@click.argument("schedule_file", metavar="SCHEDULE")
@click.option("--areas", "areas_file", metavar="FILE", help="A TOML file that gives each area's loss and limits.")
@click.option("--area", "area_name", metavar="NAME", help="Forecast only this area.")
@options.rocof_options
@click.option(
    "--min-inertia-gws", type=POSITIVE, metavar="GWS", help="Mark the times at which an area may be under this."
)
@click.option("--nominal-hz", type=POSITIVE, metavar="HZ", help="The nominal frequency, which a RoCoF needs.")
@click.option("--out", metavar="FILE", help="Write the table to a .csv, .csv.gz, .parquet or .xlsx file.")
@options.plot_option("the forecast")
@options.json_option
def command(
    register_file: str,
    schedule_file: str,
    areas_file: str | None,
    area_name: str | None,
    rocof_loss_mw: float | None,
    rocof_limit: float | None,
    min_inertia_gws: float | None,
    nominal_hz: float | None,
    out: str | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Forecast each area's inertia and RoCoF margin from a REGISTER of units and a commitment SCHEDULE.

    The schedule has a column of times and a column for each unit, with 0 or 1, a number of machines, or MW.
    """
    from inertia.fleet.forecast import forecast
    from inertia.io.registers.register_file import read_register
    from inertia.io.registers.schedule_file import read_schedule
    from inertia.io.writing import write_table
    from inertia.tracking.table import json_rows

    check_files([register_file, schedule_file], {"--out": out, "--plot": plot})
    areas = options.chosen_areas(areas_file, register_file, area_name)
    areas = tuple(options.with_credible_loss(area, rocof_loss_mw, rocof_limit) for area in areas)
    areas = tuple(replace(area, inertia_alarm_gws=min_inertia_gws or area.inertia_alarm_gws) for area in areas)
    if not any(area.loss_mw for area in areas):
        warn_unused(["nominal_hz"], "no loss is given for a RoCoF")

    register = read_register(register_file)
    table, warnings = forecast(areas, read_schedule(schedule_file, register), nominal_hz)

    if out:
        write_table(table, out)
    if plot:
        from inertia.plots.fleet import plot_forecast

        save_plot(lambda: plot_forecast(table), plot)
    warnings = [*register.warnings, *warnings]
    if as_json:
        print_json({"hours": json_rows(table), "under_limit": int(table["under_limit"].sum()), "warnings": warnings})
    else:
        print_table(
            ("time", "area", "GW·s", "95 % interval", "RoCoF, Hz/s", "margin", ""), map(_cells, table.itertuples())
        )
    print_warnings(warnings)


def _cells(row: Any) -> tuple[Any, ...]:
    interval = f"{row.kinetic_energy_low_mws / 1000:.4g} to {row.kinetic_energy_high_mws / 1000:.4g}"
    rocof = (None if math.isnan(value) else f"{value:.2f}" for value in (row.rocof_hz_per_s, row.margin_hz_per_s))
    return (
        row.time,
        row.area,
        f"{row.kinetic_energy_mws / 1000:.4g}",
        interval,
        *rocof,
        "under the limit" * row.under_limit,
    )
