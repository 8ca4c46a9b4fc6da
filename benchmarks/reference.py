"""Generate the command and API reference in ``docs/`` from the commands' options and the public docstrings."""

import inspect
import re
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import click

from benchmarks import harness
from inertia.cli import commands

# In the page's order. A name that several of them export is described under the first.
PACKAGES = (
    "inertia",
    "inertia.io",
    "inertia.conditioning",
    "inertia.identification",
    "inertia.modal",
    "inertia.modal.ringdown",
    "inertia.pilot",
    "inertia.estimation",
    "inertia.grids",
    "inertia.grids.planning",
    "inertia.io.c37118",
)
# The commands that take this option take all of those that say how a file is read, which are listed once.
READING_MARK = "--frequency-unit"
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
# These sections of a NumPy-style docstring are lists of terms, each with an indented meaning.
LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises")


def _options(command: click.Command) -> list[tuple[str, str]]:
    context = click.Context(command, show_default=True)
    options = (parameter for parameter in command.params if isinstance(parameter, click.Option))
    return [record for option in options if (record := option.get_help_record(context))]


def _option_table(options: Sequence[tuple[str, str]]) -> str:
    rows = ((f"`{flag}`", " ".join(meaning.replace("<", "&lt;").split())) for flag, meaning in options)
    return harness.table(("option", "meaning"), ([cell.replace("|", r"\|") for cell in row] for row in rows))


def command_reference() -> str:
    """Describe each command and each of its options."""
    options = {name: _options(command) for name, command in commands.commands.items()}
    readers = [name for name, own in options.items() if any(flag.startswith(READING_MARK) for flag, _ in own)]
    common = [each for each in options[readers[0]] if each[0] != "--json" and all(each in options[n] for n in readers)]
    parts = []
    for name, command in commands.commands.items():
        usage = " ".join(command.collect_usage_pieces(click.Context(command)))
        parts += [f"### {name}", f"`inertia {name} {usage}`", inspect.cleandoc(command.help or "")]
        parts.append(_option_table([each for each in options[name] if name not in readers or each not in common]))
        parts += ["It also takes the [reading options](#reading-options)."] * (name in readers)
    return "\n\n".join([*parts, "### Reading options", _option_table(common)])


def _markdown(docstring: str) -> str:
    text = re.sub(r":\w+:`~?([^`]+)`", r"`\1`", docstring).replace("``", "`")
    opening, *sections = SECTION.split(text)
    parts = [opening.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in LISTS:
            entries = (entry.partition("\n") for entry in re.split(r"\n(?=\S)", body.strip()))
            body = "\n".join(f"- `{term}` {' '.join(meaning.split())}".rstrip() for term, _, meaning in entries)
        parts += [f"*{title}*", body.strip()]
    return "\n\n".join(parts)


def _call(name: str, function: Callable[..., Any]) -> str:
    """Show the parameters and defaults. Annotations print differently from one Python release to the next."""
    parameters = [
        each.replace(annotation=each.empty, default=each.default if _is_plain(each.default) else ...)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return f"`{name}{inspect.Signature(parameters)}`".replace("=Ellipsis", "=...")


def _is_plain(default: Any) -> bool:
    return default is inspect.Parameter.empty or isinstance(default, str | int | float | tuple | None)


def _members(owner: type) -> str:
    lines = []
    for name, member in vars(owner).items():
        if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
            bound = getattr(owner, name)
            summary = " ".join(_markdown(bound.__doc__ or "").split("\n\n")[0].split())
            lines.append(f"- {_call(f'.{name}', bound) if callable(bound) else f'`.{name}`'} {summary}".rstrip())
    return "*Methods and properties*\n\n" + "\n".join(lines) if lines else ""


def _entry(name: str, value: Any) -> list[str]:
    if not callable(value):
        return ["A string." if isinstance(value, str) else ", ".join(f"`{each}`" for each in value)]
    description = _markdown(inspect.cleandoc(value.__doc__ or ""))
    if not inspect.isclass(value):
        return [_call(name, value), description]
    if members := getattr(value, "__members__", None):
        return [description, ", ".join(f"`{each}`" for each in members)]
    return [_call(name, value) if inspect.isfunction(value.__init__) else "", description, _members(value)]


def api_reference() -> str:
    """Describe each public name of each package."""
    parts: list[str] = []
    homes: dict[int, str] = {}
    for package in PACKAGES:
        module = import_module(package)
        parts += [f"## {package}", _markdown(inspect.cleandoc(module.__doc__ or ""))]
        for name in module.__all__:
            value = getattr(module, name)
            home = homes.setdefault(id(value), f"{package}.{name}")
            parts.append(f"### `{package}.{name}`")
            parts += _entry(name, value) if home == f"{package}.{name}" else [f"The same as `{home}`."]
    return "\n\n".join(filter(None, parts))


def tables() -> dict[str, str]:
    return {"commands": command_reference(), "api": api_reference()}


if __name__ == "__main__":
    harness.run(tables, __doc__)
