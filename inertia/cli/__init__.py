"""The ``inertia`` command. Each subcommand's file imports the numerical libraries only when it runs."""

import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from inertia.cli import demo, estimate, forecast, info, modes, monitor, pilot, replay, simulate, study, track, units
from inertia.cli.output import print_json, printable
from inertia.errors import InputError, RefusalError
from inertia.parallel import spare_start_up
from inertia.spelling import naming_flags
from inertia.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110, "show_default": True})
@click.version_option(__version__, prog_name="inertia")
def commands() -> None:
    """Regional inertia, damping and oscillations of a power grid, from PMU data.

    Exit 0: done. Exit 2: bad usage or input. Exit 3: the data cannot support an answer.
    """


for module in (demo, info, estimate, track, units, forecast, modes, pilot, simulate, study, monitor, replay):
    commands.add_command(module.command)


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        with naming_flags():
            commands.main(
                list(arguments), prog_name="inertia", standalone_mode=False, windows_expand_args=False, obj=arguments
            )
    except click.exceptions.NoArgsIsHelpError as usage:
        click.echo(usage.format_message())
        return 2
    except click.Abort:
        return 130
    except (click.ClickException, InputError, RefusalError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        if "--json" in arguments:
            print_json({"error": message})
        click.echo(f"inertia: {printable(message)}", err=True)
        return 3 if isinstance(error, RefusalError) else 2
    return 0


def main() -> NoReturn:
    """The entry point."""
    # Our matrices are small: BLAS threads only cost their start-up, and fight our own workers for the cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # an old Windows code page has no Greek letters
    spare_start_up()
    code = run(sys.argv[1:])
    gc.freeze()  # or Python would search every library's objects for cycles once more, as it ends
    sys.exit(code)
