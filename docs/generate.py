"""Write the reference pages that follow from the code: each command's options, and each package's public names.

Run it as ``python -m docs.generate``. mkdocstrings fills the pages of ``docs/api/`` from the docstrings.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module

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


def _options(command: click.Command) -> list[tuple[str, str]]:
    context = click.Context(command, show_default=True)
    options = (parameter for parameter in command.params if isinstance(parameter, click.Option))
    return [record for option in options if (record := option.get_help_record(context))]


def _option_table(options: Sequence[tuple[str, str]]) -> str:
    # Markdown would take "[default] [range]" for a link.
    rows = ((f"`{flag}`", " ".join(text.split()).replace("<", "&lt;").replace("] [", "; ")) for flag, text in options)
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


def public_names() -> dict[str, dict[str, str]]:
    """For each package's public names, the full name under which the object is described."""
    homes: dict[int, str] = {}
    names: dict[str, dict[str, str]] = defaultdict(dict)
    for package in PACKAGES:
        module = import_module(package)
        values = {name: getattr(module, name) for name in module.__all__}
        # An object's own name comes before an older spelling of it.
        for name in sorted(values, key=lambda name: getattr(values[name], "__name__", name) != name):
            homes.setdefault(id(values[name]), f"{package}.{name}")
        names[package] = {name: homes[id(value)] for name, value in values.items()}
    return names


def _link(name: str, home: str) -> str:
    return f"[`{name}`](api/{home.rpartition('.')[0]}.md#{home})"


def api_index() -> str:
    """List each package's public names, each linked to its description."""
    parts = []
    for package, homes in public_names().items():
        summary = re.sub(r":\w+:`|``", "`", (import_module(package).__doc__ or "").split("\n\n")[0])
        parts += [f"## {package}", summary, ",\n".join(_link(name, home) for name, home in homes.items())]
    return "\n\n".join(parts)


def api_pages() -> dict[str, str]:
    """The text of each package's page, by its path under ``docs/``."""
    pages = {}
    for package, homes in public_names().items():
        own = [f"::: {home}" for name, home in homes.items() if home == f"{package}.{name}"]
        opening = "Written from the docstrings by `make docs`, as `help()` shows them. [All names](../api.md)."
        pages[f"api/{package}.md"] = "\n\n".join([f"# {package}", opening, *own]) + "\n"
    return pages


def tables() -> dict[str, str]:
    """The generated parts of ``reference/commands.md`` and ``api.md``."""
    return {"commands": command_reference(), "api": api_index()}


if __name__ == "__main__":
    harness.write_tables(tables())
    for path, text in api_pages().items():
        (harness.DOCS / path).write_text(text, encoding="utf-8", newline="\n")
