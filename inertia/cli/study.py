"""``inertia study``."""

from typing import Any

import click

from inertia.cli.options import case_options, json_option, report_option, seed_option, workers_options
from inertia.cli.output import print_json, print_warnings, progress_bar
from inertia.cli.study_text import print_quick, print_study
from inertia.cli.usage import case_files, check_files, command_line, warn_unused
from inertia.errors import InputError


@click.command("study")
@click.argument("case")
@case_options
@click.option(
    "--max-error",
    "max_error_percent",
    type=float,
    default=5.0,
    metavar="PERCENT",
    help="The mean error in H to stay within. The smallest set of PMUs that does so is recommended.",
)
@click.option("--pmus", type=int, default=3, help="The most pilot PMUs to place in each area.")
@click.option("--installed", multiple=True, metavar="BUS", help="A bus that already has a PMU. Repeats.")
@click.option("--events", type=int, default=10, help="The number of load steps to simulate, spread over the areas.")
@click.option(
    "--event-bus",
    "event_buses",
    multiple=True,
    metavar="BUS",
    help="Simulate a load step at this bus, in place of --events. Repeats.",
)
@click.option("--ambient-records", type=int, default=2, help="The number of ten-minute ambient records to simulate.")
@click.option(
    "--converter-share",
    "converter_shares",
    type=float,
    multiple=True,
    default=[0.4],
    help="The fraction of an area's H that converters replace. Repeats.",
)
@click.option(
    "--virtual-inertia",
    "virtual_inertia_s",
    type=float,
    default=5.0,
    metavar="S",
    help="The H of grid-forming converters, in seconds on their own rating.",
)
@click.option("--quick", is_flag=True, help="Only rank the buses and plants and judge the areas, with no simulation.")
@click.option("--out", metavar="STUDY.nc", help="Save the whole study as NetCDF.")
@click.option(
    "--split-out",
    metavar="AREAS.toml",
    help="Save the areas for --areas, with each one that does not move as one split as proposed.",
)
@report_option
@seed_option
@workers_options
@json_option
def command(
    case: str,
    loading: dict[str, Any],
    quick: bool,
    out: str | None,
    split_out: str | None,
    report: str | None,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find where PMUs should go in CASE, and what error in H they will give.

    CASE is ieee39, ieee68, kundur or nordic44; or a PSS/E .raw file, or an ANDES .xlsx or .json one.
    """
    if quick and (out or report):
        raise InputError("--quick only prints its ranking; leave it out to have --out or --report.")
    if quick:
        warn_unused([*sorted(settings), "workers", "scheduler"], "--quick simulates nothing")
    elif settings["event_buses"]:
        warn_unused(["events"], "there is one load step at each --event-bus")
    with progress_bar("Studying", logged=True) as progress:
        from inertia.grids import load_grid
        from inertia.io.writing import NETCDF_ENDINGS, check_target, replacing, write_netcdf
        from inertia.planning import StudySettings, study
        from inertia.planning.advice import areas_file
        from inertia.planning.summary import proposed_areas, quick_summary, study_summary

        for path, endings in ((out, NETCDF_ENDINGS), (split_out, (".toml",))):
            if path:
                check_target(path, endings)
        check_files(case_files(case, loading), {"--out": out, "--report": report, "--split-out": split_out})
        chosen, grid = StudySettings(**settings), load_grid(case, **loading)
        progress(0.3 if quick else 0.01)
        if quick:
            summary = quick_summary(grid, progress)
        else:
            found = study(grid, chosen, workers=workers, scheduler=scheduler, progress=progress)
            summary = study_summary(found)
        if split_out:
            with replacing(split_out) as scratch:
                scratch.write_text(areas_file(proposed_areas(summary, grid)), encoding="utf-8")
        if out:
            write_netcdf(found, out)
        if report:
            from inertia.report import write_report

            write_report(found, report, command_line())
    (print_json if as_json else print_quick if quick else print_study)(summary)
    if not (as_json or split_out) and any(area["split"] for area in summary["areas"].values()):
        click.echo("\nTo save the proposed parts for --areas, add --split-out areas.toml.")
    print_warnings(summary["warnings"])
