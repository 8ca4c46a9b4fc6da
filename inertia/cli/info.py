"""``inertia info``."""

from typing import Any

import click

from inertia.cli.options import json_option, reading_options
from inertia.cli.output import figure, print_json, print_table, print_warnings


@click.command("info")
@click.argument("file")
@reading_options
@json_option
def command(file: str, reading: dict[str, Any], as_json: bool) -> None:
    """Show what was read from FILE, and what was repaired."""
    from inertia.io import read

    summary = read(file, **reading).summary()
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
