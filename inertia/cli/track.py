"""``inertia track``."""

import math
from typing import Any

import click

from inertia.areas import Area
from inertia.cli import options
from inertia.cli.output import print_json, print_table, print_warnings, progress_bar, save_plot
from inertia.cli.usage import check_files, command_line, warn_unused


@click.command("track")
@click.argument("files", nargs=-1, required=True)
@options.area_channel_options
@options.voltage_option
@options.areas_option
@click.option(
    "--signal",
    multiple=True,
    metavar="CH",
    help="A channel to find modes in; by itself, only modes are tracked. Repeats.",
)
@click.option("--modes/--no-modes", default=True, help="Follow the oscillation modes too, or skip them.")
@click.option("--window", "window_s", type=float, default=600.0, metavar="S", help="Each window's length, in seconds.")
@click.option(
    "--step", "step_s", type=float, default=300.0, metavar="S", help="The time from one window to the next, in seconds."
)
@options.method_option
@click.option("--out", metavar="FILE", help="Write every window to a .csv, .csv.gz, .parquet, .xlsx or .nc file.")
@options.plot_option("the track")
@options.report_option
@options.workers_options
@options.reading_options
@options.json_option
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
    from inertia.tracking.archive import track_files
    from inertia.tracking.table import json_rows, track_summary, track_table

    checkpoint = out and f"{out}.progress"
    _check_files(files, areas, out, checkpoint, plot, report)
    _warn_of_unused(areas, settings)

    with progress_bar("Tracking") as progress:
        tracked = track_files(files, areas=areas, reading=reading, checkpoint=checkpoint, progress=progress, **settings)

    print_warnings(tracked.attrs["skipped_files"].splitlines())
    _write(tracked, areas, out, checkpoint, plot, report)
    table = track_table(tracked)
    summary = track_summary(tracked, table, out)
    if as_json:
        print_json(summary | {"windows": json_rows(table)})
    elif out:
        click.echo(f"Wrote {out}: {len(table)} windows, {summary['refused']} refused.")
    else:
        lines = [_cells(row) for row in table.itertuples()]
        print_table(tuple(lines[0]), (tuple(line.values()) for line in lines))
    print_warnings(summary["warnings"])


def _check_files(
    files: tuple[str, ...],
    areas: tuple[Area, ...],
    out: str | None,
    checkpoint: str | None,
    plot: str | None,
    report: str | None,
) -> None:
    from inertia.io.writing import RECORDING_ENDINGS, check_target
    from inertia.tracking.archive.files import local_files
    from inertia.tracking.table import would_lose_data

    if out:
        check_target(out, RECORDING_ENDINGS)
    # An earlier track in a folder of records is passed over and replaced; anything else there is an input.
    inputs = local_files(files) if out and would_lose_data(out) else files
    check_files(inputs, {"--out": out, "the checkpoint": checkpoint, "--plot": plot, "--report": report}, areas)


def _warn_of_unused(areas: tuple[Area, ...], settings: dict[str, Any]) -> None:
    if settings["signal"] and not (areas or any(settings[key] for key in options.AREA_CHANNEL_KEYS)):
        warn_unused(["method"], "--signal by itself tracks only modes")
    elif settings["method"] == "refined" and (settings["units"] or (areas and all(area.by_units for area in areas))):
        warn_unused(["method"], options.BY_UNITS)


def _write(
    tracked: Any, areas: tuple[Area, ...], out: str | None, checkpoint: str | None, plot: str | None, report: str | None
) -> None:
    import inertia
    from inertia.tracking.archive import discard_checkpoint
    from inertia.tracking.table import write_track

    if out and checkpoint:
        write_track(tracked, out)
        discard_checkpoint(checkpoint)
    if report:
        from inertia.report.track import track_page

        track_page(tracked, areas).write(report, command_line())
    save_plot(lambda: inertia.plot_track(tracked, areas), plot)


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


def _shown(form: str, *values: float) -> str | None:
    return None if math.isnan(values[0]) else form.format(*values)
