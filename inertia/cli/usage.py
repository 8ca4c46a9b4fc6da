"""The running command line: what was typed, what of it has no effect, and whether its files clash."""

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from inertia.areas import Area
from inertia.cli.output import print_warnings


def command_line() -> dict[str, str]:
    """The running command, as a report's setting."""
    return {"command": shlex.join(["inertia", *click.get_current_context().obj])}


def warn_unused(names: Iterable[str], reason: str) -> None:
    """Warn that these parameters have no effect, if they were given."""
    context = click.get_current_context()
    flags = {each.name: each.opts[0] for each in reversed(context.command.params)}
    given = [flags[name] for name in names if context.get_parameter_source(name) is ParameterSource.COMMANDLINE]
    if given:
        listed = " and ".join(filter(None, [", ".join(given[:-1]), given[-1]]))
        print_warnings([f"{listed} {'have' if given[1:] else 'has'} no effect, as {reason}."])


def check_files(
    inputs: Iterable[str | Path | None], outputs: Mapping[str, str | Path | None], areas: Iterable[Area] = ()
) -> None:
    """Before any work, refuse an output that cannot be written, or would replace an input or another output.

    The files of ``--areas`` and ``--layout`` count as inputs, and so does the register of any of ``areas``.
    """
    from inertia.io.overwriting import check_outputs
    from inertia.io.writing import check_target

    for path in filter(None, outputs.values()):
        check_target(path)
    given = click.get_current_context().params
    registers = [area.register.path for area in areas if area.register]
    check_outputs(outputs, [*inputs, given.get("areas_file"), given.get("layout"), *registers])


def case_files(case: str, loading: Mapping[str, Any]) -> list[str | None]:
    """The files that a grid may be loaded from."""
    beside = [case[: -len(".raw")] + ending for ending in (".dyr", ".DYR") if case.lower().endswith(".raw")]
    return [case, loading["dyr"], *beside]
