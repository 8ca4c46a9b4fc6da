"""``inertia info``."""

import os
from typing import Any

import click

from inertia.cli.options import json_option, reading_options
from inertia.cli.output import figure, print_json, print_table, print_warnings
from inertia.errors import InputError


@click.command("info")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--channel", "channels", multiple=True, metavar="CH", help="Keep only this channel. Repeats.")
@click.option("--out", metavar="FILE", help="Save the recording as .nc (exact), .csv, .csv.gz, .parquet or .xlsx.")
@reading_options
@json_option
def command(
    files: tuple[str, ...], channels: tuple[str, ...], out: str | None, reading: dict[str, Any], as_json: bool
) -> None:
    """Show what was read from FILE, and what was repaired. Several files are joined by time and by channel."""
    from inertia.io import read, write
    from inertia.io.writing import RECORDING_ENDINGS, check_target

    if out:
        check_target(out, RECORDING_ENDINGS)
        if os.path.exists(out) and any(os.path.exists(file) and os.path.samefile(out, file) for file in files):
            raise InputError(f"--out would overwrite {out}, which is being read; choose another name.")
    recording = read(files, channels=channels, **reading)
    if out:
        write(recording, out)
    summary = recording.summary()
    if as_json:
        print_json(summary)
    else:
        length = f"{summary['samples']} frames at {summary['rate_hz']:g} frames/s"
        start = summary["start"] if isinstance(summary["start"], str) else figure(summary["start"], "g", "s")
        print_table(None, [("record", length), ("start", start), ("nominal", figure(summary["nominal_hz"], "g", "Hz"))])
        click.echo()
        keys = ("name", "quantity", "unit", "missing")
        rows = ([*(channel[key] for key in keys), figure(channel["mean"], ".7g")] for channel in summary["channels"])
        print_table((*keys, "mean"), rows)
    print_warnings(summary["warnings"])
