"""What the commands print: answers on standard output, warnings and progress on standard error."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from inertia.strict_json import finite_or_null

LOG_EVERY_S = 15.0


def print_json(answer: dict[str, Any]) -> None:
    """Print one object, with null for any number that is not finite."""
    click.echo(json.dumps(finite_or_null(answer), allow_nan=False))


def printable(text: str) -> str:
    """Replace control characters, with which a name in a file could steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each warning on standard error."""
    for warning in warnings:
        click.echo(f"warning: {printable(warning)}", err=True)


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns. Nothing is wrapped or cut, so that a name can be copied whole."""
    cells = [["-" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    lines = [list(header), *cells] if header else cells
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        text = "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        click.secho(text, bold=bool(header) and number == 0)


def formatted(value: float | None, form: str = ".4g", unit: str = "") -> str | None:
    """Format a number that may be unknown."""
    return None if value is None else f"{value:{form}} {unit}".rstrip()


@contextmanager
def progress_bar(description: str, logged: bool = False) -> Iterator[Callable[[float], None]]:
    """Show a bar on standard error, if that is a terminal. Yield the function that sets the fraction done.

    Elsewhere a ``logged`` one writes a line at the start, and then at most one every few seconds.
    """
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    if logged and not console.is_terminal:
        yield _log(description)
        return
    columns = *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=1)
        bar.refresh()
        yield lambda fraction: bar.update(task, completed=fraction)


def _log(description: str) -> Callable[[float], None]:
    due_s = -LOG_EVERY_S

    def note(fraction: float) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + LOG_EVERY_S
            click.echo(f"{description}: {100 * fraction:.0f} %", err=True)

    note(0)
    return note


def save_plot(draw: Callable[[], Any], path: str | None) -> None:
    """Draw a figure and save it, if one was asked for. Otherwise matplotlib is never loaded."""
    if path:
        from inertia.plots.style import save_figure

        save_figure(draw(), path)
