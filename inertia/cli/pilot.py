"""``inertia pilot``."""

from typing import Any

import click

from inertia.cli.options import frequency_option, json_option, power_option, reading_options
from inertia.cli.output import formatted, print_json, print_table, print_warnings, progress_bar


@click.command("pilot")
@click.argument("files", nargs=-1, required=True)
@frequency_option
@click.option("--coi", metavar="CH", help="The area's centre-of-inertia frequency, if a simulator gives it.")
@power_option
@reading_options
@json_option
def command(
    files: tuple[str, ...],
    frequency: tuple[str, ...],
    coi: str | None,
    power: tuple[str, ...],
    reading: dict[str, Any],
    as_json: bool,
) -> None:
    """Rank an area's buses as pilots, best first, over the records in FILES.

    With --coi the ranking is IDIR. Without it the measurements alone are used, and --power makes that much surer.
    """
    from inertia.io import read
    from inertia.pilot import rank_pilots

    recordings = []
    with progress_bar("Reading") as progress:
        for file in files:
            recordings.append(read(file, **reading))
            progress(len(recordings) / len(files))
    ranking = rank_pilots(recordings, frequency, coi, power)
    if as_json:
        print_json(ranking.summary())
    else:
        print_table(("channel", ranking.method), zip(ranking.channels, map(formatted, ranking.indices), strict=True))
    print_warnings(ranking.warnings)
