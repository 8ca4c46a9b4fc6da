"""``inertia track``."""

import json
import math
import os
from collections import Counter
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
    workers_options,
)
from inertia.cli.output import print_json, print_table, print_warnings, progress_bar
from inertia.errors import InputError, RefusalError

MOST_WARNINGS = 5  # on the terminal; the rows hold them all


@click.command("track")
@click.argument("files", nargs=-1, required=True)
@area_channel_options
@areas_option
@click.option("--signal", multiple=True, metavar="CH", help="A channel to find modes in. By itself: track modes alone.")
@click.option("--modes/--no-modes", default=True, help="Follow the modes too, as by default, or skip them.")
@click.option("--window", "window_s", type=float, default=600.0, metavar="S", help="Each window's length, in seconds.")
@click.option("--step", "step_s", type=float, default=300.0, metavar="S", help="Seconds from one window to the next.")
@method_option
@click.option("--out", metavar="FILE", help="Write every window to a .csv, .csv.gz, .parquet, .xlsx or .nc file.")
@click.option("--plot", metavar="PICTURE", help="Draw the track to a .png, .svg or .pdf file.")
@report_option
@workers_options
@reading_options
@json_option
def command(
    files: tuple[str, ...],
    out: str | None,
    plot: str | None,
    report: str | None,
    areas: tuple[Area, ...],
    reading: dict[str, Any],
    as_json: bool,
    **settings: Any,
) -> None:
    """Track inertia and modes through FILES, window after window.

    FILES are files, folders, globs or fsspec addresses. Windows cross from one file to the next. A refused window
    stays in the output, with its reason. If a run with --out is interrupted, the same command resumes it.
    """
    from inertia.io.writing import NETCDF_ENDINGS, TABLE_ENDINGS, check_target, write_netcdf, write_table
    from inertia.tracking.archive import discard_checkpoint, track_files
    from inertia.tracking.series import WARNING_SEPARATOR, track_table

    if out:
        check_target(out, TABLE_ENDINGS + NETCDF_ENDINGS)
        if os.path.exists(out) and any(os.path.exists(file) and os.path.samefile(file, out) for file in files):
            raise InputError(f"{out} is one of the files to track, and would be lost; give --out another name.")
    if plot:
        check_target(plot, (".png", ".svg", ".pdf"))
    with progress_bar("Tracking") as progress:
        checkpoint = out and f"{out}.progress"
        tracked = track_files(files, areas=areas, reading=reading, checkpoint=checkpoint, progress=progress, **settings)
    skipped = tracked.attrs["skipped_files"].splitlines()
    print_warnings(skipped)
    table = track_table(tracked)
    if out and out.lower().endswith(NETCDF_ENDINGS):
        write_netcdf(tracked, out)
    elif out:
        write_table(table, out)
    if checkpoint:
        discard_checkpoint(checkpoint)
    if report:
        from inertia.report.track import track_page

        track_page(tracked, areas).write(report, command_line())
    if plot:
        from inertia.plots.style import save_figure
        from inertia.plots.track import plot_track

        save_figure(plot_track(tracked, areas), plot)

    refusals = [reason for reason in table["refusal"] if reason]
    if len(refusals) == len(table):
        kept = f" {out} holds each window's reason." if out else ""
        raise RefusalError(f"Every window was refused. {Counter(refusals).most_common(1)[0][0]}{kept}")
    counts = Counter(warning for cell in table["warnings"] if cell for warning in cell.split(WARNING_SEPARATOR))
    warnings = [f"in {count} of {len(table)} windows: {text}" for text, count in counts.most_common(MOST_WARNINGS)]
    if len(counts) > MOST_WARNINGS:
        warnings.append(f"{len(counts) - MOST_WARNINGS} rarer warnings are in the rows of --out and --json.")
    if as_json:
        rows = json.loads(table.to_json(orient="records", date_format="iso", double_precision=12))
        print_json(
            {
                **tracked.attrs,
                "skipped_files": skipped,
                "out": out,
                "refused": len(refusals),
                "windows": rows,
                "warnings": warnings,
            }
        )
    elif out:
        click.echo(f"Wrote {out}: {len(table)} windows, {len(refusals)} refused.")
    else:
        lines = [_cells(row) for row in table.itertuples()]
        print_table(tuple(lines[0]), (tuple(line.values()) for line in lines))
    print_warnings(warnings)


def _cells(row: Any) -> dict[str, str | None]:
    """One line of the table, by heading."""
    end = f"{row.time:.10g} s" if isinstance(row.time, float) else row.time.isoformat(timespec="seconds")
    cells: dict[str, str | None] = {"end": end}
    if hasattr(row, "inertia_s"):
        low, high = (bound * row.base_mva / 1000 for bound in (row.inertia_low_s, row.inertia_high_s))
        cells |= {
            "area": row.area,
            "GW·s": _shown("{:.4g}", row.kinetic_energy_mws / 1000),
            "95 % interval": _shown("{:.4g} to {:.4g}", low, high),
            "MW/Hz": _shown("{:.0f}", row.frequency_response_mw_per_hz),
        }
        source = _shown("the event at {:.2f} s", row.event_s) or "ambient data"
    else:
        source = row.mode_method
    if hasattr(row, "mode_method"):
        cells["least damped"] = _shown("{:.3f} Hz, {:.1f} %", row.least_damped_hz, row.least_damping_percent)
        cells["forced"] = _shown("{:.3f} Hz", row.forced_hz)
    return cells | {"from": f"refused: {row.refusal}" if row.refusal else source}


def _shown(form: str, *figures: float) -> str | None:
    return None if math.isnan(figures[0]) else form.format(*figures)
