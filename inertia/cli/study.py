"""``inertia study``."""

import json
from typing import Any

import click

from inertia.cli.options import case_options, json_option, report_option, seed_option, workers_options
from inertia.cli.output import formatted, print_json, print_table, print_warnings, progress_bar
from inertia.cli.usage import case_files, check_files, command_line, warn_unused
from inertia.errors import InputError


@click.command("study")
@click.argument("case")
@case_options
@click.option("--pmus", type=int, default=3, help="The most PMUs to place in each area.")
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
@click.option("--quick", is_flag=True, help="Only rank the buses, from the linear model, with no simulation.")
@click.option("--out", metavar="STUDY.nc", help="Save the whole study as NetCDF.")
@report_option
@seed_option
@workers_options
@json_option
def command(
    case: str,
    loading: dict[str, Any],
    quick: bool,
    out: str | None,
    report: str | None,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find where PMUs should go in CASE, and what error in H they will give.

    CASE is ieee39, ieee68, kundur or nordic44; or a PSS/E .raw file, or an ANDES .xlsx or .json one.
    """
    from inertia.grids import load_grid
    from inertia.io.writing import NETCDF_ENDINGS, check_target, write_netcdf
    from inertia.planning import StudySettings, rank_by_covariance, study

    if quick and (out or report):
        raise InputError("--quick only prints its ranking; leave it out to have --out or --report.")
    if out:
        check_target(out, NETCDF_ENDINGS)
    check_files(case_files(case, loading), {"--out": out, "--report": report})
    if quick:
        warn_unused([*sorted(settings), "workers", "scheduler"], "--quick simulates nothing")
    elif settings["event_buses"]:
        warn_unused(["events"], "there is one load step at each --event-bus")
    chosen = StudySettings(**settings)
    with progress_bar("Studying") as progress:
        grid = load_grid(case, **loading)
        found = None if quick else study(grid, chosen, workers=workers, scheduler=scheduler, progress=progress)
    notes = list(grid.notes) if found is None else found.attrs["warnings"].splitlines()
    if found is None:
        rankings = rank_by_covariance(grid)
        if as_json:
            print_json({"areas": {area: each.summary() for area, each in rankings.items()}, "warnings": notes})
        else:
            print_table(
                ("area", "best buses first"), ((area, " ".join(each.channels[:10])) for area, each in rankings.items())
            )
    else:
        if out:
            write_netcdf(found, out)
        if report:
            from inertia.report import write_report

            write_report(found, report, command_line())
        summary = _summary(found)
        print_json(summary | {"warnings": notes}) if as_json else _print(summary)
    print_warnings(notes)


def _summary(found: Any) -> dict[str, Any]:
    def rows(part: Any, dimension: str, prefix: str = "") -> list[dict[str, Any]]:
        keys = [key for key in part.data_vars if dimension in part[key].dims and key.startswith(prefix)]
        listed = []
        for label in part[dimension].values.tolist():
            row = {dimension: label}
            for key in keys:
                value, name = part[key].sel({dimension: label}).values.tolist(), key.removeprefix(prefix)
                row |= (
                    {f"event_{name}": value[0], f"ambient_{name}": value[1]}
                    if isinstance(value, list)
                    else {name: value}
                )
            listed.append(row)
        return listed

    areas = {}
    for area in found["area"].values.tolist():
        own = found.sel(area=area).isel(bus=found["bus_area"].values == area).sortby("idir")
        sets = [row | {"buses": row["buses"].split()} for row in rows(own, "pmus", "set_") if row["buses"]]
        areas[area] = {
            **{key: own[key].item() for key in ("inertia_s", "rank_agreement")},
            "recommended": sets[-1]["buses"],
            "sets": sets,
            "conditions": rows(own, "condition", "condition_"),
            "converters": rows(own, "scenario", "scenario_"),
            "buses": rows(own, "bus"),
        }
    return {"case": found.attrs["case"], "areas": areas, "settings": json.loads(found.attrs["settings"])}


def _print(summary: dict[str, Any]) -> None:
    def percent(value: float) -> str | None:
        return formatted(value if value == value else None, ".1f")

    for area, found in summary["areas"].items():
        click.secho(
            f"\n{area}: H = {found['inertia_s']:.1f} s. Put PMUs at {', '.join(found['recommended'])}.", bold=True
        )
        keys = [f"{kind}_{name}_percent" for kind in ("event", "ambient") for name in ("error", "half_width")]
        header = ("PMUs at", "event error, %", "interval, ± %", "ambient error, %", "interval, ± %")
        print_table(header, ((" ".join(row["buses"]), *(percent(row[key]) for key in keys)) for row in found["sets"]))
        rows: list[tuple[Any, ...]] = [
            (
                row["condition"],
                percent(row["error_percent"]),
                "yes" if row["survives"] else "no" if percent(row["refused_percent"]) else None,
                row["detail"],
            )
            for row in found["conditions"]
        ]
        print_table(("condition", "error, %", "survives", ""), rows)
        keys = ["true_inertia_s", "seen_inertia_s", "error_percent"]
        rows = [(row["scenario"], *(percent(row[key]) for key in keys), row["detail"]) for row in found["converters"]]
        print_table(("converters", "true H, s", "seen H, s", "error, %", ""), rows)
